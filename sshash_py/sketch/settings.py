"""What decides a sketch's hashes, and which sketches can be compared."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from sshash_py.base.errors import ArgumentError, InputError, check_choice, check_integer

MOLECULES = ("dna", "protein", "dayhoff", "hp")
# "mash" stands for what Mash does: the low 32 bits where k is small, and no odd residues.
HASH_FUNCTIONS = ("murmur64", "murmur64-low32", "murmur32", "mash")
AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"
DEFAULT_SCALED = 1000
DEFAULT_SEED = 42
MAX_K = 100_000
MAX_SCALED = MAX_NUM = 2**32 - 1
_DEFAULT_K = {"dna": 31, "protein": 10, "dayhoff": 16, "hp": 42}
_ALPHABET_SIZES = {"dna": 4, "protein": 20, "dayhoff": 6, "hp": 2}


def mash_hash_function(alphabet_size: int, k: int) -> str:
    """Mash keeps all 64 bits of a hash only if there are more than 2**32 possible k-mers."""
    num_possible = alphabet_size ** min(k, 33)  # A longer k changes nothing, and its power could be huge.
    return "murmur64" if num_possible > 2**32 else "murmur64-low32"


@dataclass(frozen=True, slots=True)
class Settings:
    """All that decides which hashes a sketch has. Exactly one of `scaled` and `num` is set."""

    k: int
    scaled: int | None
    num: int | None
    seed: int = DEFAULT_SEED
    molecule: str = "dna"
    hash_function: str = "murmur64"

    @classmethod
    def checked(
        cls,
        k: int | None,
        scaled: int | None,
        num: int | None,
        *,
        seed: int = DEFAULT_SEED,
        molecule: str = "dna",
        hash_function: str | None = None,
    ) -> "Settings":
        """Settings from a caller's options, with the defaults filled in. Raises ArgumentError for a bad one."""
        molecule = check_choice("molecule", str(molecule).lower(), MOLECULES)
        k = check_integer("k", _DEFAULT_K[molecule] if k is None else k, 1, MAX_K)
        if num is None:
            scaled = check_integer("scaled", DEFAULT_SCALED if scaled is None else scaled, 1, MAX_SCALED)
        elif scaled is None:
            num = check_integer("num", num, 1, MAX_NUM)
        else:
            raise ArgumentError("a sketch is either FracMinHash or MinHash, so give scaled or num, not both")
        if follows_mash(num, hash_function):
            hash_function = mash_hash_function(_ALPHABET_SIZES[molecule], k)
        hash_function = check_choice("hash_function", hash_function or "murmur64", HASH_FUNCTIONS)
        seed = check_integer("seed", seed, 0, 2**32 - 1)
        return cls(k=k, scaled=scaled, num=num, seed=seed, molecule=molecule, hash_function=hash_function)

    @property
    def hash_bits(self) -> int:
        return 64 if self.hash_function == "murmur64" else 32

    @property
    def max_hash(self) -> int:
        """The largest hash that may be kept."""
        # sourmash divides in floating point and truncates. Any other rounding would keep other hashes.
        return min(int(2.0**self.hash_bits / (self.scaled or 1)), (1 << self.hash_bits) - 1)

    @property
    def alphabet_size(self) -> int:
        if self.molecule.startswith("alphabet:"):  # One of Mash's unusual settings.
            return len(self.molecule.split(":", 2)[2])
        return _ALPHABET_SIZES.get(self.molecule, 4)

    @property
    def stored_k(self) -> int:
        """sourmash's files count a residue as three. Its skip-mers are counted in bases, like DNA."""
        return self.k if self.molecule in ("dna", "skipm1n3", "skipm2n3") else 3 * self.k

    def describe(self) -> str:
        size = f"scaled={self.scaled}" if self.scaled else f"num={self.num}"
        words = [f"k={self.k}", size, self.molecule]
        if self.seed != DEFAULT_SEED:
            words.append(f"seed={self.seed}")
        if self.hash_bits != 64:
            words.append(self.hash_function)
        return ", ".join(words)

    def difference(self, other: "Settings") -> str | None:
        """Why sketches with these two settings cannot be compared, or None if they can."""
        for field in ("k", "molecule", "seed", "hash_function"):
            if getattr(self, field) != getattr(other, field):
                return f"{field.replace('_', ' ')} {getattr(self, field)} and {getattr(other, field)}"
        if (self.num is None) != (other.num is None):
            return "kinds, FracMinHash (scaled) and MinHash (num)"
        return None


def follows_mash(num: int | None, hash_function: str | None) -> bool:
    """Whether these options ask for Mash's hashes, as a MinHash sketch does unless another function is named."""
    return hash_function == "mash" or (hash_function is None and num is not None)


def coarsest(labelled: Iterable[tuple[str, Settings]]) -> Settings:
    """The settings at which one or more sketches can all be compared."""
    (first_label, first), *others = labelled
    common = first
    for label, settings in others:
        if settings is common or settings is first:
            continue
        if difference := first.difference(settings):
            raise InputError(
                f"{first_label!r} and {label!r} cannot be compared: they have different {difference}; "
                "sketch both with the same settings"
            )
        if common.num and settings.num:
            common = replace(common, num=min(common.num, settings.num))
        elif common.scaled and settings.scaled:
            common = replace(common, scaled=max(common.scaled, settings.scaled))
    return common
