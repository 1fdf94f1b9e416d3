"""Model families: arrays in, arrays out."""
