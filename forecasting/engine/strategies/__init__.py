"""Ways to choose a model for one series, from its history alone."""
