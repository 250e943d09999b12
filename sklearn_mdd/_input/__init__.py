"""Everything that users pass in is checked here, once, and turned into arrays."""
