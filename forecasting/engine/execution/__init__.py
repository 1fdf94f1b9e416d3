"""Workers, fingerprints and the state that a fit leaves behind."""
