"""What to warn of. Nothing here changes a result."""
