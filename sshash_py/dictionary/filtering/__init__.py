"""Parts reads by whether they match a dictionary: the engine of `deplete`, and of `query --keep` and `--discard`."""
