"""Inputs of any kind as sketches that can be compared: stored ones are selected, and the others made to match."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, groupby, starmap
from typing import TYPE_CHECKING

from sshash_py.base.errors import ArgumentError, InputError, note, plural, warn
from sshash_py.base.machine import thread_count
from sshash_py.base.parallel import slices
from sshash_py.cluster.tasks import Client
from sshash_py.dictionary.dictionary import sketch_dictionary
from sshash_py.formats.selection import Selection
from sshash_py.inputs.opened import Input
from sshash_py.inputs.reading import Reading
from sshash_py.io.samples import for_molecule
from sshash_py.search.base import catalog_of
from sshash_py.sketch.resolver import Offer, Request, compared_kind, kind_of, resolve, usable
from sshash_py.sketch.sampler import Recipe
from sshash_py.sketch.settings import Settings, follows_mash
from sshash_py.sketch.sketch import Sketch, make_sketch, settings_of, without_rare
from sshash_py.sketch.sources import sketch_samples

if TYPE_CHECKING:
    from sshash_py.search.base import Searchable
    from sshash_py.taxonomy.taxonomy import Taxonomy

_QUERY_FILES_AT_ONCE = 256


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
    return sketch_dictionary(dictionary, recipe, found.sample.name, threads)


def sketch_inputs(
    inputs: Sequence[Input],
    recipes: Sequence[Recipe],
    per: str,
    threads: int | None,
    rna: bool,
    client: Client | None = None,
) -> Iterator[Sketch]:
    """Sketch sequence files and dictionaries, in order."""
    if per != "sample" and any(found.is_dictionary for found in inputs) and (per == "record" or len(inputs) > 1):
        raise ArgumentError("a dictionary gives one sketch of its own; --per-record and --merge take sequence files")
    for are_dictionaries, run in groupby(inputs, lambda found: found.is_dictionary):
        if are_dictionaries:
            yield from (_dictionary_sketch(found, recipe, threads) for found in run for recipe in recipes)
        else:
            samples = for_molecule([found.sample for found in run], recipes[0].reads_protein)
            yield from starmap(make_sketch, sketch_samples(samples, recipes, per, thread_count(threads), rna, client))


def taxonomy_of(inputs: Sequence[Input]) -> "Taxonomy | None":
    """The lineages that came with the inputs' sketches."""
    from sshash_py.taxonomy.taxonomy import combined

    return combined([(found.shown, taxonomy) for found in inputs if (taxonomy := found.taxonomy())])


@dataclass
class _Surveyed:
    """An input and what it offers. The sketches of a sketch file are read once, and kept."""

    found: Input
    offer: Offer | None = None
    sketches: list[Sketch] = field(default_factory=list)


def _offers(surveyed: Sequence[_Surveyed]) -> list[Offer]:
    return [each.offer for each in surveyed if each.offer]


