import pytest

from sshash_py import ArgumentError, InputError
from sshash_py.sketch.resolver import Offer, SketchRequest, resolve
from sshash_py.sketch.settings import Settings


def settings(text):
    """ "21/100" is k=21 with scaled=100, "21#100" has num=100, and a molecule or a seed may follow."""
    first, *rest = text.split(":")
    k, scaled, num = first.replace("#", "//").split("/") + [""] * ("/" in first)
    seed = next((int(word) for word in rest if word.isdigit()), 42)
    molecule = next((word for word in rest if word.isalpha()), "dna")
    return Settings(int(k), int(scaled) if scaled else None, int(num) if num else None, seed, molecule)


def offers(texts):
    """A number alone is a dictionary's k."""
    return [
        Offer(f"input{i}", dictionary_k=int(text))
        if text.isdigit()
        else Offer(f"input{i}", frozenset(map(settings, text.split())))
        for i, text in enumerate(texts)
    ]


@pytest.mark.parametrize(
    ("asked", "held", "expected"),
    [
        ({}, [], "31/1000"),
        ({"molecule": "protein"}, [], "10/1000:protein"),
        ({"k": 21, "num": 5}, [], "21#5"),
        ({}, ["21"], "21/1000"),
        ({}, ["21/100"], "21/100"),
        ({}, ["21/100:7"], "21/100:7"),
        ({}, ["21/100 31/100 51/100"], "31/100"),
        ({}, ["21/100", "21/100 31/100"], "21/100"),
        ({}, ["21/100 31/100", "21/100"], "21/100"),
        ({}, ["21/100 31/100", "21"], "21/100"),
        ({}, ["21/100 51/100", "51/10 31/10"], "51/100"),
        ({"k": 21}, ["21/100 31/100"], "21/100"),
        ({}, ["31/100 10/200:protein"], "31/100"),
        ({"molecule": "Protein"}, ["31/100 10/200:protein 7/200:protein"], "10/200:protein"),
        ({"translate": True}, ["31/100 16/200:dayhoff"], "16/200:dayhoff"),
        ({"k": 10}, ["10/5 10/200:protein"], "10/5"),
        ({}, ["31/10", "31/1000"], "31/1000"),
        ({"scaled": 5000}, ["31/10:7"], "31/5000:7"),
        ({"num": 50}, ["31/10", "31#500"], "31#50"),
        ({}, ["31#500", "31#100"], "31#100"),
        ({}, ["31/10 31#500", "31#100"], "31#100"),
        ({}, ["31/10 31/10:7", "31/10:7"], "31/10:7"),
    ],
)
def test_what_is_chosen(asked, held, expected):
    assert resolve(SketchRequest(**asked), offers(held)) == settings(expected)


def test_sequences_lose_nothing_against_the_side_that_they_are_to_be_like():
    query, collection = offers(["31/5", "31/10 31/1000"])
    assert resolve(SketchRequest(), [query, collection], like=[collection]) == settings("31/10")


@pytest.mark.parametrize(
    ("asked", "held", "error", "message"),
    [
        ({"k": 21}, ["31/100"], ArgumentError, "input0: it holds no sketch with k=21; it has k=31 dna"),
        ({"k": 21}, ["31"], ArgumentError, "input0 holds DNA 31-mers, and gives nothing with k=21"),
        ({"molecule": "hp"}, ["31"], ArgumentError, "gives nothing of hp"),
        ({"scaled": 1, "num": 1}, [], ArgumentError, "not both"),
        ({"k": 0}, ["31/100"], ArgumentError, "k must be"),
        ({}, ["21", "31"], InputError, "input1 holds DNA 31-mers, but input0 holds DNA 21-mers"),
        ({}, ["21/1", "31"], InputError, "input0 holds k=21 dna, but a dictionary has k=31"),
        ({}, ["21/1", "31/1"], InputError, "input1 holds k=31 dna, but input0 holds k=21 dna"),
        ({}, ["31/1", "31#1"], InputError, "input1 holds k=31 dna MinHash, but"),
        ({}, ["31/1", "31/1:7"], InputError, "seed=7"),
        ({}, ["21/1 51/1"], InputError, r"several kinds \(k=21 dna, k=51 dna\); choose with -k"),
        ({}, [""], InputError, "input0: it holds no sketch"),
    ],
)
def test_what_is_refused(asked, held, error, message):
    with pytest.raises(error, match=message):
        resolve(SketchRequest(**asked), offers(held))
