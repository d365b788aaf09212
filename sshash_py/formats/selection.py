"""Which of a file's sketches are wanted. Readers ask before they decode one."""

from typing import NamedTuple

from sshash_py.formats.picklist import Picklist
from sshash_py.sketch.settings import Settings
from sshash_py.sketch.sketch import Sketch


class Selection(NamedTuple):
    k: int | None = None
    molecule: str | None = None
    name: str | None = None
    """Text that the name must contain."""
    short_md5s: frozenset[str] | None = None
    """A hint from a manifest: a reader may leave the sketches with other md5s unread."""
    picklist: Picklist | None = None
    """It is put to a manifest's rows, and to every sketch that has been read. `wants` does not ask it."""
    lists_mixed_zip: bool = False
    """Whether a zip whose manifest has several k or molecules raises MixedZipError instead of being decoded."""

    def wants(self, k: int, molecule: str, name: str) -> bool:
        return self.k in (None, k) and self.wants_molecule(molecule) and (self.name is None or self.name in name)

    def wants_molecule(self, molecule: str) -> bool:
        return self.molecule is None or self.molecule.lower() == molecule.lower()

    def wants_sketch(self, sketch: Sketch) -> bool:
        return self.wants(sketch.k, sketch.molecule, sketch.name or sketch.filename)

    def picks(self, stored: "Stored") -> bool:
        """As in sourmash, a picklist goes by the md5 that the file states."""
        sketch = stored.sketch
        return self.picklist is None or self.picklist.keeps(
            sketch.name, sketch.filename, lambda: stored.stated_md5 or sketch.md5
        )

    def describe(self) -> str:
        """
        >>> Selection(21, name="coli").describe()
        "k=21 and name='coli'"
        """
        given = {"k": self.k, "molecule": self.molecule, "name": self.name}
        if self.picklist:
            given["picklist"] = self.picklist.path
        return " and ".join(f"{option}={value!r}" for option, value in given.items() if value is not None)


class MixedZipError(Exception):
    """Tells what a zip's manifest lists, so that the caller can narrow its selection."""

    def __init__(self, settings: frozenset[Settings], names: list[str]) -> None:
        self.settings = settings
        """Those of the first sketch of each sort. A manifest itself tells neither the seed nor the hash function."""
        self.names = names


class Stored(NamedTuple):
    """A sketch, and the md5 that its file states, if any. Manifests repeat that md5 even where it is wrong."""

    sketch: Sketch
    stated_md5: str = ""
