"""The SSHash that a reader starts from gives the real one's answers."""

import runpy

from hypothesis import given, settings
from hypothesis import strategies as st

from sshash_py import Dictionary

from reference import reverse_complement, windows
from support import ROOT, dna, mutated, tangled_sequences

PlainSSHash = runpy.run_path(str(ROOT / "examples/plain_sshash.py"))["PlainSSHash"]


@settings(max_examples=40)
@given(tangled_sequences(), st.integers(1, 40).flatmap(lambda k: st.tuples(st.just(k), st.integers(1, k))))
def test_lookup_and_access_agree(sequences, k_and_m):
    k, m = k_and_m
    real = Dictionary.from_sequences([*sequences, dna(k + 20)], k=k, m=m)
    plain = PlainSSHash(list(real.strings()), k, m)
    assert [plain.access(kmer_id) for kmer_id in range(len(plain))] == list(real)
    text = plain.strings[:150]  # Its windows include those that span two strings.
    queries = [*windows(text, k), *windows(reverse_complement(mutated(text, 0.03)), k)]
    assert list(map(plain.lookup, queries)) == real.lookup_many(queries).tolist()
