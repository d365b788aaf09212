"""Values that are not what a call takes them for, and dictionaries as values."""

import numpy as np
import pytest

from sshash_py import Dictionary, Error, InputError, InputWarning, Sketch, TruthSets, pack_kmers

from reference import reverse_complement
from support import dna, module

GENOME = dna(500)


@pytest.fixture(scope="module")
def d():
    return Dictionary.from_sequences([GENOME])


def test_equality_goes_by_kmers_and_weights(d):
    again = Dictionary.from_sequences([reverse_complement(GENOME[200:]), GENOME[:230]], m=9)
    assert d == again
    assert len({d, again}) == 1
    first, last = (Dictionary.from_sequences([GENOME, part], weights=True) for part in (GENOME[:50], GENOME[-50:]))
    others = [first, last, Dictionary.from_sequences([dna(500, 1)]), Dictionary.from_sequences([GENOME[1:]], k=30), 7]
    assert all(other != d for other in others)
    assert first != last


@pytest.mark.parametrize("form", ["array", "chunks", "pandas"])
def test_a_null_in_an_encoded_column_is_no_other_value(d, form):
    pa, pd = module("pyarrow"), module("pandas")

    def column(value):
        encoded = pa.array([value, None]).dictionary_encode()
        chunks = pa.chunked_array([encoded])
        return {"array": encoded, "chunks": chunks, "pandas": pd.Series(pd.arrays.ArrowExtensionArray(chunks))}[form]

    for call in (d.lookup_many, d.lookup_sequences, pack_kmers):
        with pytest.raises(TypeError, match=r"item 1 .* is missing"):
            call(column(GENOME[:31]))
    for call in (Dictionary.from_sequences, d.access_many, lambda hashes: Sketch.from_hashes(hashes, scaled=1)):
        with pytest.raises((TypeError, InputError)):
            call(column(GENOME if call == Dictionary.from_sequences else 3))


def test_ids_are_not_taken_for_packed_kmers(d):
    ids = d.lookup_sequence(GENOME[100:200])
    for call in (d.lookup_many, TruthSets.build([d]).presence):
        for given in (ids, ids[:1], np.append(-1, ids)):
            with pytest.raises(InputError, match="look like ids"):
                call(given)
    with pytest.warns(InputWarning, match="look like ids"):
        d.lookup_many(ids.astype(np.uint64))
    assert d.lookup_many(pack_kmers(["A" * 31, GENOME[:31]]).astype(np.int64)).tolist() == [-1, 0]
    assert d.lookup_many(pack_kmers(["A" * 31])).tolist() == [-1]


@pytest.mark.parametrize("text", [GENOME[:40], GENOME.lower() * 20, f">g\n{GENOME}\n", "MKLEQ" * 90])
def test_a_sequence_is_not_taken_for_a_path(d, text):
    truth = TruthSets.build([d])
    for call in (
        Dictionary.build,
        Dictionary.load,
        Sketch.build,
        d.query,
        d.membership,
        truth.gather,
        truth.count_reads,
    ):
        with pytest.raises(Error, match="looks like a sequence") as caught:
            call(text)
        assert len(str(caught.value)) < 200
