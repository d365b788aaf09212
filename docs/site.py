"""The MkDocs hook that adds the site's generated pages: the README, each command's help, and the API reference."""

import re
from pathlib import Path
from typing import Any

import click
import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import sshash_py
from sshash_py.cli import app

ROOT = Path(__file__).parent.parent


class FencedExamples(griffe.Extension):
    """Marks a docstring's bare examples as code, which Markdown would take for quotations."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = re.sub(r"^>>> .*(\n.+)*", "```pycon\n\\g<0>\n```", obj.docstring.value, flags=re.M)


def _home() -> str:
    """Links into docs/ become links among pages. Other files of the clone are not on the site."""
    text = (ROOT / "README.md").read_text()
    return re.sub(r"\[([^]]+)\]\((?!docs/)[^)]+\)", r"\1", text).replace("](docs/", "](")


def _options() -> str:
    sections = ["# Options\n\nWhat `--help` prints for each of the [commands](commands.md).\n"]
    for name, command in app.commands.items():
        context = click.Context(command, info_name=f"sshash-py {name}", terminal_width=92)
        sections.append(f"## {name}\n\n```text\n{command.get_help(context)}\n```\n")
    return "\n".join(sections)


def _api() -> str:
    """In the order in which the page on Python introduces them."""
    page = (ROOT / "docs/python.md").read_text()
    names = sorted(sshash_py.__all__, key=lambda name: page.index(f"`{name}`"))
    introduction = "# API\n\nThe docstrings of every [public name](python.md).\n"
    return "\n".join([introduction, *(f"::: sshash_py.{name}\n" for name in names)])


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for name, content in (("index.md", _home()), ("options.md", _options()), ("api.md", _api())):
        files.append(File.generated(config, name, content=content))
    return files
