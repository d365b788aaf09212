"""Every input that the fuzzer ever found a fault with must now work or be refused."""

from pathlib import Path

import pytest

from sshash_py import Error

from fuzz import targets


@pytest.mark.parametrize("name", targets.TARGETS)
def test_the_seeds_are_valid(name):
    assert [targets.TARGETS[name](seed) for seed in targets.seeds(name)]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("path", sorted(Path(__file__).with_name("findings").iterdir()), ids=lambda path: path.name)
def test_a_finding_stays_mended(path):
    try:
        outcome = targets.TARGETS[path.name.partition("-")[0]](path.read_bytes())
    except Error as error:
        outcome = str(error)
    assert outcome is None or outcome != ""
