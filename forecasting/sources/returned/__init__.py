"""An export that comes back from a spreadsheet program, read cell by cell."""
