"""Sequences from files or memory, as chunks, and mates in step."""
