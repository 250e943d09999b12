"""X, read into one matrix of numbers."""
