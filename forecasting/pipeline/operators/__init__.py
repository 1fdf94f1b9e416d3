"""What operators and planners decide, and the upkeep they ask for."""
