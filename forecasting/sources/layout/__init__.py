"""Where the table is in a grid, and what its rows and columns mean."""
