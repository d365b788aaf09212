"""Columns of other libraries go in, and tables come out, as they would item by item."""

from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sshash_py import Dictionary, InputError, pack_kmers, unpack_kmers
from sshash_py.io.columns.batches import Gapped, Picked
from sshash_py.io.columns.from_arrays import column_texts
from sshash_py.io.columns.gathering import gather_list
from sshash_py.io.columns.texts import Texts
from sshash_py.io.streams import decode_text
from sshash_py.io.tables import FORMATS, write_batches, write_table

from support import dna

GENOME = dna(200)
D = Dictionary.from_sequences([GENOME], k=13)
READS = [GENOME[5:60], "", "ACGT", GENOME[:12], GENOME[100:113].lower(), GENOME[20:50] + "N" + GENOME[:20]]


def encoded(strings):
    return [None if string is None else string.encode() for string in strings]


NATIVE = {
    "arrow": lambda strings: pa.array(strings, pa.string()),
    "arrow large": lambda strings: pa.array(strings, pa.large_string()),
    "arrow views": lambda strings: pa.array(strings, pa.string_view()),
    "arrow bytes": lambda strings: pa.array(encoded(strings), pa.binary()),
    "arrow slice": lambda strings: pa.array(["TTTT", *strings, "GG"])[1:-1],
    "arrow chunks": lambda strings: pa.chunked_array([strings[:1], [], strings[1:]], pa.string()),
    "polars": pl.Series,
    "polars slice": lambda strings: pl.Series(["T" * 40, *strings])[1:],
    "pandas over arrow": lambda strings: pd.Series(strings, dtype="string[pyarrow]"),
}
PADDED = {"numpy": np.array, "numpy bytes": lambda strings: np.array(encoded(strings[::-1]))[::-1]}
OTHERS = {
    "pandas objects": lambda strings: pd.Series(strings, dtype=object),
    "pandas categories": lambda strings: pd.Series(strings, dtype="category"),
    "polars categories": lambda strings: pl.Series(strings, dtype=pl.Categorical),
    "arrow dictionary": lambda strings: pa.array(strings).dictionary_encode(),
    "numpy of any length": lambda strings: np.array(strings, np.dtypes.StringDType()),
    "numpy swapped": lambda strings: np.array(strings, ">U70"),
    "generator": iter,
}
EVERY_KIND = NATIVE | PADDED | OTHERS


def as_lists(ids_and_starts):
    ids, starts = ids_and_starts
    return [part.tolist() for part in np.split(ids, starts[1:-1])]


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_columns_give_what_their_items_give(kind):
    column = EVERY_KIND[kind]
    assert (column_texts(column(READS)) is not None) == (kind not in OTHERS)
    assert as_lists(D.lookup_sequences(column(READS))) == [D.lookup_sequence(read).tolist() for read in READS]
    kmers = [D.access(7), "N" * 13, D.access(3).lower()]
    assert D.lookup_many(column(kmers)).tolist() == [7, -1, 3]
    assert pack_kmers(column(kmers[::2])).tolist() == pack_kmers(kmers[::2]).tolist()
    for wrong in ([D.access(1), "ACGT"], ["A" * 12, "C" * 14], ["A" * 26] * 2):
        with pytest.raises(InputError, match="expected a k-mer of 13 letters"):
            D.lookup_many(column(wrong))


@pytest.mark.parametrize("kind", NATIVE)
def test_a_missing_value_is_refused(kind):
    for call in (D.lookup_many, D.lookup_sequences, pack_kmers):
        with pytest.raises(TypeError, match=r"item 1 of the .* is missing"):
            call(NATIVE[kind]([D.access(0), None]))


def test_an_empty_column_has_no_ids():
    assert D.lookup_many(pd.Series([], dtype=pd.ArrowDtype(pa.string_view()))).tolist() == []


@pytest.mark.parametrize("path", ["raeds.fa", "/no/such/folder/sample_R1.fastq.gz", Path("reads")])
def test_a_path_is_no_read_even_if_it_is_mistyped(path):
    with pytest.raises((InputError, TypeError), match="`query_arrays` and `query_records` read files"):
        D.lookup_sequences(path)


