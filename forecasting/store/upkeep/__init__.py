"""Backing up, restoring, pruning and deleting."""
