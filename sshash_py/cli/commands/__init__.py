"""The commands themselves, a family to a module. A run imports only the module of its own command."""

from collections.abc import Iterator, MutableMapping
from importlib import import_module

import click

# Each module's commands, in the order that --help lists them.
_MODULES = (
    ("dictionaries", ("build", "dump", "combine")),
    ("graph", ("unitigs",)),
    ("quality", ("qv",)),
    ("lookups", ("lookup", "access")),
    ("reads", ("query", "deplete")),
    ("sketches", ("sketch", "convert", "check")),
    ("comparing", ("compare",)),
    ("truth", ("truth", "spectrum", "select")),
    ("pseudoalign", ("pseudoalign",)),
    ("validate", ("validate",)),
    ("indexing", ("index",)),
    ("collections", ("search", "gather", "screen")),
    ("taxonomic", ("classify", "summarize")),
    ("profiles", ("profile",)),
    ("info", ("info",)),
)


class LazyCommands(MutableMapping[str, click.Command]):
    """The commands by name. Until one is asked for, the name of its module stands in for it."""

    def __init__(self) -> None:
        self._commands: dict[str, click.Command | str] = {name: home for home, names in _MODULES for name in names}

    def __getitem__(self, name: str) -> click.Command:
        found = self._commands[name]
        command: click.Command = (
            getattr(import_module(f"{__name__}.{found}"), name) if isinstance(found, str) else found
        )
        return command

    def __setitem__(self, name: str, command: click.Command) -> None:
        self._commands[name] = command

    def __delitem__(self, name: str) -> None:
        del self._commands[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._commands)

    def __len__(self) -> int:
        return len(self._commands)
