"""The two kinds of index that are saved as a .kidx file."""
