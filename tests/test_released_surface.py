"""A program written against any release keeps working: the surface may grow, and nothing in it may change."""

import json
from pathlib import Path

import pytest
from surface import REQUIRED, breaks, describe

from sshash_py import Collection, Sketch

RECORDS = sorted(Path(__file__).with_name("surfaces").glob("*.jsonl"))


def recorded(path):
    return dict(map(json.loads, path.read_text().splitlines()))


RELEASED = recorded(RECORDS[0])


def changed(name, **facts):
    return RELEASED | {name: RELEASED.get(name, {}) | facts}


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.stem)
def test_the_released_surface_is_still_there(record):
    assert breaks(recorded(record), describe()) == []


def test_the_one_public_attribute_that_only_an_instance_has():
    found = Collection([Sketch.from_hashes([1], scaled=1)]).gather(Sketch.from_hashes([1, 2], scaled=1), threshold_bp=0)
    assert found.unassigned.hashes.tolist() == [2]


@pytest.mark.parametrize("name", ["compare", "Dictionary.lookup", "Sketch.k", "validate(seeds)", "sshash-py build -o"])
def test_a_removal_is_a_break(name):
    assert breaks(RELEASED, {key: facts for key, facts in RELEASED.items() if key != name}) == [f"{name} is gone"]


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("validate(seeds)", {"default": "30"}),
        ("validate(seeds)", {"default": REQUIRED}),
        ("validate(samples)", {"kind": "KEYWORD_ONLY"}),
        ("validate(new)", {"kind": "KEYWORD_ONLY", "default": REQUIRED}),
        ("compare(a)", {"position": 1}),
        ("Sketch.k", {"kind": "method"}),
        ("Pair", {"fields": ["i", "j", "value", "new"]}),
        ("InputError", {"bases": ["Error", "Exception", "BaseException"]}),
        ("sshash-py validate --seeds", {"default": "None"}),
        ("sshash-py validate --format", {"choices": ["tsv"]}),
        ("sshash-py compare --against", {"repeatable": None}),
        ("sshash-py compare --exact", {"kind": "option"}),
        ("sshash-py compare --new", {"kind": "option", "default": REQUIRED}),
    ],
)
def test_a_change_is_a_break(name, facts):
    (sentence,) = breaks(RELEASED, changed(name, **facts))
    assert sentence.startswith(name)


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("validate(new)", {"kind": "KEYWORD_ONLY", "default": "1"}),
        ("new(samples)", {"kind": "POSITIONAL_OR_KEYWORD", "default": REQUIRED}),
        ("sshash-py compare --from-file", {"repeatable": True}),
        ("sshash-py validate --format", {"choices": ["table", "tsv", "csv", "json", "new"]}),
        ("sshash-py build -o", {"default": "None"}),
    ],
)
def test_an_addition_is_no_break(name, facts):
    assert breaks(RELEASED, changed(name, **facts)) == []
