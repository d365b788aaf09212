"""Everything that a collection knows of its sketches apart from their hashes."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cached_property

import numpy as np

from sshash_py.base.arrays import Ints
from sshash_py.base.errors import InputError, check_choice, check_integer
from sshash_py.io.container import Texts, Tree, array_field, pack_texts, require
from sshash_py.sketch.settings import HASH_FUNCTIONS, MAX_K, MAX_SCALED, Settings
from sshash_py.sketch.sketch import Sketch, common_settings, count_up_to, origin_of
from sshash_py.sketch.sources import Origin
from sshash_py.taxonomy.taxonomy import Taxonomy, from_json, to_json

_TEXTS = ("names", "filenames", "comments")


def _taxonomy_parts(taxonomy: Taxonomy | None) -> Tree:
    if taxonomy is not None and not isinstance(taxonomy, Taxonomy):
        raise TypeError(f"taxonomy must be a Taxonomy, not {type(taxonomy).__name__}; Taxonomy.load reads a file")
    lineages, details = to_json(taxonomy) if taxonomy else (None, {})
    parts = {"taxonomy": pack_texts([] if lineages is None else [json.dumps(lineages)])}
    if details:
        parts["taxonomy_details"] = pack_texts([json.dumps(details)])
    return parts


class Catalog:
    """Arrays with one item for each sketch. `settings` are the coarsest, or None if there is no sketch."""

    def __init__(self, parts: Tree) -> None:
        self.parts = parts
        self.sizes = array_field(parts, "sizes", np.int64)
        self.scaleds = array_field(parts, "scaleds", np.int64, len(self))
        self.lengths = array_field(parts, "lengths", np.int64, len(self))
        self.counted = array_field(parts, "counted", np.uint8, len(self))
        self._texts = [Texts(parts[field]) for field in _TEXTS]
        require(all(len(texts) == len(self) for texts in self._texts), "the number of names")
        for field in _TEXTS:
            borders = np.concatenate([[0], parts[field]["ends"]])
            is_ascending = (borders[1:] >= borders[:-1]).all()
            require(is_ascending and borders[-1] == len(parts[field]["bytes"]), f"the length of the {field}")
        self.settings = Settings(**parts["settings"]) if len(self) else None
        if self.settings:
            check_integer("k", self.settings.k, 1, MAX_K)
            check_integer("seed", self.settings.seed, 0, 2**32 - 1)
            check_choice("hash_function", self.settings.hash_function, HASH_FUNCTIONS)
            require(isinstance(self.settings.molecule, str), "the molecule")
            require(self.sizes.min() >= 0 and self.sizes.max() < 2**32 and self.lengths.min() >= 0, "a size")
            require(
                self.scaleds.min() >= 1 and self.scaleds.max() == (self.settings.scaled or 1) <= MAX_SCALED, "scaled"
            )

    @classmethod
    def of(cls, sketches: Sequence[Sketch], taxonomy: Taxonomy | None) -> "Catalog":
        settings = common_settings(sketches) if sketches else None
        parts = {
            "settings": asdict(settings) if settings else None,
            "sizes": np.array([len(sketch) for sketch in sketches], np.int64),
            "scaleds": np.array([sketch.scaled or 1 for sketch in sketches], np.int64),
            "lengths": np.array([origin_of(sketch).length for sketch in sketches], np.int64),
            "counted": np.array([sketch.abundances is not None for sketch in sketches], np.uint8),
            **_taxonomy_parts(taxonomy),
        }
        return cls(
            parts | {field: pack_texts([getattr(origin_of(s), field[:-1]) for s in sketches]) for field in _TEXTS}
        )

    def __len__(self) -> int:
        return len(self.sizes)

    @property
    def finest(self) -> Settings | None:
        """The settings at which a query loses nothing against any of the sketches."""
        return self.settings_at(self.scaleds.min()) if self.settings and self.settings.scaled else self.settings

    def require_scaled(self, what: str) -> None:
        if self.settings and (self.settings.num is not None or not self.settings.scaled):
            raise InputError(f"{what} needs FracMinHash (scaled) sketches, and these are MinHash (num)")

    @cached_property
    def taxonomy(self) -> Taxonomy | None:
        try:
            stored = Texts(self.parts["taxonomy"])
            lineages = json.loads(stored[0]) if len(stored) else None
            if "taxonomy_details" in self.parts:
                return from_json(lineages, json.loads(Texts(self.parts["taxonomy_details"])[0]))
            return from_json(lineages, {}) if len(stored) else None
        except (ValueError, TypeError, AttributeError, LookupError, RecursionError) as error:
            raise InputError(f"the index is damaged: its lineages cannot be read ({error})") from None

    def origin(self, index: int) -> Origin:
        name, filename, comment = (texts[index] for texts in self._texts)
        return Origin(name, filename, comment, int(self.lengths[index]))

    def label(self, index: int) -> str:
        return self._texts[0][index] or self._texts[1][index] or f"sketch {index}"

    def settings_at(self, scaled: int) -> Settings:
        assert self.settings is not None
        return replace(self.settings, scaled=int(scaled))

    def sizes_of(self, query: Sketch, scaleds: Ints) -> Ints:
        """How many of a query's hashes each `scaled` keeps."""
        distinct, which = np.unique(scaleds, return_inverse=True)
        return np.array([count_up_to(query, self.settings_at(s).max_hash) for s in distinct], np.int64)[which]
