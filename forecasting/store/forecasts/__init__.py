"""Runs, what they make, and what planners make of that."""
