"""Similarities and distances from the sizes of two sets and their intersection, with intervals."""
