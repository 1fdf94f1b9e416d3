"""Taking data in: from a file or query to observations."""
