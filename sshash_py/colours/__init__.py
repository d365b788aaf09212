"""A coloured dictionary: for each k-mer of a union, the set of samples that hold it."""
