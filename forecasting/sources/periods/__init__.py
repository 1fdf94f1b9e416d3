"""Periods: one text at a time, then a whole column.

This guesses, with the reader's words and doubts. `forecasting.periods` reads only what is sure.
"""
