"""From sums to p-values: null laws, their tails, and combinations of tests."""
