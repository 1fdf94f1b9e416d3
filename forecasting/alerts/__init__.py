"""Alert routes, wording and delivery."""
