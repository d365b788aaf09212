"""Inputs of any kind, and how they become the sketches, dictionaries or collections that a job needs."""
