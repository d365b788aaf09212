"""Everything that a collection knows of its sketches apart from their hashes."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cached_property

import numpy as np

from sshash_py.base.arrays import Ints, joined, prefix_sums, ranges
from sshash_py.base.errors import InputError, check_choice, check_integer
from sshash_py.io.container import StoredTexts, Tree, array_field, pack_texts, require
from sshash_py.search.spill.sketch_store import StoredSketch
from sshash_py.sketch.settings import HASH_FUNCTIONS, MAX_K, MAX_SCALED, Settings, coarsest
from sshash_py.sketch.sketch import Sketch, count_up_to
from sshash_py.sketch.sources import Origin
from sshash_py.taxonomy.taxonomy import Taxonomy, combined, from_json, to_json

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
        self._texts = [StoredTexts(parts[field]) for field in _TEXTS]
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
    def of(cls, kept: Sequence[StoredSketch], taxonomy: Taxonomy | None) -> "Catalog":
        """Raises InputError if two of the sketches cannot be compared."""
        examples: dict[Settings, str] = {}
        for each in kept:
            examples.setdefault(each.settings, each.origin.name or each.origin.filename or "unnamed")
        settings = coarsest((label, settings) for settings, label in examples.items()) if kept else None
        return cls(
            {
                "settings": asdict(settings) if settings else None,
                "sizes": np.array([each.size for each in kept], np.int64),
                "scaleds": np.array([each.settings.scaled or 1 for each in kept], np.int64),
                "lengths": np.array([each.origin.length for each in kept], np.int64),
                "counted": np.array([each.is_counted for each in kept], np.uint8),
                "names": pack_texts([each.origin.name for each in kept]),
                "filenames": pack_texts([each.origin.filename for each in kept]),
                "comments": pack_texts([each.origin.comment for each in kept]),
                **_taxonomy_parts(taxonomy),
            }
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
            stored = StoredTexts(self.parts["taxonomy"])
            lineages = json.loads(stored[0]) if len(stored) else None
            if "taxonomy_details" in self.parts:
                return from_json(lineages, json.loads(StoredTexts(self.parts["taxonomy_details"])[0]))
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


def _joined_texts(chosen: Sequence[tuple[Tree, Ints]]) -> Tree:
    """Some of the texts of each list, without decoding them."""
    pieces, lengths = [], []
    for texts, ids in chosen:
        lengths.append(np.diff(texts["ends"], prepend=0)[ids])
        is_whole = len(ids) == len(texts["ends"])
        pieces.append(
            texts["bytes"] if is_whole else texts["bytes"][ranges(texts["ends"][ids] - lengths[-1], lengths[-1])]
        )
    return {"bytes": joined(pieces, np.uint8), "ends": prefix_sums(joined(lengths, np.int64))[1:]}


class JoinedCatalog(Catalog):
    """Of some sketches of each of several catalogs. Each comes with the name of its file, and with one id or more."""

    def __init__(self, chosen: Sequence[tuple[str, Catalog, Ints]]) -> None:
        self._sources = [(source, catalog) for source, catalog, _ in chosen]
        labelled = [
            (source, catalog.settings_at(catalog.scaleds[ids].max()) if catalog.settings.scaled else catalog.settings)
            for source, catalog, ids in chosen
            if catalog.settings
        ]
        parts: dict[str, object] = {"settings": asdict(coarsest(labelled)) if labelled else None}
        for field in ("sizes", "scaleds", "lengths"):
            parts[field] = joined((catalog.parts[field][ids] for _, catalog, ids in chosen), np.int64)
        parts["counted"] = joined((catalog.counted[ids] for _, catalog, ids in chosen), np.uint8)
        for field in _TEXTS:
            parts[field] = _joined_texts([(catalog.parts[field], ids) for _, catalog, ids in chosen])
        super().__init__(parts)

    @cached_property
    def taxonomy(self) -> Taxonomy | None:
        stored = [(source, taxonomy) for source, catalog in self._sources if (taxonomy := catalog.taxonomy)]
        return stored[0][1] if len(stored) == 1 else combined(stored)
