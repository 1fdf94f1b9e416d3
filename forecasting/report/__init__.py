"""Results as files for people: exports and the HTML report."""
