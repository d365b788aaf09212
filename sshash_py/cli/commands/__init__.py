"""The commands themselves, a family to a module."""
