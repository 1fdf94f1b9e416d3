"""What ties series together: totals, derived variables, drivers and overrides."""
