"""Overrides from an export that a planner has edited."""
