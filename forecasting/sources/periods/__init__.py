"""Periods: one text at a time, then a whole column."""
