"""Packed vectors, Elias-Fano sequences and minimal perfect hashing. Nothing here knows of DNA."""
