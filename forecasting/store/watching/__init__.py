"""Alerts, and the record by which health is judged."""
