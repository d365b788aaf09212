from itertools import accumulate

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sshash_py import Dictionary
from sshash_py.dictionary.parts.endpoints import Endpoints

from reference import windows
from support import dna

# Runs of strings with equally many k-mers: crowded spans, empty ones, and ends that agree in their low bits.
runs = st.lists(st.tuples(st.sampled_from([1, 2, 9, 500, 2**16, 2**17 - 30, 10**6]), st.integers(1, 80)), max_size=5)


@given(runs, st.sampled_from([1, 2, 31, 63]))
def test_strings_are_found_by_id_and_their_ends_recovered(runs, k):
    counts = [count for count, repeats in runs for _ in range(repeats)]
    first_ids, ends = [0, *accumulate(counts)], [0, *accumulate(count + k - 1 for count in counts)]
    endpoints = Endpoints.build(np.array(ends), k)
    assert endpoints.ends(len(counts) // 3, len(counts)).tolist() == ends[1 + len(counts) // 3 :]
    assert [endpoints.first_id(string) for string in range(len(ends))] == first_ids
    for string in range(len(counts)):
        assert endpoints.string_of(first_ids[string]) == endpoints.string_of(first_ids[string + 1] - 1) == string


@pytest.mark.parametrize("k", [25, 63])
def test_an_end_is_not_mistaken_for_one_with_the_same_low_bits(k):
    strings = [dna(size, seed) for seed, size in enumerate([2**16, *[k] * 200, 2**17 + 5, k + 1, 2**16 - 1])]
    d = Dictionary.from_sequences(strings, k=k, strict=True)
    ids = {kmer: i for i, kmer in enumerate(kmer for string in strings for kmer in windows(string, k))}
    joined = "".join(strings)
    expected = [ids.get(kmer, -1) for kmer in windows(joined, k)]
    assert d.lookup_many(list(windows(joined, k))).tolist() == d.lookup_sequence(joined).tolist() == expected
    assert list(d) == list(ids)


@pytest.mark.parametrize("string_id", [20, 255])
def test_a_string_id_may_be_a_narrow_numpy_integer(string_id):
    genome = dna(3030)
    d = Dictionary.from_sequences([genome[start : start + 40] for start in range(0, 3000, 10)], strict=True)
    after, before = genome[10 * string_id + 10 :][:31], genome[10 * string_id - 1 :][:31]
    assert d.string_neighbors(np.uint8(string_id)) == ({after: 10 * string_id + 10}, {before: 10 * string_id - 1})
