"""Replays the fuzzer's findings, and seeded damage to its starting inputs: each works or is refused."""

import random
from pathlib import Path

import pytest

from sshash_py import Error

from fuzz import targets


def damaged(seed, rng):
    data = bytearray(seed)
    for _ in range(rng.randint(1, 3)):
        data[rng.randrange(len(data))] = rng.choice([0, 255, rng.randrange(256)])
    return bytes(data)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", targets.TARGETS)
def test_only_our_own_errors_come_out(name):
    target, seeds, rng = targets.TARGETS[name], targets.seeds(name), random.Random(0)
    for seed in seeds:
        target(seed)
    findings = [path.read_bytes() for path in Path(__file__).parent.glob(f"findings/{name}-*")]
    inputs, num_refused = [*findings, *(damaged(seed, rng) for seed in seeds for _ in range(60))], 0
    for data in inputs:
        try:
            target(data)
        except Error:
            num_refused += 1
    assert 0 < num_refused < len(inputs)
