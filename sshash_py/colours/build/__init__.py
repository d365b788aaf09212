"""The build of a coloured dictionary, which works on ranges of ids and never on samples times k-mers."""
