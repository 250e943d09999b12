"""The tests of all of X at once: their procedure, record and summary."""
