"""What Python users hand over is used rightly or refused."""

from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from sshash_py import Dictionary, InputError, InputWarning, Sketch, pack_kmers, unpack_kmers

from support import dna

A, B = sorted([dna(60, 1), dna(70, 2)])
D = Dictionary.from_sequences([A, B], weights=True)
KMERS = [D.access(5), D.access(2)]


class Seq:
    """As Biopython's, it iterates over its letters."""

    def __init__(self, letters):
        self.letters = letters

    def __iter__(self):
        return iter(self.letters)

    def __bytes__(self):
        return self.letters.encode()


@pytest.mark.parametrize(
    "sequences",
    [
        {"chr1": A, "chr2": B},
        {B, A},
        np.array([A, B]),
        [Seq(A), Seq(B)],
        [SimpleNamespace(seq=Seq(A)), SimpleNamespace(sequence=B)],
        {"chr1": SimpleNamespace(seq=Seq(A)), "chr2": bytearray(B.encode())},
    ],
)
def test_many_sequences(sequences):
    assert list(Dictionary.from_sequences(sequences).strings()) == [A, B]
    assert Sketch.from_sequences(sequences, scaled=1) == Sketch.from_sequences([A, B], scaled=1)


@pytest.mark.parametrize("sequence", [A, bytearray(A.encode()), Seq(A), SimpleNamespace(seq=Seq(A))])
def test_one_sequence(sequence):
    assert list(Dictionary.from_sequences(sequence).strings()) == [A]
    assert D.lookup_sequence(sequence).tolist() == list(range(len(A) - 30))


@pytest.mark.parametrize(
    ("sequences", "message"),
    [
        ({A: "chr1"}, "from names to sequences"),
        ({"chr1": 7}, r"pass list\(mapping\)"),
        ([("chr1", A)], "not tuple"),
        ([A, float("nan")], "not float"),
        (Path("x.fa"), "`build` reads files"),
        (["x.fa"], "is the name of a file"),
        (f">chr1\n{A}\n", "FASTA or FASTQ text"),
    ],
)
def test_what_is_no_sequence_is_refused(sequences, message):
    Path("x.fa").touch()
    with pytest.raises((TypeError, InputError), match=message):
        Dictionary.from_sequences(sequences)


def test_a_list_of_letters_is_pointed_out():
    with pytest.warns(InputWarning, match="each of the .* sequences is one letter"):
        Dictionary.from_sequences(list(A))


@pytest.mark.parametrize("kmers", [Counter(KMERS), dict(zip("ab", KMERS, strict=True)), tuple(KMERS)])
def test_containers_of_kmers(kmers):
    assert D.lookup_many(kmers).tolist() == D.lookup_many(pack_kmers(kmers)).tolist() == [5, 2]


@pytest.mark.parametrize("mask", [[False, True], np.array([False, True]), iter([True]), D.membership(D)])
def test_a_mask_is_no_list_of_ids(mask):
    with pytest.raises(TypeError, match="not truth values"):
        D.access_many(mask)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_columns_are_used_and_tables_refused(library):
    library = pytest.importorskip(library)
    series = library.Series
    assert list(Dictionary.from_sequences(series([A, B])).strings()) == [A, B]
    assert D.lookup_many(series(KMERS)).tolist() == D.lookup_many(series(pack_kmers(KMERS))).tolist() == [5, 2]
    assert D.access_many(series([5, 2])).tolist() == unpack_kmers(series(pack_kmers(series(KMERS))), k=31).tolist()
    for call in (D.access_many, D.weight_many):
        with pytest.raises(TypeError, match="not truth values"):
            call(series([False, True]))
    with pytest.raises(InputError, match="flat list of integers"):
        Sketch.from_hashes(series([False, True]), scaled=1)
    for call in (Dictionary.from_sequences, Sketch.from_sequences, D.lookup_many, D.access_many, pack_kmers):
        with pytest.raises(TypeError, match="must be one column"):
            call(library.DataFrame({"sequence": KMERS}))


def test_a_counter_of_kmers_gives_its_keys():
    with pytest.warns(InputWarning, match="its values are not used"):
        assert list(Dictionary.from_sequences(Counter(KMERS), k=len(KMERS[0]))) == KMERS
