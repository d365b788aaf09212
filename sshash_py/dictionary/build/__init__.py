"""How a dictionary is built. Start at `pipeline`."""
