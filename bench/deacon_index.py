"""deacon_index.py GENOME.fa OUT.idx: Deacon's index of a genome. Run it with a Python that has deacon and numpy.

Deacon's wheel filters but does not build. Its report of a filtering lists the minimizers that it found, so
filtering a genome against all of its own k-mers lists the ones that an index would hold.
"""

import sys
from pathlib import Path

import deacon
import numpy as np

FORMAT_VERSION, K, W = 3, 31, 15
STEP = 1 << 16


def packed_windows(codes: np.ndarray) -> np.ndarray:
    """Each window of K codes as a number, with its first code lowest. Windows double in length at each step."""
    values, length = codes.astype(np.uint64), 1
    while length < K:
        values = values[:-length] | (values[length:] << np.uint64(2 * length))
        length *= 2
    return values & np.uint64(4**K - 1)


def canonical_kmers(text: bytes) -> np.ndarray:
    """The distinct k-mers of ACGT, ascending. Deacon codes A, C, T and G as 0 to 3, which are bits of their ASCII."""
    letters = np.frombuffer(text.upper(), np.uint8)
    found = []
    for start in range(0, len(letters) - K + 1, STEP):
        piece = letters[start : start + STEP + K - 1]
        codes = (piece >> 1) & 3
        forward, reverse = (packed_windows(np.append(strand, np.uint8(0))) for strand in (codes, codes[::-1] ^ 2))
        num_others = np.append(0, np.cumsum(~np.isin(piece, list(b"ACGT"))))
        found.append(np.minimum(forward, reverse[::-1])[num_others[K:] == num_others[:-K]])
    kmers = np.concatenate(found)
    kmers.sort()
    return kmers[np.append(True, kmers[1:] != kmers[:-1])]


def save_index(path: str, kmers: np.ndarray) -> None:
    with open(path, "wb") as file:
        file.write(bytes([FORMAT_VERSION, K, W]) + len(kmers).to_bytes(8, "little"))
        kmers.tofile(file)


def main(genome: str, output: str) -> None:
    lines = Path(genome).read_bytes().splitlines()
    save_index(output, canonical_kmers(b"".join(b"N" if line.startswith(b">") else line for line in lines)))
    report = Path(f"{output}.tsv")
    deacon.Index(output).filter(genome, output="/dev/null", debug=str(report), threads=1)
    _, *rows = report.read_bytes().splitlines()
    report.unlink()
    save_index(output, canonical_kmers(b",".join(row.rpartition(b"\t")[2] for row in rows)))


if __name__ == "__main__":
    main(*sys.argv[1:])
