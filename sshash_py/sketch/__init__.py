"""MinHash and FracMinHash sketches."""
