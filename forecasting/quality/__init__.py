"""Runs the expectation suites and decides what is accepted or quarantined."""
