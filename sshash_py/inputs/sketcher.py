"""Inputs of any kind as sketches that can be compared: stored ones are selected, and the others made to match."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, starmap
from typing import TYPE_CHECKING

from sshash_py.base.errors import ArgumentError, InputError, note, plural, warn
from sshash_py.formats.selection import Selection
from sshash_py.inputs.input_file import Input
from sshash_py.inputs.read_options import ReadOptions
from sshash_py.inputs.survey import Surveyed, offers_of, survey
from sshash_py.samples.running import Workers
from sshash_py.samples.sample import for_molecule
from sshash_py.search.spill.sketch_store import SketchStore, StoredSketch
from sshash_py.sketch.resolver import SketchRequest, compared_kind, kind_of, resolve, usable
from sshash_py.sketch.sampler import Recipe
from sshash_py.sketch.settings import Settings, follows_mash
from sshash_py.sketch.sketch import Sketch, make_sketch, without_rare
from sshash_py.sketch.sources import sketch_samples

if TYPE_CHECKING:
    from sshash_py.taxonomy.taxonomy import Taxonomy


def _dictionary_sketch(found: Input, recipe: Recipe, threads: int | None) -> Sketch:
    dictionary = found.dictionary()
    if (recipe.settings.k, recipe.settings.molecule) != (dictionary.k, "dna"):
        raise InputError(
            f"{found.shown}: it holds DNA {dictionary.k}-mers, and gives no sketch with {recipe.settings.describe()}"
        )
    if not dictionary.weighted and (recipe.abundance or recipe.min_count > 1):
        raise InputError(
            f"{found.shown}: --abundance and --min-count need counts, and it has none; build it with --weights"
        )
    from sshash_py.dictionary.dictionary import sketch_dictionary

    return sketch_dictionary(dictionary, recipe, found.sample.name, threads)


def sketch_inputs(
    inputs: Sequence[Input], recipes: Sequence[Recipe], per: str, rna: bool, workers: Workers
) -> Iterator[Sketch]:
    """Sketch sequence files and dictionaries, in order."""
    if per != "sample" and any(found.is_dictionary for found in inputs) and (per == "record" or len(inputs) > 1):
        raise ArgumentError("a dictionary gives one sketch of its own; --per-record and --merge take sequence files")
    for are_dictionaries, run in groupby(inputs, lambda found: found.is_dictionary):
        if are_dictionaries:
            yield from (_dictionary_sketch(found, recipe, workers.threads) for found in run for recipe in recipes)
        else:
            samples = for_molecule([found.sample for found in run], recipes[0].reads_protein)
            yield from starmap(make_sketch, sketch_samples(samples, recipes, per, rna, workers))


def taxonomy_of(inputs: Sequence[Input]) -> "Taxonomy | None":
    """The lineages that came with the inputs' sketches."""
    from sshash_py.taxonomy.taxonomy import combined

    return combined([(found.shown, taxonomy) for found in inputs if (taxonomy := found.taxonomy())])


