"""Noticing trouble, and telling someone."""
