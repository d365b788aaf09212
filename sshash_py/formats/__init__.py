"""The sketch files of sourmash and Mash."""
