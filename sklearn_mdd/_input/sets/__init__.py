"""Feature sets: read from files, mappings and tables, and matched to columns."""
