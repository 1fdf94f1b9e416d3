"""The server: the embedded one, its schema, and which database it is."""
