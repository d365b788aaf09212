"""Exact sets over one dictionary, and estimates checked against them."""
