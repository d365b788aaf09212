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
# The classes of letters in translation: A, C, G and T are 0 to 3.
_N, _OTHER = 4, 5
_NUM_CLASSES = 6
# Each of the 256 bytes in upper case.
_UPPER_CASE = bytes(range(256)).upper()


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

    return "".join(map(encode, _UPPER_CASE.decode("latin-1"))).encode("latin-1")


@cache
def _codon_tables(standard_only: bool) -> tuple[bytes, bytes]:
    """The class of each byte, and the residue for each triple of classes."""

    def residue(first: int, second: int, third: int) -> str:
        if first >= _N or second >= _N or third == _OTHER or (third == _N and standard_only):
            return "X"
        start = 16 * first + 4 * second
        options = _CODE[start : start + 4]
        if third == _N:  # The residue is known only if the third base makes no difference.
            return options[0] if len(set(options)) == 1 else "X"
        return options[third]

    classes = bytes(b"ACGTN".index(letter) if letter in b"ACGTN" else _OTHER for letter in _UPPER_CASE)
    codons = "".join(residue(*codon) for codon in product(range(_NUM_CLASSES), repeat=3))
    return classes, codons.encode()


def six_frames(bases: Bytes, starts: Ints, standard_only: bool) -> tuple[Bytes, Ints]:
    """Each record translated in all six frames, a line each, and where each record now starts."""
    classes, codons = _codon_tables(standard_only)
    return hasher.translate(bases, starts, classes, codons)
