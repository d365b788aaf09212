"""Profiles of metagenomes: counting reads, estimating coverage and ANI, and choosing the genomes that are present."""
