import bisect
import itertools

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from sshash_py.succinct import bloom
from sshash_py.succinct.elias_fano import EliasFano, EliasFanoSet, EliasFanoSetWriter
from sshash_py.succinct.mphf import Mphf, build_part
from sshash_py.succinct.packed import PackedVector

# Runs of equal gaps, from none to enormous.
gap_runs = st.lists(st.tuples(st.sampled_from([0, 1, 2, 3, 70, 600, 2**20, 2**45]), st.integers(1, 300)), max_size=6)


def words(values):
    return np.array(values, np.uint64)


def random_words(count, seed=0):
    return np.random.default_rng(seed).integers(0, 2**64, count, np.uint64)


@pytest.mark.parametrize("width", range(64))
def test_packed_vector(width):
    values = (random_words(131) >> np.uint64(1)) >> np.uint64(63 - width)
    assert PackedVector.build(values, width).take(np.arange(131)).tolist() == values.tolist()


@given(gap_runs)
@example([(511, 1)])  # The longest unary part that a block can have.
def test_elias_fano_gives_each_value(runs):
    values = list(itertools.accumulate([5] + [gap for gap, count in runs for _ in range(count)]))
    assert EliasFano.build(words(values)).take(np.arange(len(values))).tolist() == values


def test_elias_fano_refuses_a_descent():
    with pytest.raises(ValueError, match="ascend"):
        EliasFano.build(words([2, 1]))


@given(gap_runs)
def test_elias_fano_set_ranks_finds_and_decodes(runs):
    values = sorted(set(itertools.accumulate(gap for gap, count in runs for _ in range(count))))
    found = EliasFanoSet.build(words(values), max(values, default=0))
    asked = [0, 2**64 - 1, *(max(value + step, 0) for value in values for step in (-1, 0, 1))]
    ranks = {value: rank for rank, value in enumerate(values)}
    assert found.ranks(words(asked)).tolist() == [bisect.bisect_right(values, value) for value in asked]
    assert found.find(words(asked)).tolist() == [ranks.get(value, -1) for value in asked]
    assert found.decode(len(values) // 3, len(values)).tolist() == values[len(values) // 3 :]


def test_elias_fano_set_in_pieces_over_the_whole_range():
    values = np.sort(np.append(random_words(5000), words([0, 2**64 - 1])))
    writer = EliasFanoSetWriter(2**64 - 1, 10)
    for piece in np.array_split(values, 7):
        writer.extend(piece)
    assert writer.finish().find(values).tolist() == list(range(len(values)))


@pytest.mark.parametrize("count", [*range(40), 255, 1000, 50_000])
def test_mphf_is_a_bijection(count):
    keys = random_words(count, count)
    part, numbers = build_part(keys)
    assert sorted(numbers) == list(range(count))
    assert Mphf.join([part]).numbers(keys).tolist() == numbers.tolist()


def test_mphf_of_parts_takes_under_three_bits_a_key():
    keys = random_words(200_000)
    function = Mphf.join([build_part(keys[(keys >> np.uint64(62)) == top])[0] for top in range(4)])
    assert np.array_equal(np.sort(function.numbers(keys)), np.arange(len(keys)))
    assert 8 * sum(array.nbytes for array in function.parts().values()) < 3 * len(keys)


def test_mphf_refuses_equal_keys():
    with pytest.raises(ValueError, match="distinct"):
        build_part(np.repeat(random_words(50), 2))


def test_bloom_filter_loses_nothing_and_knows_its_error_rate():
    keys, filter = random_words(20_000), np.zeros(bloom.num_words(20_000), np.uint64)
    bloom.insert(filter, keys, 3)
    assert bloom.passes(filter, keys, 3).all()
    measured = bloom.passes(filter, random_words(500_000, 1), 3).mean()
    assert measured == pytest.approx(bloom.false_positive_rate(filter), rel=0.05)
    assert measured < 0.025
