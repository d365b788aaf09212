"""Collections that are larger than memory: sketches kept on disk, and indexes built and exported through it."""
