"""Files and queries, read into tidy rows that remember where they came from."""
