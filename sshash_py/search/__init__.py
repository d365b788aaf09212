"""Collections of sketches: search, gather, screen and taxonomy."""
