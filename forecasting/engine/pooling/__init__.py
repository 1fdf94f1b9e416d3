"""What series learn from each other: weights and the forecast's distribution."""
