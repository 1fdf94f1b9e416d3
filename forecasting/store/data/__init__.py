"""What was delivered, and the series that it makes."""
