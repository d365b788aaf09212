"""What the compiled modules promise, where pytest's collection of doctests cannot see it."""

import doctest
import pickle

import pytest

from sshash_py import Dictionary, InputError, Sketch


@pytest.mark.parametrize("method", [Dictionary.lookup, Dictionary.access])
def test_the_examples_in_compiled_docstrings_run(method):
    example = doctest.DocTestParser().get_doctest(method.__doc__, {}, method.__name__, None, None)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted > 0
    assert outcome.failed == 0


def test_a_count_that_overflows_in_a_build_is_an_input_error(tmp_path):
    path = tmp_path / "counts.fa"
    path.write_text(f">0 ab:Z:{10**19 - 1}\nGATTA\n" * 2)
    with pytest.raises(InputError, match=r"counts exceeds 2\*\*64 - 1") as caught:
        Dictionary.build(path, k=5, weights=True)
    # Programs that catch the built-in keep working, also when the error comes back from a worker.
    assert isinstance(pickle.loads(pickle.dumps(caught.value)), OverflowError)


def test_so_is_one_that_overflows_in_a_sketch():
    with pytest.raises(InputError, match=r"more than 2\*\*64 - 1"):
        Sketch.from_hashes([1, 1], abundances=[2**63, 2**63])
