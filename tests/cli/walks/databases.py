"""Picklists and several collections, for test_every_option.py."""

from pathlib import Path

VALUES = {"--picklist": "picks.csv:name:name:exclude"}


def prepare():
    Path("picks.csv").write_text("name\na\n")
