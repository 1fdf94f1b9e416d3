"""Trains the model `learned`. See docs/learned-model.md."""
