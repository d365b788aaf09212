"""Which of a file's sketches are wanted. Readers ask before they decode one."""

from dataclasses import dataclass
from typing import NamedTuple

from sshash_py.sketch.sketch import Sketch


@dataclass(frozen=True)
class Selection:
    k: int | None = None
    molecule: str | None = None
    name: str | None = None
    """Text that the name must contain."""
    short_md5s: frozenset[str] | None = None
    """A hint from a manifest: a reader may leave the sketches with other md5s unread."""

    def wants(self, k: int, molecule: str, name: str) -> bool:
        return self.k in (None, k) and self.wants_molecule(molecule) and (self.name is None or self.name in name)

    def wants_molecule(self, molecule: str) -> bool:
        return self.molecule is None or self.molecule.lower() == molecule.lower()

    def wants_sketch(self, sketch: Sketch) -> bool:
        return self.wants(sketch.k, sketch.molecule, sketch.name or sketch.filename)

    def describe(self) -> str:
        """
        >>> Selection(21, name="coli").describe()
        "k=21 and name='coli'"
        """
        given = {"k": self.k, "molecule": self.molecule, "name": self.name}
        return " and ".join(f"{option}={value!r}" for option, value in given.items() if value is not None)


class Stored(NamedTuple):
    """A sketch, and the md5 that its file states, if any. Manifests repeat that md5 even where it is wrong."""

    sketch: Sketch
    stated_md5: str = ""
