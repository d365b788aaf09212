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
from sshash_py.sketch.settings import DEFAULT_SEED, MAX_K, MOLECULES, Settings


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
        if self.seed != DEFAULT_SEED:
            parts.append(f"seed={self.seed}")
        if self.hash_function != "murmur64":
            parts.append(self.hash_function)
        return " ".join(parts)


def kind_of(settings: Settings) -> SketchKind:
    return SketchKind(
        k=settings.k,
        molecule=settings.molecule,
        seed=settings.seed,
        hash_function=settings.hash_function,
        is_minhash=settings.num is not None,
    )


@dataclass(frozen=True)
class SketchRequest:
    """The user's options. None leaves a choice open."""

    k: int | None = None
    molecule: str | None = None
    scaled: int | None = None
    num: int | None = None
    translate: bool = False

    def __post_init__(self) -> None:
        Settings.checked(k=None, scaled=self.scaled, num=self.num)  # Raises if the size is not valid.
        if self.k is not None:
            check_integer("k", self.k, 1, MAX_K)

    @property
    def has_size(self) -> bool:
        return self.scaled is not None or self.num is not None

    def allows(self, k: int, molecule: str) -> bool:
        return self.k in (None, k) and (self.molecule or molecule).lower() == molecule.lower()

    def describe(self) -> str:
        parts = []
        if self.k is not None:
            parts.append(f"with k={self.k}")
        if self.molecule is not None:
            parts.append(f"of {self.molecule}")
        return " ".join(parts)


class Offer(NamedTuple):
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


def _require_asked(request: SketchRequest, offer: Offer) -> None:
    """Raise unless the input can give something that the options allow."""
    if offer.dictionary_k is not None:
        if not request.allows(offer.dictionary_k, "dna"):
            raise ArgumentError(f"{offer.describe()}, and gives nothing {request.describe()}")
    elif not usable(request, offer):
        if not request.describe():
            raise InputError(f"{offer.source}: it holds no sketch")
        held = f"; it has {_listed(map(kind_of, offer.stored))}" if offer.stored else ""
        raise ArgumentError(f"{offer.source}: it holds no sketch {request.describe()}{held}")


def _with_dictionaries(request: SketchRequest, offers: Sequence[Offer]) -> SketchRequest:
    """A dictionary settles k and the molecule."""
    first = None
    for offer in offers:
        if offer.dictionary_k is None:
            continue
        if first and not request.allows(offer.dictionary_k, "dna"):
            raise InputError(f"the inputs cannot be compared: {offer.describe()}, but {first.describe()}")
        first = first or offer
        request = replace(request, k=offer.dictionary_k, molecule="dna")
    return request


def usable(request: SketchRequest, offer: Offer) -> list[Settings]:
    """The settings of an input's sketches that the options allow.

    If a size was asked for and the input holds both MinHash and FracMinHash, only those of that sort count.
    """
    allowed = [settings for settings in offer.stored if request.allows(settings.k, settings.molecule)]
    if request.has_size:
        return [settings for settings in allowed if (settings.num is None) == (request.num is None)] or allowed
    return allowed


def compared_kind(request: SketchRequest, settings: Settings) -> SketchKind:
    """A sketch that is cut to a size that was asked for becomes that sort of sketch."""
    kind = kind_of(settings)
    return kind._replace(is_minhash=request.num is not None) if request.has_size else kind


def _is_usual(kind: SketchKind, request: SketchRequest) -> bool:
    molecule = (request.molecule or ("protein" if request.translate else "dna")).lower()
    usual = Settings.checked(request.k, scaled=None, num=None, molecule=molecule if molecule in MOLECULES else "dna")
    return (kind.k, kind.molecule) == (usual.k, usual.molecule)


def _common_kind(request: SketchRequest, offers: Sequence[Offer]) -> SketchKind:
    """The one kind of sketch that every input holds. Raises if there is none, or no way to choose among several."""
    common: set[SketchKind] = set()
    for number, offer in enumerate(offers):
        kinds = {compared_kind(request, settings) for settings in usable(request, offer)}
        if not kinds:
            raise InputError(f"the inputs cannot be compared: {offer.describe()}, but a dictionary has k={request.k}")
        if number == 0:
            common = kinds
        elif common.isdisjoint(kinds):
            others = offers[0].describe() if number == 1 else f"the inputs before it have {_listed(common)} in common"
            raise InputError(f"the sketches cannot be compared: {offer.describe()}, but {others}")
        else:
            common &= kinds
    # Each preference narrows the choice, unless it would leave nothing.
    if request.translate:
        common = {kind for kind in common if kind.molecule != "dna"} or common
    common = {kind for kind in common if _is_usual(kind, request)} or common
    if len(common) > 1:
        raise InputError(
            f"{offers[0].source}: the sketches are of several kinds ({_listed(common)}); "
            "choose with -k and --molecule, or with --scaled or --num"
        )
    return common.pop()


def _fineness(settings: Settings) -> int:
    """Among sketches of one kind, this is larger for those that keep more hashes."""
    return settings.num or -(settings.scaled or 0)


def resolve(request: SketchRequest, offers: Sequence[Offer], *, like: Sequence[Offer] = ()) -> Settings:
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
        return sorted(found, key=_fineness)

    if request.has_size:
        return replace(from_coarse_to_fine(holders)[0], scaled=request.scaled, num=request.num)
    if models := from_coarse_to_fine(like):
        return models[-1]
    return from_coarse_to_fine(holders)[0]
