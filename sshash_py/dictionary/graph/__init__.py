"""The de Bruijn graph of a dictionary, as maximal unitigs and their links."""
