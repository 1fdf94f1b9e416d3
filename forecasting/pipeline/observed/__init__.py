"""What the observations are, given the deliveries and what operators have decided."""
