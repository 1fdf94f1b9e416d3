"""Making a vintage: from a snapshot to published forecasts and their report."""
