"""What happened to a series, settled once before any model sees it."""