@dataclass
class Sketcher:
    request: Request
    reading: Reading
    abundance: bool = False
    threads: int | None = None
    client: Client | None = None

    def _survey_one(self, found: Input, selection: Selection) -> _Surveyed:
        if found.is_dictionary:
            return _Surveyed(found, Offer(found.shown, dictionary_k=found.dictionary(verify=False).k))
        if found.is_index:
            catalog = catalog_of(found.index)
            held = frozenset(filter(None, (catalog.settings, catalog.finest)))
            return _Surveyed(found, Offer(found.shown, held) if held else None)
        if not found.holds_sketches:
            return _Surveyed(found)
        sketches = list(found.sketches(selection if found.is_rereadable else Selection()))
        if not sketches and found.is_rereadable:  # The error will say what it does hold.
            sketches = list(found.sketches(Selection()))
        return _Surveyed(found, Offer(found.shown, frozenset(settings_of(each) for each in sketches)), sketches)

    def _survey(self, inputs: Sequence[Input]) -> list[_Surveyed]:
        """Once an input has settled k and the molecule, the other sketches of later ones are not decoded."""
        selection, surveyed = Selection(self.request.k, self.request.molecule), []
        for found in inputs:
            surveyed.append(self._survey_one(found, selection))
            if offer := surveyed[-1].offer:
                kinds = {(settings.k, settings.molecule) for settings in usable(self.request, offer)}
                if offer.dictionary_k is not None:
                    selection = Selection(offer.dictionary_k, "dna")
                elif len(kinds) == 1:
                    selection = Selection(*kinds.pop())
        return surveyed

    def _selected(self, surveyed: _Surveyed, settings: Settings) -> list[Sketch]:
        found, kind = surveyed.found, kind_of(settings)
        if surveyed.offer is None:
            return []
        wanted = {each for each in usable(self.request, surveyed.offer) if compared_kind(self.request, each) == kind}
        sketches = (
            list(found.sketches(Selection()))
            if found.is_index
            else [s for s in surveyed.sketches if settings_of(s) in wanted]
        )
        if len(sketches) < len(surveyed.sketches):
            if lost := sorted({each.name for each in surveyed.sketches} - {each.name for each in sketches}):
                warn(f"{found.shown}: {plural(len(lost), 'sample')}, such as {lost[0]!r}, lack {kind.describe()}")
            note(f"{found.shown}: of its {len(surveyed.sketches):,} sketches, those with {kind.describe()} are used")
        return sketches

    def resized(self, sketch: Sketch, found: Input) -> Sketch:
        try:
            return sketch.downsample(scaled=self.request.scaled, num=self.request.num)
        except ArgumentError as error:
            raise ArgumentError(f"{found.shown}: {error}") from None

    def _stored(self, surveyed: _Surveyed, settings: Settings) -> list[Sketch]:
        sketches = self._selected(surveyed, settings)
        if self.reading.filters_stored:
            if any(each.abundances is None or each.num for each in sketches):
                raise self.reading.no_counts_in(surveyed.found)
            sketches = [without_rare(each, self.reading.min_count) for each in sketches]
        return [self.resized(each, surveyed.found) for each in sketches] if self.request.has_size else sketches

    def _of_dictionary(self, found: Input, recipe: Recipe) -> Sketch:
        weighted = found.dictionary(verify=False).weighted
        if self.reading.filters_stored and not weighted:
            raise self.reading.no_counts_in(found)
        min_count = recipe.min_count if self.reading.filters_stored else 1
        recipe = replace(recipe, abundance=recipe.abundance and weighted, min_count=min_count)
        return _dictionary_sketch(found, recipe, self.threads)

    def groups_at(self, surveyed: Sequence[_Surveyed], settings: Settings) -> list[list[Sketch]]:
        stored = {id(each): self._stored(each, settings) for each in surveyed if each.found.holds_sketches}
        if len(stored) == len(surveyed):
            return list(stored.values())
        sequences = [each.found for each in surveyed if not (each.found.holds_sketches or each.found.is_dictionary)]
        recipe = Recipe(
            settings,
            abundance=self.abundance,
            min_count=self.reading.min_count,
            translate=self.reading.translate and bool(sequences),
            standard_only=follows_mash(settings.num, None),
        )
        made = iter(list(sketch_inputs(sequences, [recipe], "sample", self.threads, self.reading.rna, self.client)))
        groups = []
        for each in surveyed:
            if each.found.holds_sketches:
                groups.append(stored[id(each)])
            else:
                groups.append([self._of_dictionary(each.found, recipe) if each.found.is_dictionary else next(made)])
        return groups

    def groups(self, inputs: Sequence[Input], like: Input | None = None) -> list[list[Sketch]]:
        """Each input's sketches. They suit each other, and the index `like` if there is one."""
        models = self._survey([like] if like else [])
        surveyed = self._survey(inputs)
        return self.groups_at(surveyed, resolve(self.request, _offers([*models, *surveyed]), like=_offers(models)))

    def _require_fine_enough(self, offer: Offer) -> None:
        """A collection is searched as it is stored, and cannot give a finer answer than that."""
        scaled, num = self.request.scaled, self.request.num
        held = usable(self.request, offer)
        too_coarse = [each for each in held if (each.scaled or 0) > (scaled or 0) or (each.num or 0) < (num or 0)]
        option = f"--scaled {scaled}" if scaled else f"--num {num}"
        if too_coarse and len(too_coarse) == len(held):
            raise ArgumentError(
                f"{option} cannot be obeyed: {offer.source} has only {too_coarse[0].describe()}; "
                "leave the option out, or sketch the collection again"
            )
        if too_coarse:
            warn(f"{offer.source}: some of its sketches are coarser than {option}, and are compared as they are")

    def _collection(self, surveyed: Sequence[_Surveyed], settings: Settings) -> "Searchable":
        from sshash_py.search.collection import Collection, mark_as_loaded

        inputs, kind = [each.found for each in surveyed], kind_of(settings)
        as_stored = replace(self, reading=replace(self.reading, filters_stored=False), abundance=False)
        held = [each for offer in _offers(surveyed) for each in usable(self.request, offer)]
        changes_sort = any((each.num is not None) != kind.is_minhash for each in held) and self.request.has_size
        if self.request.has_size and not changes_sort:
            for offer in _offers(surveyed):
                self._require_fine_enough(offer)
            as_stored.request = replace(self.request, scaled=None, num=None)
        if len(inputs) == 1 and inputs[0].is_index and not changes_sort and not inputs[0].picklist:
            return inputs[0].index
        sketches = list(chain.from_iterable(as_stored.groups_at(surveyed, settings)))
        collection = Collection(sketches, taxonomy=taxonomy_of(inputs))
        # A cluster's workers load the files again, and can select only by k and the molecule.
        selectable = [s for each in surveyed for s in each.sketches if (s.k, s.molecule) == (kind.k, kind.molecule)]
        if len(selectable) == len(sketches) and not changes_sort:
            sources = [found.source for found in inputs]
            mark_as_loaded(collection, sources, Selection(kind.k, kind.molecule))
        return collection

    def question(self, queries: Sequence[Input], inputs: Sequence[Input]) -> "Question":
        """Settle the settings, and open the collection that `inputs` make. No query is sketched yet."""
        first = self._survey([*queries[:_QUERY_FILES_AT_ONCE], *inputs])
        asking, asked = first[: -len(inputs)], first[-len(inputs) :]
        models = [offer for offer in _offers(asked) if offer.stored] or _offers(asking)
        settings = resolve(self.request, _offers(first), like=models)
        collection = self._collection(asked, settings)
        model = Offer(inputs[0].shown, frozenset([settings]))
        known = {id(each.found): each for each in asking}

        def sketches_of(some: Sequence[Input]) -> Iterator[Sketch]:
            for part in slices(len(some), _QUERY_FILES_AT_ONCE):
                surveyed = [known.get(id(found)) or self._survey([found])[0] for found in some[part]]
                resolve(self.request, [model, *_offers(surveyed)])
                yield from chain.from_iterable(self.groups_at(surveyed, settings))

        return Question(list(queries), settings, collection, self, sketches_of)


@dataclass
class Question:
    """Queries that are opened but not yet sketched, and the collection that they are put to."""

    queries: list[Input]
    settings: Settings
    """Those with which a query of sequences is to be sketched."""
    collection: "Searchable"
    sketcher: Sketcher
    sketches_of: Callable[[Sequence[Input]], Iterator[Sketch]]
    """The sketches of some of the queries, read or made a few files at a time."""

    def sketches(self) -> Iterator[Sketch]:
        return self.sketches_of(self.queries)
