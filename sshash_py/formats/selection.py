"""Which of a file's sketches are wanted. Readers ask before they decode one."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Selection:
    k: int | None = None
    molecule: str | None = None
    name: str | None = None
    """Text that the name must contain."""

    def wants(self, k: int, molecule: str, name: str) -> bool:
        return (
            self.k in (None, k)
            and (self.molecule is None or self.molecule.lower() == molecule.lower())
            and (self.name is None or self.name in name)
        )