@pytest.mark.parametrize("column", [list, np.array, pa.array, pl.Series])
def test_a_letter_outside_ascii_is_one_letter(column):
    assert as_lists(D.lookup_sequences(column(["é" + GENOME[:13]]))) == [[-1, 0]]


@pytest.mark.parametrize("column", [pd.Series, pl.Series, pa.array])
def test_columns_of_integers(column):
    assert D.lookup_many(column(pack_kmers(D.access_many(column([4, 2]))))).tolist() == [4, 2]


@pytest.mark.parametrize(
    "column",
    [
        pl.Series,
        lambda packed: pl.Series(packed.tolist(), dtype=pl.List(pl.UInt64)),
        lambda packed: pa.FixedSizeListArray.from_arrays(packed.reshape(-1), 2),
        lambda packed: pd.Series(list(packed)),
        lambda packed: pd.Series(packed.tolist()),
    ],
)
def test_columns_of_packed_kmers_of_two_words(column):
    d = Dictionary.from_sequences(dna(200), k=41)
    kmers = d.access_many([4, 2, 9])
    assert d.lookup_many(column(pack_kmers(kmers))).tolist() == [4, 2, 9]
    assert unpack_kmers(column(pack_kmers(kmers)), k=41).tolist() == kmers.tolist()
    assert unpack_kmers(column(pack_kmers(kmers))[:0], k=41).tolist() == []


@pytest.mark.parametrize("rows", [[[1, 2], None], [[1, 2], [1, None]], [[1, 2], [3], [4, 5, 6]]])
def test_a_column_of_lists_that_are_not_all_pairs_is_refused(rows):
    with pytest.raises(InputError, match="must be two integers"):
        Dictionary.from_sequences(dna(200), k=41).lookup_many(pa.array(rows, pa.list_(pa.uint64())))


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table, pa.record_batch])
def test_a_whole_table_is_refused(table):
    with pytest.raises(TypeError, match="must be one column"):
        D.lookup_sequences(table({"read": READS}))


def test_a_set_is_answered_in_its_own_order():
    reads = set(READS)
    assert as_lists(D.lookup_sequences(reads)) == [D.lookup_sequence(read).tolist() for read in reads]


RECURRING = [None, -1, 0.5, "", "AC", '=a;"b"', [], ["a;b", "=c,"]]
pieces = st.sampled_from([b"a", b"b c", "é".encode(), *(bytes([byte]) for byte in b" \t\n\"',=+-@\\\x00\x7f\xff")])
rows = st.tuples(
    st.lists(pieces, max_size=4).map(b"".join),
    st.integers(-(2**63), 2**63 - 1),
    st.integers(0, 2**64 - 1),
    st.floats() | st.sampled_from([0.0, -0.0, 0.5, -2.2250738585072014e-308]),
    st.none() | st.integers(0, 2**63 - 1),
    st.sampled_from(RECURRING),
)


@given(st.lists(st.lists(rows, max_size=4), max_size=3), st.sampled_from(["x", '=a,"b"']), st.sampled_from(FORMATS))
def test_a_table_by_columns_has_the_bytes_of_one_by_rows(batches, constant, format):
    def by_columns(batch):
        texts, signed, unsigned, floats, optional, recurring = ([row[i] for row in batch] for i in range(6))
        numbers = np.array(signed, np.int64), np.array(unsigned, np.uint64), np.array(floats, np.float64)
        gapped = Gapped(np.array([-1 if each is None else each for each in optional], np.int64))
        picked = Picked(RECURRING, np.array([RECURRING.index(each) for each in recurring], np.int64))
        return [constant, Texts(*gather_list(texts, bytes)), *numbers, gapped, picked, constant]

    headings = ["file", "name", "a", "b", 'c"', "d", "e", "last"]
    by_rows = [(constant, decode_text(row[0]), *row[1:], constant) for batch in batches for row in batch]
    write_table("rows", headings, by_rows, format)
    write_batches("columns", headings, map(by_columns, batches), format)
    assert Path("columns").read_bytes() == Path("rows").read_bytes()
