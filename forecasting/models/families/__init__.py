"""One model family a file. Each has `SPECS`, its names, and `fit(spec, sample, frozen)`."""
