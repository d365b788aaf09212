"""The genetic code and the reduced amino-acid alphabets, as byte tables."""

from functools import cache
from itertools import product

from sshash_py.base.arrays import Bytes, Ints
from sshash_py.sketch import hasher
from sshash_py.sketch.settings import AMINO_ACIDS

# The standard code, with the bases in the order A, C, G, T.
_CODE = "KNKNTTTTRSRSIIMIQHQHPPPPRRRRLLLLEDEDAAAAGGGGVVVV*Y*YSSSS*CWCLFLF"
_GROUPS = {
    "dayhoff": {"a": "C", "b": "AGPST", "c": "DENQ", "d": "HKR", "e": "ILMV", "f": "FWY", "*": "*"},
    "hp": {"h": "AFGILMPVWY", "p": "CDEHKNQRST", "*": "*"},
}
_N, _OTHER = 4, 5


@cache
def alphabet(molecule: str, standard_only: bool) -> bytes | None:
    """For each byte the one that is hashed, or zero if no window may hold it. None for DNA."""
    if molecule == "dna":
        return None

    def encode(letter: str) -> str:
        if letter == "\n" or (standard_only and letter not in AMINO_ACIDS):
            return "\0"
        if molecule == "protein":
            return letter
        return next((code for code, members in _GROUPS[molecule].items() if letter in members), "X")

    return "".join(map(encode, bytes(range(256)).upper().decode("latin-1"))).encode("latin-1")


@cache
def _codon_tables(standard_only: bool) -> tuple[bytes, bytes]:
    def residue(first: int, second: int, third: int) -> str:
        if first >= _N or second >= _N or third == _OTHER or (third == _N and standard_only):
            return "X"
        options = _CODE[16 * first + 4 * second :][:4]
        if third == _N:
            return options[0] if len(set(options)) == 1 else "X"
        return options[third]

    classes = bytes(b"ACGTN".find(letter) % 6 for letter in bytes(range(256)).upper())
    return classes, "".join(residue(*codon) for codon in product(range(6), repeat=3)).encode()


def six_frames(bases: Bytes, starts: Ints, standard_only: bool) -> tuple[Bytes, Ints]:
    return hasher.translate(bases, starts, *_codon_tables(standard_only))
