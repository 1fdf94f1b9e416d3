"""From series to forecasts, with no database."""
