"""The power analysis: effects planted in a table, and how often they are found."""
