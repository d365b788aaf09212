"""Inputs of any kind as sketches that can be compared: stored ones selected, and others made to match."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, starmap
from typing import TYPE_CHECKING, Any

from sshash_py._errors import ArgumentError, InputError
from sshash_py._machine import thread_count
from sshash_py._remote import Client
from sshash_py.cli.inputs import INDEX_KINDS, Input, dictionary_k
from sshash_py.formats.selection import Selection
from sshash_py.io.kinds import Kind
from sshash_py.io.streams import display_name
from sshash_py.sketch.sampler import Recipe, make_recipes
from sshash_py.sketch.settings import Settings
from sshash_py.sketch.sketch import Sketch, common_settings
from sshash_py.sketch.sources import sketch_files

if TYPE_CHECKING:
    from sshash_py.search.base import Searchable

_USUAL_K = 31


def sketch_inputs(
    inputs: Sequence[Input],
    recipes: Sequence[Recipe],
    per: str,
    threads: int | None,
    rna: bool,
    client: Client | None = None,
    need_counts: bool = True,
) -> Iterator[Sketch]:
    """Sketch sequence files and dictionaries, in order. A dictionary without weights gives no abundances."""
    for are_dictionaries, run in groupby(inputs, lambda found: found.kind is Kind.DICTIONARY):
        if not are_dictionaries:
            sources = [found.source for found in run]
            yield from starmap(Sketch._make, sketch_files(sources, recipes, per, thread_count(threads), rna, client))
            continue
        if per != "file" and (per == "record" or len(inputs) > 1):
            raise ArgumentError(
                "a dictionary gives one sketch of its own; --per-record and --merge take sequence files"
            )
        for found in run:
            dictionary = found.dictionary()
            for recipe in recipes:
                if (recipe.settings.k, recipe.settings.molecule) != (dictionary.k, "dna"):
                    raise InputError(
                        f"{found.path}: it holds DNA {dictionary.k}-mers, "
                        f"and gives no sketch with {recipe.settings.describe()}"
                    )
                counted = recipe.abundance and (dictionary.weighted or need_counts)
                yield dictionary._sketch(replace(recipe, abundance=counted), found.path, threads)


@dataclass
class Wanted:
    """The options of `options.sketching`."""

    k: int | None = None
    scaled: int | None = None
    num: int | None = None
    molecule: str | None = None
    translate: bool = False
    min_count: int = 1
    rna: bool = False
    threads: int | None = None
    abundance: bool = False
    client: Client | None = None

    def like(self, settings: Settings | None) -> "Wanted":
        return replace(self, k=self.k or settings.k, molecule=self.molecule or settings.molecule) if settings else self

    def _one_kind(self, groups: list[list[Sketch]]) -> list[list[Sketch]]:
        """Files often hold several k. Take the one that all have, or of several such the usual one."""
        kinds = [{(sketch.k, sketch.molecule) for sketch in group} for group in groups]
        common = set.intersection(*kinds)
        if len(common) > 1 and (self.k or _USUAL_K, "dna") in common:
            common = {(self.k or _USUAL_K, "dna")}
        if len(common) > 1:
            offered = ", ".join(f"k={k} {molecule}" for k, molecule in sorted(common))
            raise InputError(f"the sketches are of several kinds ({offered}); choose with -k and --molecule")
        return [[s for s in group if not common or (s.k, s.molecule) in common] for group in groups]

    def _stored(self, inputs: Sequence[Input], lineages: Any) -> list[list[Sketch]]:
        groups = [list(found.sketches(Selection(self.k, self.molecule), lineages)) for found in inputs]
        for found, group in zip(inputs, groups, strict=True):
            if not group:
                which = " ".join([f"with k={self.k}"] * bool(self.k) + [f"of {self.molecule}"] * bool(self.molecule))
                raise InputError(f"{display_name(found.path)}: it holds no sketch {which}".rstrip())
        groups = self._one_kind(groups) if groups else []
        if self.scaled is not None or self.num is not None:
            return [[sketch.downsample(scaled=self.scaled, num=self.num) for sketch in group] for group in groups]
        return groups

    def groups(self, inputs: Sequence[Input], like: Settings | None = None, lineages: Any = None) -> list[list[Sketch]]:
        """Each input's sketches. Sequences and dictionaries are sketched to match the others, or `like`."""
        self = self.like(like)
        self = replace(self, k=self.k if self.k is not None else dictionary_k(inputs))
        stored = self._stored([found for found in inputs if found.holds_sketches], lineages)
        like = like or (common_settings([sketch for group in stored for sketch in group]) if stored else None)
        self = self.like(like)
        sizes = (
            (like.scaled, like.num) if like and self.scaled is None and self.num is None else (self.scaled, self.num)
        )
        raw = [found for found in inputs if not found.holds_sketches]
        made: Iterator[Sketch] = iter(())
        if raw:
            seed, molecule = like.seed if like else 42, self.molecule or "dna"
            (recipe,) = make_recipes(
                [self.k], *sizes, self.abundance, seed, molecule, None, self.min_count, self.translate
            )
            if like:
                recipe = replace(recipe, settings=replace(recipe.settings, hash_function=like.hash_function))
            made = sketch_inputs(raw, [recipe], "file", self.threads, self.rna, self.client, need_counts=False)
        return [stored.pop(0) if found.holds_sketches else [next(made)] for found in inputs]

    def sketches(self, paths: Sequence[str], like: Settings | None = None, lineages: Any = None) -> list[Sketch]:
        return [
            sketch for group in self.groups([Input.open(path) for path in paths], like, lineages) for sketch in group
        ]

    def collection(self, path: str) -> "Searchable":
        from sshash_py._remote import Reopener
        from sshash_py.search.collection import Collection
        from sshash_py.search.taxonomy import Taxonomy

        found = Input.open(path)
        if found.kind in INDEX_KINDS:
            return found.index()
        lineages: dict[str, tuple[str, ...]] = {}
        stored = replace(self, scaled=None, num=None) if found.holds_sketches else self
        (sketches,) = stored.groups([found], None, lineages)
        collection = Collection(sketches, taxonomy=Taxonomy(lineages) if lineages else None)
        if found.holds_sketches:
            collection._file = Reopener.of(
                Collection.load, [found.source], k=sketches[0].k, molecule=sketches[0].molecule
            )
        return collection
