"""Moving holidays, working days and the user's events: their dates, and their effects."""
