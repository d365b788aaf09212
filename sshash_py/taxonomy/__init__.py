"""Lineages: reading tables of them, and finding the one for a sketch's name."""
