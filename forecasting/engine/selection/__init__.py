"""Choosing and fitting a series' models, and testing the choice on its past."""
