"""How a dictionary is asked: one k-mer, a batch, a stream, or whole files."""
