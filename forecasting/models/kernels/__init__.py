"""The compiled loops. They take and return plain arrays."""
