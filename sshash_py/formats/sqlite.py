"""sourmash's SQLite files: databases of sketches (.sqldb), those with lineages (.lca.sql), and manifests (.sqlmf)."""

import operator
import os
import pathlib
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import starmap

import numpy as np

from sshash_py.base.errors import InputError, check_choice, check_integer
from sshash_py.formats.manifest import Row
from sshash_py.formats.selection import Selection, Stored
from sshash_py.formats.sig import KNOWN_MOLECULES, Lineages, add_lineage, malformed
from sshash_py.io.streams import decode_text
from sshash_py.sketch.settings import MAX_K, MAX_SCALED, Settings
from sshash_py.sketch.sketch import tidy_sketch
from sshash_py.sketch.sources import Origin

_MAGIC = b"SQLite format 3\0"
_TABLES = ("sourmash_internal", "sourmash_sketches", "sourmash_hashes", "sourmash_taxonomy")


def _text(cell: object) -> str:
    """SQLite lets any column hold bytes or a number."""
    return "" if cell is None else decode_text(cell) if isinstance(cell, bytes) else str(cell)


class Database:
    def __init__(self, connection: sqlite3.Connection, source: str) -> None:
        self._connection = connection
        self._source = source
        # A view is a query, which may never end.
        for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'view'"):
            if _text(name).lower() in _TABLES:
                raise InputError(f"{source}: its {_text(name)} is a view, and only a table can be read")
        self._tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}
        if "sourmash_sketches" not in self._tables:
            what = "a taxonomy, for --taxonomy" if "sourmash_taxonomy" in self._tables else "not one of sourmash's"
            raise InputError(f"{source}: expected sketches, but this SQLite database is {what}")
        for part, version in connection.execute("SELECT key, value FROM sourmash_internal"):
            if _text(version).partition(".")[0] != "1":
                raise InputError(f"{source}: its {part} has version {version!r}, and only version 1.0 can be read")

    @property
    def is_manifest(self) -> bool:
        """Whether it only lists sketches that lie in other files."""
        return "sourmash_hashes" not in self._tables

    def _records(self) -> list[sqlite3.Row]:
        return self._connection.execute("SELECT * FROM sourmash_sketches ORDER BY id").fetchall()

    def _row(self, record: sqlite3.Row) -> Row:
        with malformed(f"{self._source}, sketch {record[0]}"):
            return Row(
                line=record["id"],
                location=_text(record["internal_location"]),
                md5=_text(record["md5sum"]).lower(),
                k=check_integer("ksize", record["ksize"], 1, MAX_K),
                molecule=_text(record["moltype"]).lower(),
                name=_text(record["name"]).strip(),
                filename=_text(record["filename"]).strip(),
                scaled=str(record["scaled"]),
                has_abundances=bool(record["with_abundance"]),
            )

    def rows(self) -> list[Row]:
        return [self._row(record) for record in self._records()]

    def _lineage(self, name: str) -> tuple[str, ...] | None:
        """As in sourmash, the identifier is tried with its version and then without."""
        for ident in (name.partition(" ")[0], name.partition(".")[0]):
            if found := self._connection.execute("SELECT * FROM sourmash_taxonomy WHERE ident = ?", [ident]).fetchone():
                return tuple(_text(cell) for cell in found[1:])
        return None

    def sketches(self, selection: Selection, lineages: Lineages) -> Iterator[Stored]:
        for record in self._records():
            row = self._row(record)
            if not (selection.wants(row.k, row.molecule, row.name or row.filename) and row.may_be_wanted(selection)):
                continue
            cursor = self._connection.execute("SELECT hashval FROM sourmash_hashes WHERE sketch_id = ?", [row.line])
            cursor.row_factory = None
            with malformed(f"{self._source}, sketch {row.line}"):
                # SQLite's integers are signed, so the upper half of the hashes is stored as negative numbers.
                hashes = np.sort(np.fromiter(starmap(operator.index, cursor), np.int64).view(np.uint64))
                settings = Settings(
                    k=row.k,
                    scaled=check_integer("scaled", record["scaled"], 1, MAX_SCALED),
                    num=None,
                    seed=check_integer("seed", record["seed"], 0, 2**32 - 1),
                    molecule=check_choice("molecule", row.molecule, KNOWN_MOLECULES),
                )
                sketch = tidy_sketch(settings, hashes, None, Origin(_text(record["name"]), _text(record["filename"])))
                if len(sketch) != record["n_hashes"]:
                    raise InputError(f"it has {len(sketch):,} hashes, but is listed with {record['n_hashes']}")
            if "sourmash_taxonomy" in self._tables and (lineage := self._lineage(sketch.name)):
                add_lineage(lineages, self._source, sketch.name, lineage)
            yield Stored(sketch, row.md5)


@contextmanager
def open_database(path: str) -> Iterator[Database]:
    """Raises InputError if the file is damaged, also when that shows only as it is read."""
    if os.path.isfile(path):
        with open(path, "rb") as file:
            is_plain = file.read(len(_MAGIC)) == _MAGIC
    else:
        is_plain = False
    if not is_plain:
        raise InputError(f"{path}: an SQLite database can be read only from a file, not compressed or through a pipe")
    address = f"{pathlib.Path(path).resolve().as_uri()}?mode=ro"
    try:
        # The sketches may be drawn by one thread after another.
        with closing(sqlite3.connect(address, uri=True, check_same_thread=False)) as connection:
            connection.row_factory, connection.text_factory = sqlite3.Row, decode_text
            yield Database(connection, path)
    except sqlite3.Error as error:
        raise InputError(f"{path}: the SQLite database cannot be read: {error}") from None
