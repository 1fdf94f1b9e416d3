"""What planners ask of a vintage: whole years, quantiles, the chance of a threshold, and words."""
