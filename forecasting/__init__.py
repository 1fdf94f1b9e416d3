"""Scheduled batch forecasts for short series."""
