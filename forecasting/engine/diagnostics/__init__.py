"""The statistical tests and the tables that explain a fit."""
