"""Finds out which sketches each input can give, reading no more of it than will be used."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from sshash_py.base.errors import Error, InputError
from sshash_py.formats.reading import is_plain_zip
from sshash_py.formats.selection import MixedZipError, Selection
from sshash_py.inputs.input_file import Input
from sshash_py.search.searchable import catalog_of
from sshash_py.search.spill.sketch_store import SketchStore, StoredSketch
from sshash_py.sketch.resolver import Offer, SketchRequest, resolve, usable

# A smaller zip is decoded whole, which is quicker than opening it twice.
_LISTED_ZIP_BYTES = 1 << 22


@dataclass(repr=False, eq=False)
class Surveyed:
    """An input and what it offers. The sketches of a sketch file are read once, and kept."""

    found: Input
    offer: Offer | None = None
    kept: list[StoredSketch] = field(default_factory=list)
    listed_names: list[str] | None = None
    """Of a zip that has several k or molecules, the name of each sketch in its manifest."""


def offers_of(surveyed: Sequence[Surveyed]) -> list[Offer]:
    return [each.offer for each in surveyed if each.offer]


def _index_offer(found: Input) -> Offer | None:
    catalog = catalog_of(found.index)
    scaleds = set(catalog.scaleds[found.picked_ids].tolist())
    return Offer(found.shown, frozenset(map(catalog.settings_at, scaleds))) if scaleds else None


def _by_reading(found: Input, selection: Selection, store: SketchStore, threads: int | None) -> Surveyed:
    kept = list(map(store.put, found.sketches(selection if found.is_rereadable else Selection(), threads)))
    if not kept and found.is_rereadable:  # The error will say what it does hold.
        kept = list(map(store.put, found.sketches(Selection(), threads)))
    if not kept and found.picklist:
        return Surveyed(found)
    return Surveyed(found, Offer(found.shown, frozenset(each.settings for each in kept)), kept)


def _survey_one(found: Input, selection: Selection, store: SketchStore, threads: int | None) -> Surveyed:
    if found.is_dictionary:
        return Surveyed(found, Offer(found.shown, dictionary_k=found.dictionary(verify=False).k))
    if found.is_index:
        return Surveyed(found, _index_offer(found))
    if not found.holds_sketches:
        return Surveyed(found)
    is_settled = selection.k is not None and selection.molecule is not None
    if not is_settled and is_plain_zip(found.source) and os.path.getsize(found.path) >= _LISTED_ZIP_BYTES:
        selection = selection._replace(lists_mixed_zip=True)
    try:
        return _by_reading(found, selection, store, threads)
    except MixedZipError as listing:
        return Surveyed(found, Offer(found.shown, listing.settings), listed_names=listing.names)


def _narrowed(selection: Selection, request: SketchRequest, offer: Offer | None) -> Selection:
    if offer is None:
        return selection
    if offer.dictionary_k is not None:
        return Selection(offer.dictionary_k, "dna")
    kinds = {(settings.k, settings.molecule) for settings in usable(request, offer)}
    return Selection(*kinds.pop()) if len(kinds) == 1 else selection


def _require_some_picked(surveyed: Sequence[Surveyed]) -> None:
    picked = [each for each in surveyed if each.found.picklist]
    if picked and not offers_of(picked) and (picklist := picked[0].found.picklist):
        where = picked[0].found.shown if len(picked) == 1 else f"the {len(picked):,} inputs"
        raise InputError(
            f"{picklist.path}: the picklist leaves no sketch of {where}; check its column and its type, "
            "and see the names with `sshash-py info --sketches`"
        )


def survey(
    inputs: Sequence[Input],
    request: SketchRequest,
    store: SketchStore,
    threads: int | None,
    earlier: Sequence[Offer] = (),
) -> list[Surveyed]:
    """Once an input has settled k and the molecule, the other sketches of later ones are not decoded.

    A large zip of several kinds waits until all the inputs, and the `earlier` offers, have had their say.
    """
    selection, surveyed = Selection(request.k, request.molecule), []
    for found in inputs:
        surveyed.append(_survey_one(found, selection, store, threads))
        selection = _narrowed(selection, request, surveyed[-1].offer)
    if waiting := [each for each in surveyed if each.listed_names is not None]:
        with suppress(Error):  # The caller meets the fault again, and by then all the sketches are known.
            settings = resolve(request, [*earlier, *offers_of(surveyed)])
            selection = Selection(settings.k, settings.molecule)
        for each in waiting:
            read = _by_reading(each.found, selection, store, threads)
            each.offer, each.kept = read.offer, read.kept
    _require_some_picked(surveyed)
    return surveyed
