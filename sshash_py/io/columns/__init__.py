"""Whole columns of text and numbers, taken from callers and written to tables without a Python object for each cell."""
