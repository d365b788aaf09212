import itertools
import threading
import time

import pytest

from sshash_py import ArgumentError
from sshash_py.base import machine
from sshash_py.base.parallel import checkpoint, ordered_map


def workers():
    return [thread for thread in threading.enumerate() if thread.name == "sshash-py"]


@pytest.mark.parametrize("threads", [1, 2, 7])
def test_results_keep_their_order(threads):
    def slow_square(n):
        time.sleep(0.002 * (n % 3))
        return n * n

    assert list(ordered_map(slow_square, range(40), threads)) == [n * n for n in range(40)]
    assert list(ordered_map(slow_square, [], threads)) == []


@pytest.mark.parametrize("in_items", [False, True])
def test_an_error_comes_in_its_place_and_ends_the_workers(in_items):
    def check(n):
        return 1 // (n - 5) * 0 + n

    seen = []
    results = (
        ordered_map(int, map(check, itertools.count()), 3) if in_items else ordered_map(check, itertools.count(), 3)
    )
    with pytest.raises(ZeroDivisionError):
        seen.extend(results)
    assert seen == [0, 1, 2, 3, 4]
    assert not workers()


def test_it_reads_only_a_little_ahead():
    counter = itertools.count()
    results = ordered_map(int, counter, 3)
    next(results)
    time.sleep(0.05)
    results.close()
    assert next(counter) <= 7


def test_abandoning_stops_a_long_job():
    def job(n):
        while n:
            checkpoint()

    results = ordered_map(job, range(3), 2)
    next(results)
    results.close()
    assert not workers()


@pytest.mark.parametrize(("text", "size"), [("2G", 2**31), ("1.5 GiB", 3 << 29), ("500m", 500 << 20), (99, 99)])
def test_memory_sizes(text, size):
    assert machine.memory_bytes(text) == size


@pytest.mark.parametrize("text", ["", "lots", "-1G", "0", 1.5])
def test_bad_memory_sizes(text):
    with pytest.raises(ArgumentError, match="memory must be"):
        machine.memory_bytes(text)
