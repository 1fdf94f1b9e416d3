"""The planning cycle: plans are saved or imported, approved, explained and packed."""
