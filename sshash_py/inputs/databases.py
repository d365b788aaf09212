"""Opens the collection that queries are put to, from one or more inputs of any kind."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby, takewhile

import numpy as np

from sshash_py.base.errors import ArgumentError, warn
from sshash_py.base.parallel import slices
from sshash_py.formats.selection import Selection
from sshash_py.inputs.input_file import Input
from sshash_py.inputs.searches import SketchSearch
from sshash_py.inputs.sketcher import Sketcher, taxonomy_of
from sshash_py.inputs.survey import Surveyed, offers_of, survey
from sshash_py.search.collection import collection_of, mark_as_loaded
from sshash_py.search.joined import Joined, Subset
from sshash_py.search.searchable import Searchable
from sshash_py.search.spill.sketch_store import SketchStore
from sshash_py.sketch.resolver import Offer, SketchRequest, kind_of, resolve, usable
from sshash_py.sketch.settings import Settings
from sshash_py.sketch.sketch import Sketch

_QUERY_FILES_AT_ONCE = 256


def _require_fine_enough(request: SketchRequest, offer: Offer) -> None:
    """A collection is searched as it is stored, and cannot give a finer answer than that."""
    scaled, num = request.scaled, request.num
    held = usable(request, offer)
    too_coarse = [each for each in held if (each.scaled or 0) > (scaled or 0) or (each.num or 0) < (num or 0)]
    option = f"--scaled {scaled}" if scaled else f"--num {num}"
    if too_coarse and len(too_coarse) == len(held):
        raise ArgumentError(
            f"{option} cannot be obeyed: {offer.source} has only {too_coarse[0].describe()}; "
            "leave the option out, or sketch the collection again"
        )
    if too_coarse:
        warn(f"{offer.source}: some of its sketches are coarser than {option}, and are compared as they are")


def _scanned(
    sketcher: Sketcher, surveyed: Sequence[Surveyed], settings: Settings, store: SketchStore
) -> tuple[Subset, list[int]]:
    """Inputs that are not searched as indexes, as one collection; and how many sketches each gave."""
    inputs, groups = [each.found for each in surveyed], sketcher.kept_at(surveyed, settings, store)
    kept = [each for group in groups for each in group]
    collection = collection_of(kept, taxonomy_of(inputs), sketcher.threads)
    # A cluster's workers load the files again, and can select only by k, the molecule and the picklist.
    kinds_read = [(one.settings.k, one.settings.molecule) for each in surveyed for one in each.kept]
    if kinds_read.count((settings.k, settings.molecule)) == len(kept) and not sketcher.request.has_size:
        selection = Selection(settings.k, settings.molecule, picklist=inputs[0].picklist)
        mark_as_loaded(collection, [found.source for found in inputs], selection)
    return Subset(inputs[0].shown, collection, np.arange(len(kept))), [len(group) for group in groups]


def _collection(
    sketcher: Sketcher, surveyed: Sequence[Surveyed], settings: Settings, store: SketchStore
) -> tuple[Searchable, list[int]]:
    """Also returns how many of its sketches each input gave."""
    request, is_minhash = sketcher.request, kind_of(settings).is_minhash
    as_stored = replace(sketcher, reading=sketcher.reading._replace(filters_stored=False), abundance=False)
    held = [each for offer in offers_of(surveyed) for each in usable(request, offer)]
    changes_sort = request.has_size and any((each.num is not None) != is_minhash for each in held)
    if request.has_size and not changes_sort:
        for offer in offers_of(surveyed):
            _require_fine_enough(request, offer)
        as_stored.request = replace(request, scaled=None, num=None)

    parts: list[Subset] = []
    counts: list[int] = []
    for are_indexes, run in groupby(surveyed, lambda each: each.found.is_index and not changes_sort):
        if are_indexes:
            for each in run:
                parts.append(Subset(each.found.shown, each.found.index, each.found.picked_ids))
                counts.append(len(each.found.picked_ids))
        else:
            part, its_counts = _scanned(as_stored, list(run), settings, store)
            parts.append(part)
            counts += its_counts
    if len(parts) == 1 and len(parts[0].ids) == len(parts[0].collection):
        return parts[0].collection, counts
    return Joined(parts), counts


def _looks_like_a_database(query: Surveyed, first_query: Surveyed, collection: Input) -> bool:
    """Samples are usually all given alike. One that is unlike the first, and like a collection, stands out."""
    found, first = query.found, first_query.found
    if not found.holds_sketches:
        return False
    if found.kind is not first.kind and (found.is_index or found.kind is collection.kind):
        return True
    names, first_names = ({one.origin.name for one in each.kept} for each in (query, first_query))
    if len(names) > 1 and len(first_names) <= 1 and not first.is_index:
        return True
    is_counted, first_is_counted = (any(one.is_counted for one in each.kept) for each in (query, first_query))
    return found.kind is collection.kind and first_is_counted and not is_counted


def _warn_of_second_database(queries: Sequence[Surveyed], collection: Input) -> None:
    """sourmash takes one query and then any number of databases, where we take any number of queries."""
    trailing = list(takewhile(lambda each: _looks_like_a_database(each, queries[0], collection), queries[:0:-1]))
    if trailing:
        suspect = trailing[-1].found
        against = " ".join(f"--against {path}" for path in (suspect.path, collection.path))
        warn(
            f"{suspect.shown} is taken as a query, and only {collection.shown} is searched; "
            f"to search both, give {against}"
        )


def open_search(
    sketcher: Sketcher, queries: Sequence[Input], inputs: Sequence[Input], *, num_ambiguous: int = 0
) -> SketchSearch:
    """Settle the settings, and open the collection that `inputs` make. No query is sketched yet.

    The first `num_ambiguous` queries stood right before the collection, and may have been meant as more of it.
    """
    request, store = sketcher.request, SketchStore.for_searching()
    first = survey([*queries[:_QUERY_FILES_AT_ONCE], *inputs], request, store, sketcher.threads)
    asking, asked = first[: -len(inputs)], first[-len(inputs) :]
    _warn_of_second_database(asking[:num_ambiguous], inputs[0])
    models = [offer for offer in offers_of(asked) if offer.stored] or offers_of(asking)
    settings = resolve(request, offers_of(first), like=models)
    collection, counts = _collection(sketcher, asked, settings, store)
    model = Offer(inputs[0].shown, frozenset([settings]))
    known = {id(each.found): each for each in asking}

    def sketches_of(some: Sequence[Input]) -> Iterator[Sketch]:
        for part in slices(len(some), _QUERY_FILES_AT_ONCE):
            own_store = SketchStore.for_searching()
            unknown = [found for found in some[part] if id(found) not in known]
            fresh = iter(survey(unknown, request, own_store, sketcher.threads, [model]))
            surveyed = [known.get(id(found)) or next(fresh) for found in some[part]]
            resolve(request, [model, *offers_of(surveyed)])
            for group in sketcher.kept_at(surveyed, settings, own_store):
                yield from (each.sketch() for each in group)

    locations = [found.path for found, count in zip(inputs, counts, strict=True) for _ in range(count)]
    of_records = partial(sketcher.record_sketches, settings)
    return SketchSearch(list(queries), settings, collection, locations, sketcher.workers, sketches_of, of_records)
