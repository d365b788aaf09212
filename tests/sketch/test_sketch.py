import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sshash_py import ArgumentError, InputError, InputWarning, Sketch, load_sketches
from sshash_py.sketch.sketch import cutoff_of, origin_of

import reference
from support import EXAMPLES, dna, fasta, fastq, peer, reads_of, tangled_sequences

sizes = st.sampled_from([{"scaled": 1}, {"scaled": 3}, {"scaled": 20}, {"num": 1}, {"num": 25}])
PROTEINS = ["MKVLAW*XBZUacdefghiklmnpqrstvwy" * 2 + dna(60).replace("A", "W").replace("G", "EL"), "MK", "LLEQFIP" * 9]


def counts(sketch):
    return dict(zip(sketch.hashes.tolist(), sketch.abundances.tolist(), strict=True))


def kept(hashes, bits=64, scaled=None, num=None):
    return reference.fracminhash(hashes, scaled, bits) if scaled else reference.minhash(hashes, num)


@given(
    tangled_sequences("NUR-"),
    st.integers(1, 80),
    sizes,
    st.sampled_from(["murmur64", "murmur64-low32", "murmur32"]),
    st.sampled_from([0, 42, 2**32 - 1]),
    st.integers(1, 3),
)
def test_against_mmh3(tiny_parts, sequences, k, size, function, seed, min_count):
    options = {"k": k, "hash_function": function, "seed": seed, "min_count": min_count, "abundance": True}
    every = {h: n for h, n in reference.hash_counts(sequences, k, seed, function).items() if n >= min_count}
    sketch = Sketch.from_sequences(sequences, threads=3, **options, **size)
    assert sketch.hashes.tolist() == kept(every, 64 if function == "murmur64" else 32, **size)
    assert counts(sketch) == {value: every[value] for value in counts(sketch)}


@pytest.mark.parametrize("k", [21, 9000])
def test_across_tiles_and_a_falling_cutoff(k):
    sequences = [dna(20_000), dna(20_000)[3000:]]
    every = reference.hash_counts(sequences, k)
    for size in ({"scaled": 50}, {"num": 100}):
        sketch = Sketch.from_sequences(sequences, k=k, abundance=True, **size)
        assert counts(sketch) == {h: every[h] for h in kept(every, **size)}


@pytest.mark.parametrize(
    ("sequence", "options", "hashes"),
    [
        ("ACG", {"k": 3, "scaled": 1}, [1731421407650554201]),
        ("A" * 16, {"k": 16, "num": 5}, [2987007239]),
        ("T" * 21, {"k": 21, "num": 5}, [18154334747705351023]),
        ("GATTACAGATTNCCGGTAacgtt", {"k": 5, "num": 3}, [254127806, 672979292, 857927896]),
        ("MKVLAW*", {"k": 7, "scaled": 1, "molecule": "protein"}, [141950899509579852]),
        ("MKVLAW*", {"k": 7, "num": 5, "molecule": "protein"}, []),
        ("MKVLAW*", {"k": 7, "scaled": 1, "molecule": "dayhoff"}, [12573227793661075321]),
        ("MKVLAW*", {"k": 7, "scaled": 1, "molecule": "hp"}, [4646852804964875393]),
    ],
)
def test_hashes_that_the_peers_give(sequence, options, hashes):
    assert Sketch.from_sequences([sequence], **options).hashes.tolist() == hashes


def test_fingerprints_and_thresholds_that_sourmash_gives():
    assert Sketch.from_hashes([]).md5 == "c16a5320fa475530d9583c34fd356ef5"
    translated = Sketch.from_sequences(["ATGGCNTAAGRTTGC"], k=4, scaled=1, molecule="protein", translate=True)
    assert translated.md5 == "b8bfcffc10ad0a8d72ff1d2eb68ac3d0"
    for scaled, limit in {2: 2**63, 93: 198352086814081216, 1000: 18446744073709552}.items():
        assert Sketch.from_hashes([limit + 1, limit], scaled=scaled).hashes.tolist() == [limit]


@pytest.mark.parametrize(
    ("mode", "molecule", "k"),
    [
        ("dna", "dna", 31),
        ("dna", "dna", 70),
        *((mode, *p) for mode in ("protein", "translate") for p in [("protein", 7), ("hp", 20), ("dayhoff", 9)]),
    ],
)
def test_equal_to_sourmash(mode, molecule, k, tmp_path, tiny_parts):
    sequences = (
        PROTEINS if mode == "protein" else [dna(900) + "NRNacgtn" + "TCNCTNAGNGGN" + dna(99), dna(500)[100:], "AC"]
    )
    path = fasta(tmp_path / "x.fa", sequences)
    peer(
        "sourmash",
        "sketch",
        mode,
        "-p",
        f"{molecule},k={k},scaled=2,abund",
        "-p",
        f"{molecule},k={k},num=40,abund",
        path,
        "-o",
        "x.sig",
    )
    options = {
        "k": k,
        "molecule": molecule,
        "translate": mode == "translate",
        "abundance": True,
        "hash_function": "murmur64",
    }
    assert load_sketches("x.sig") == [Sketch.build(path, scaled=2, **options), Sketch.build(path, num=40, **options)]


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (["-k", 21], {"k": 21}),
        (["-k", 16], {"k": 16}),
        (["-k", 32, "-S", 7], {"k": 32, "seed": 7}),
        (["-k", 21, "-m", 2], {"k": 21, "min_count": 2}),
        (["-a", "-k", 7], {"k": 7, "molecule": "protein"}),
        (["-a", "-k", 9], {"k": 9, "molecule": "protein"}),
    ],
)
def test_equal_to_mash(flags, options, tmp_path):
    path = fasta(tmp_path / "p.fa", PROTEINS) if "-a" in flags else EXAMPLES[0]
    if "-m" in flags:
        path = fastq(tmp_path / "r.fq", reads_of(dna(20_000), 300))
    peer("mash", "sketch", *flags, "-s", 500, "-o", "x", path)
    (theirs,), ours = load_sketches("x.msh"), Sketch.build(path, num=500, **options)
    assert theirs == ours
    assert "-m" in flags or origin_of(theirs)[2:] == origin_of(ours)[2:]


