"""Proposes readings, judges each finished one, and takes the best."""
