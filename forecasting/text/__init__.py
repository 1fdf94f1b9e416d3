"""Text that people write and read: names, keys, settings and messages."""
