"""Chooses the k, molecule and size at which inputs are compared, from what they hold and what was asked.

The rules, in order:

1. An option is obeyed, or it is an error that names the input that stands in its way.
2. Of what the options leave open, the kind of sketch that every input holds is taken. Of several such, the
   usual one is taken; if none is usual, the user must choose.
3. Sequences are sketched as the stored sketches were, and by the defaults if there are none.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from sshash_py.base.errors import ArgumentError, InputError, check_integer
from sshash_py.sketch.settings import MAX_K, MOLECULES, Settings


class SketchKind(NamedTuple):
    """All that two sketches must have in common to be compared."""

    k: int
    molecule: str
    seed: int
    hash_function: str
    is_minhash: bool

    def describe(self) -> str:
        parts = [f"k={self.k} {self.molecule}"]
        if self.is_minhash:
            parts.append("MinHash")
        if self.seed != Settings.checked(None, None, None).seed:
            parts.append(f"seed={self.seed}")
        if self.hash_function != "murmur64":
            parts.append(self.hash_function)
        return " ".join(parts)


def kind_of(settings: Settings) -> SketchKind:
    return SketchKind(settings.k, settings.molecule, settings.seed, settings.hash_function, settings.num is not None)


@dataclass(frozen=True)
class Request:
    """The user's options. None leaves a choice open."""

    k: int | None = None
    molecule: str | None = None
    scaled: int | None = None
    num: int | None = None
    translate: bool = False

    def __post_init__(self) -> None:
        Settings.checked(None, self.scaled, self.num)
        if self.k is not None:
            check_integer("k", self.k, 1, MAX_K)

    @property
    def has_size(self) -> bool:
        return self.scaled is not None or self.num is not None

    def allows(self, k: int, molecule: str) -> bool:
        return self.k in (None, k) and (self.molecule or molecule).lower() == molecule.lower()

    def describe(self) -> str:
        parts = [] if self.k is None else [f"with k={self.k}"]
        return " ".join(parts if self.molecule is None else [*parts, f"of {self.molecule}"])


@dataclass(frozen=True)
class Offer:
    """What one input can give. Sequence files make no offer, since they can give anything."""

    source: str
    stored: frozenset[Settings] = frozenset()
    dictionary_k: int | None = None
    """Set for a dictionary, which gives any sketch of DNA at its own k."""

    def describe(self) -> str:
        if self.dictionary_k is not None:
            return f"{self.source} holds DNA {self.dictionary_k}-mers"
        return f"{self.source} holds {_listed(map(kind_of, self.stored))}"


def _listed(kinds: Iterable[SketchKind]) -> str:
    return ", ".join(kind.describe() for kind in sorted(set(kinds))) or "no sketch"


def _require_asked(request: Request, offer: Offer) -> None:
    if offer.dictionary_k is not None:
        if not request.allows(offer.dictionary_k, "dna"):
            raise ArgumentError(f"{offer.describe()}, and gives nothing {request.describe()}")
    elif not usable(request, offer):
        if not request.describe():
            raise InputError(f"{offer.source}: it holds no sketch")
        held = f"; it has {_listed(map(kind_of, offer.stored))}" if offer.stored else ""
        raise ArgumentError(f"{offer.source}: it holds no sketch {request.describe()}{held}")


def _with_dictionaries(request: Request, offers: Sequence[Offer]) -> Request:
    """A dictionary settles k and the molecule."""
    first = None
    for offer in offers:
        if offer.dictionary_k is None:
            continue
        if first and not request.allows(offer.dictionary_k, "dna"):
            raise InputError(f"the inputs cannot be compared: {offer.describe()}, but {first.describe()}")
        first, request = first or offer, replace(request, k=offer.dictionary_k, molecule="dna")
    return request


def usable(request: Request, offer: Offer) -> list[Settings]:
    """An input's settings that the options allow. Of one that holds both sorts, the sort that was asked for."""
    allowed = [settings for settings in offer.stored if request.allows(settings.k, settings.molecule)]
    if request.has_size:
        return [settings for settings in allowed if (settings.num is None) == (request.num is None)] or allowed
    return allowed


def compared_kind(request: Request, settings: Settings) -> SketchKind:
    """A sketch that is cut to a size that was asked for becomes that sort of sketch."""
    kind = kind_of(settings)
    return kind._replace(is_minhash=request.num is not None) if request.has_size else kind


def _is_usual(kind: SketchKind, request: Request) -> bool:
    molecule = (request.molecule or ("protein" if request.translate else "dna")).lower()
    usual = Settings.checked(request.k, None, None, molecule=molecule if molecule in MOLECULES else "dna")
    return (kind.k, kind.molecule) == (usual.k, usual.molecule)


def _common_kind(request: Request, offers: Sequence[Offer]) -> SketchKind:
    common: set[SketchKind] = set()
    for number, offer in enumerate(offers):
        kinds = {compared_kind(request, settings) for settings in usable(request, offer)}
        if not kinds:
            raise InputError(f"the inputs cannot be compared: {offer.describe()}, but a dictionary has k={request.k}")
        if number and not common & kinds:
            others = offers[0].describe() if number == 1 else f"the inputs before it have {_listed(common)} in common"
            raise InputError(f"the sketches cannot be compared: {offer.describe()}, but {others}")
        common = common & kinds if number else kinds
    if request.translate:
        common = {kind for kind in common if kind.molecule != "dna"} or common
    common = {kind for kind in common if _is_usual(kind, request)} or common
    if len(common) > 1:
        raise InputError(
            f"{offers[0].source}: the sketches are of several kinds ({_listed(common)}); "
            "choose with -k and --molecule, or with --scaled or --num"
        )
    return common.pop()


def resolve(request: Request, offers: Sequence[Offer], *, like: Sequence[Offer] = ()) -> Settings:
    """The settings to sketch sequences with. Stored sketches of the same kind are the ones to compare.

    Without a size in the request, it is the coarsest of the stored sketches', at which all can be compared.
    If some of the offers are given again as `like`, it is their finest, so that nothing is lost against them.
    """
    for offer in offers:
        _require_asked(request, offer)
    request = _with_dictionaries(request, offers)
    holders = [offer for offer in offers if offer.dictionary_k is None]
    if not holders:
        return Settings.checked(request.k, request.scaled, request.num, molecule=request.molecule or "dna")
    kind = _common_kind(request, holders)

    def from_coarse_to_fine(some: Sequence[Offer]) -> list[Settings]:
        found = [each for offer in some for each in usable(request, offer) if compared_kind(request, each) == kind]
        return sorted(found, key=lambda settings: settings.num or -(settings.scaled or 0))

    if request.has_size:
        return replace(from_coarse_to_fine(holders)[0], scaled=request.scaled, num=request.num)
    if models := from_coarse_to_fine(like):
        return models[-1]
    return from_coarse_to_fine(holders)[0]