@dataclass(repr=False, eq=False)
class Sketcher:
    request: SketchRequest
    reading: ReadOptions
    workers: Workers
    abundance: bool = False

    @property
    def threads(self) -> int:
        return self.workers.threads

    def _selected(self, surveyed: Surveyed, settings: Settings, store: SketchStore) -> list[StoredSketch]:
        found, kind = surveyed.found, kind_of(settings)
        if surveyed.offer is None:
            return []
        if found.is_index:
            return list(map(store.put, found.sketches(Selection())))
        wanted = {each for each in usable(self.request, surveyed.offer) if compared_kind(self.request, each) == kind}
        kept = [each for each in surveyed.kept if each.settings in wanted]
        names = surveyed.listed_names or [each.origin.name for each in surveyed.kept]
        if len(kept) < len(names):
            # Some manifests list a sketch that has no name under its file's.
            labels = {text.strip() for each in kept for text in (each.origin.name, each.origin.filename)}
            if lost := sorted({name for name in names if name.strip() not in labels}):
                warn(f"{found.shown}: {plural(len(lost), 'sample')}, such as {lost[0]!r}, lack {kind.describe()}")
            note(f"{found.shown}: of its {len(names):,} sketches, those with {kind.describe()} are used")
        return kept

    def resized(self, sketch: Sketch, found: Input) -> Sketch:
        try:
            return sketch.downsample(scaled=self.request.scaled, num=self.request.num)
        except ArgumentError as error:
            raise ArgumentError(f"{found.shown}: {error}") from None

    def _stored(self, surveyed: Surveyed, settings: Settings, store: SketchStore) -> list[StoredSketch]:
        kept, request = self._selected(surveyed, settings, store), self.request
        if self.reading.filters_stored:
            if any(not each.is_counted or each.settings.num for each in kept):
                raise self.reading.no_counts_in(surveyed.found)
            kept = [store.put(without_rare(each.sketch(), self.reading.min_count)) for each in kept]

        def resized(each: StoredSketch) -> StoredSketch:
            if (each.settings.scaled, each.settings.num) == (request.scaled, request.num):
                return each
            return store.put(self.resized(each.sketch(), surveyed.found))

        return list(map(resized, kept)) if request.has_size else kept

    def _of_dictionary(self, found: Input, recipe: Recipe) -> Sketch:
        weighted = found.dictionary(verify=False).weighted
        if self.reading.filters_stored and not weighted:
            raise self.reading.no_counts_in(found)
        min_count = recipe.min_count if self.reading.filters_stored else 1
        recipe = replace(recipe, abundance=recipe.abundance and weighted, min_count=min_count)
        return _dictionary_sketch(found, recipe, self.threads)

    def _recipe(self, settings: Settings, *, for_sequences: bool) -> Recipe:
        return Recipe(
            settings,
            abundance=self.abundance,
            min_count=self.reading.min_count,
            translate=self.reading.translate and for_sequences,
            standard_only=follows_mash(settings.num, None),
        )

    def record_sketches(self, settings: Settings, found: Input) -> Iterator[Sketch]:
        recipe = self._recipe(settings, for_sequences=True)
        return sketch_inputs([found], [recipe], "record", self.reading.rna, self.workers)

    def kept_at(self, surveyed: Sequence[Surveyed], settings: Settings, store: SketchStore) -> list[list[StoredSketch]]:
        """Each input's sketches. Those that are made or changed here go onto the store."""
        stored = {id(each): self._stored(each, settings, store) for each in surveyed if each.found.holds_sketches}
        if len(stored) == len(surveyed):
            return list(stored.values())
        sequences = [each.found for each in surveyed if not (each.found.holds_sketches or each.found.is_dictionary)]
        recipe = self._recipe(settings, for_sequences=bool(sequences))
        kept: list[StoredSketch] = []
        for keeps_rare, run in groupby(sequences, lambda found: found.keeps_rare):
            recipes = [replace(recipe, min_count=1) if keeps_rare else recipe]
            kept += map(store.put, sketch_inputs([*run], recipes, "sample", self.reading.rna, self.workers))
        made = iter(kept)
        groups = []
        for each in surveyed:
            if each.found.holds_sketches:
                groups.append(stored[id(each)])
            elif each.found.is_dictionary:
                groups.append([store.put(self._of_dictionary(each.found, recipe))])
            else:
                groups.append([next(made)])
        return groups

    def kept(self, inputs: Sequence[Input], store: SketchStore, like: Input | None = None) -> list[list[StoredSketch]]:
        """Each input's sketches, on a store. They suit each other, and the index `like` if there is one."""
        models = offers_of(survey([like], self.request, store, self.threads)) if like else []
        surveyed = survey(inputs, self.request, store, self.threads, models)
        return self.kept_at(surveyed, resolve(self.request, [*models, *offers_of(surveyed)], like=models), store)

    def groups(self, inputs: Sequence[Input]) -> list[list[Sketch]]:
        """Each input's sketches, in memory. They suit each other."""
        return [[each.sketch() for each in group] for group in self.kept(inputs, SketchStore.in_memory())]
