"""Figures. Needs the extra `plot`."""
