"""The parts of the adaptive test: their table, their statistics, and how they join."""