@given(tangled_sequences(), sizes, st.booleans(), st.integers(1, 2))
def test_one_pass_gives_each_record_at_each_k(tmp_path, tiny_parts, recwarn, sequences, size, translate, min_count):
    options = {
        "abundance": True,
        "min_count": min_count,
        "translate": translate,
        "molecule": "hp" if translate else "dna",
    }
    path = fasta(tmp_path / "x.fa", sequences)
    found = Sketch.build_many(path, per="record", k=[4, 19], **size, **options)
    assert found == [Sketch.from_sequences([s], k=k, **size, **options) for s in sequences for k in (4, 19)]
    assert [(s.name, origin_of(s).length) for s in found[::2]] == [(f"s{i}", len(s)) for i, s in enumerate(sequences)]


def test_each_file_or_all_together(tmp_path):
    paths = [fasta(tmp_path / f"{i}.fa", [dna(500, i)]) for i in range(5)]
    each = Sketch.build_many(paths, scaled=3, threads=2)
    assert [(s.name, s) for s in each] == [(path, Sketch.build(path, scaled=3)) for path in paths]
    assert (
        Sketch.build_many(paths, scaled=3, per="all") == [each[0].merge(*each[1:])] == [Sketch.build(paths, scaled=3)]
    )


@given(tangled_sequences(), sizes)
def test_operations_give_the_sketch_of_the_result(sequences, size):
    sides = (sequences[::2], sequences[1::2] + sequences[:1])
    a, b = (Sketch.from_sequences(side, k=17, abundance=True, **size) for side in sides)
    in_a, in_b = (set(reference.hash_counts(side, 17)) for side in sides)
    assert a | b == Sketch.from_sequences(sides[0] + sides[1], k=17, abundance=True, **size)
    for operation, whole in ((a.intersect, in_a & in_b), (a.subtract, in_a - in_b)):
        try:
            result = operation(b)
        except InputError:
            assert all(value > min(cutoff_of(a), cutoff_of(b)) for value in whole)
        else:
            assert result.hashes.tolist() == kept(whole, scaled=result.scaled, num=result.num)


def test_downsampling_only_goes_where_the_hashes_reach():
    def sketch(**size):
        return Sketch.from_sequences([dna(5000)], abundance=True, **size)

    for start in (sketch(scaled=10), sketch(num=500)):
        for size in ({"scaled": 93}, {"num": 50}):
            assert start.downsample(**size) == sketch(**size)
        for size in ({"scaled": 5}, {"num": 900}):
            with pytest.raises(ArgumentError, match="lacks hashes"):
                start.downsample(**size)


@pytest.mark.parametrize("size", [{"scaled": 50}, {"num": 2000}, {"num": 2000, "k": 16}, {"num": 10**6}])
def test_estimated_number_of_kmers(size):
    assert Sketch.from_sequences([dna(100_030)], **size).estimate_num_kmers() == pytest.approx(100_000, rel=0.07)


def test_the_kmers_behind_the_hashes(tmp_path, tiny_parts):
    path = fasta(tmp_path / "x", [dna(400) + "N" + dna(300, 1).lower()])
    for options in ({}, {"molecule": "dayhoff", "translate": True}):
        sketch = Sketch.build(path, scaled=5, **options)
        kmers = sketch.kmers(path, translate=bool(options))
        assert [reference.murmur(kmer) for kmer in kmers.values()] == list(kmers) == sketch.hashes.tolist()


def test_it_is_immutable_and_pickles():
    given_hashes = np.array([9, 3, 9, 5], np.uint64)
    sketch = Sketch.from_hashes(given_hashes, abundances=[1, 2, 3, 0], name="x")
    given_hashes[:] = 0
    for each in (sketch, pickle.loads(pickle.dumps(sketch))):
        assert (counts(each), each.name, hash(each)) == ({3: 2, 9: 4}, "x", hash(sketch))
        with pytest.raises(ValueError, match="read-only"):
            each.hashes[0] = 1
        with pytest.raises(AttributeError):
            each.name = "y"


@pytest.mark.parametrize(
    "hashes", [[-1], [2**64], [1.0], np.array([1.5]), np.array([-1]), np.zeros((2, 2), int), "12", 5]
)
def test_hashes_that_are_not(hashes):
    with pytest.raises(InputError, match="hashes must be"):
        Sketch.from_hashes(hashes)


@pytest.mark.parametrize(
    "options",
    [
        {"k": 0},
        {"scaled": 0},
        {"num": 0},
        {"scaled": 1, "num": 1},
        {"scaled": 0.5},
        {"seed": 2**32},
        {"molecule": "rna"},
        {"translate": True},
    ],
)
def test_options_out_of_range(options):
    with pytest.raises(ArgumentError):
        Sketch.from_sequences(["ACGT"], **options)


@pytest.mark.parametrize(("length", "advice"), [(20, "smaller k"), (40, "use --scaled 1 ")])
def test_an_empty_sketch_says_what_would_help(length, advice, tmp_path):
    with pytest.warns(InputWarning, match=advice):
        Sketch.build(fasta(tmp_path / "x", [dna(length)]))
