"""Whatever the user names, as the kind of object that a command needs."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import click

from sshash_py._errors import ArgumentError, Error, InputError, collected_remarks, warn
from sshash_py._machine import thread_count
from sshash_py._remote import Client
from sshash_py.formats.files import SKETCH_KINDS, read_sketches
from sshash_py.formats.selection import Selection
from sshash_py.io.kinds import Kind
from sshash_py.io.output import check_output
from sshash_py.io.reader import peek_kind, read_chunks
from sshash_py.io.streams import STDIN, Stream, display_name, open_stream, path_list
from sshash_py.sketch.sampler import Recipe, make_recipes
from sshash_py.sketch.settings import Settings
from sshash_py.sketch.sketch import Sketch, common_settings
from sshash_py.sketch.sources import sketch_files

if TYPE_CHECKING:
    from sshash_py.dictionary.dictionary import Dictionary
    from sshash_py.search.base import Searchable
    from sshash_py.search.stored import StoredIndex

INDEX_KINDS = (Kind.INVERTED_INDEX, Kind.BLOOM_TREE)
_USUAL_K = 31


@dataclass
class Input:
    path: str
    source: str | Stream
    """The path again, or for a pipe the stream from which its kind was read."""
    kind: Kind

    @classmethod
    def open(cls, path: str) -> "Input":
        if os.path.isdir(path) and path != STDIN:
            return cls(path, path, Kind.ZIP)  # A folder can only be one of sketches.
        if path != STDIN and os.path.isfile(path):
            with open_stream(path) as stream:
                return cls(path, path, peek_kind(stream))
        stream = click.get_current_context().with_resource(open_stream(path))
        return cls(path, stream, peek_kind(stream))

    @property
    def holds_sketches(self) -> bool:
        return self.kind in (*SKETCH_KINDS, *INDEX_KINDS)

    def dictionary(self) -> "Dictionary":
        from sshash_py.dictionary.dictionary import Dictionary

        return Dictionary.load(self.source)

    def index(self) -> "StoredIndex":
        from sshash_py.search.inverted import InvertedIndex
        from sshash_py.search.tree import BloomTree

        return (BloomTree if self.kind is Kind.BLOOM_TREE else InvertedIndex).load(self.source)

    def sketches(self, selection: Selection, lineages: Any = None) -> Iterator[Sketch]:
        if self.kind not in INDEX_KINDS:
            return read_sketches(self.source, selection, lineages)
        index = self.index()
        if lineages is not None and index.taxonomy:
            lineages |= index.taxonomy._lineages
        return (s for s in index if selection.wants(s.k, s.molecule, s.name or s.filename))

    def sample(self) -> "str | Stream | Dictionary":
        """For exact work."""
        if self.holds_sketches:
            raise InputError(f"{display_name(self.path)}: exact values need sequences or dictionaries, not sketches")
        return self.dictionary() if self.kind is Kind.DICTIONARY else self.source


def _readable(path: str, sequences_only: bool) -> bool:
    """A pipe cannot be read twice, so it is taken on trust."""
    try:
        if path == STDIN or (os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)):
            return True
        found = Input.open(path)
        with collected_remarks():
            if found.kind is Kind.DICTIONARY and not sequences_only:
                found.dictionary()
            else:
                for _ in (
                    found.sketches(Selection()) if found.holds_sketches and not sequences_only else read_chunks(path, 0)
                ):
                    pass
    except Error as error:
        warn(f"skipped {error}")
        return False
    return True


def listed(
    paths: Sequence[str],
    from_file: str | None,
    skip_failed: bool,
    outputs: Iterable[str | None] = (),
    *,
    sequences_only: bool = False,
) -> list[str]:
    """The inputs of a command, once its outputs are known not to be among them."""
    from sshash_py.io.sheets import read_file_list

    paths = path_list([*paths, *(read_file_list(from_file) if from_file else [])])
    for output in filter(None, outputs):
        check_output(output, [*paths, *([from_file] if from_file else [])])
    if not skip_failed:
        return paths
    kept = [path for path in paths if _readable(path, sequences_only)]
    if not kept:
        raise InputError(f"none of the {len(paths)} inputs can be read")
    if len(kept) < len(paths):
        warn(f"skipped {len(paths) - len(kept)} of {len(paths)} inputs")
    return kept


def client_for(scheduler: str | None) -> Client | None:
    if scheduler is None:
        return None
    from sshash_py.cluster import connected

    return click.get_current_context().with_resource(connected(scheduler))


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
    from itertools import groupby, starmap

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


def dictionary_k(inputs: Iterable[Input]) -> int | None:
    """The k of the first dictionary that can be opened twice."""
    from sshash_py.io import container

    first = next((each for each in inputs if each.kind is Kind.DICTIONARY and each.source == each.path), None)
    return container.load(first.path, Kind.DICTIONARY, lambda parts: int(parts["k"]), verify=False) if first else None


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
