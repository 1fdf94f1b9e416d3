"""Each container format, read into a grid of cells."""
