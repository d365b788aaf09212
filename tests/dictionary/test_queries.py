import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sshash_py import Dictionary, InputError, pack_kmers, unpack_kmers

import reference
from support import ROOT, dna, fasta, fastq, fastq_records, mutated, reads_of

HOST = dna(3000)
D = Dictionary.from_sequences([HOST])
KMERS = reference.windows(HOST[:60], 31)
READS = [*reads_of(HOST, 20), *reads_of(dna(3000, 1), 20), *reads_of(mutated(HOST, 0.02), 40), "", "ACGT", "N" * 50]
READS = [READS[(7 * i) % len(READS)] for i in range(len(READS))]


def hits(read):
    valid = [kmer for kmer in reference.windows(read, 31) if reference.is_dna(kmer)]
    return np.array([len(valid), sum(kmer in HOST or reference.reverse_complement(kmer) in HOST for kmer in valid)])


def matches(reads, threshold):
    num_kmers, num_found = sum(map(hits, reads))
    return num_found > 0 and num_found / num_kmers >= threshold


def test_single_lookups_take_any_spelling():
    assert [D.lookup(kmer) for kmer in (KMERS[3].lower(), KMERS[3].encode(), np.str_(KMERS[3]))] == [3, 3, 3]
    assert [D.lookup(KMERS[0][:30] + letter) for letter in "Né\0😀"] == [-1] * 4
    assert (KMERS[0] in D, "A" * 31 in D) == (True, False)
    for wrong in ("", KMERS[0][1:], KMERS[0] + "A"):
        with pytest.raises(ValueError, match="expected a k-mer of 31 letters"):
            D.lookup(wrong)
    with pytest.raises(TypeError):
        D.lookup(5)


@pytest.mark.parametrize("bad", [-1, len(D), 2**63, 2**70])
def test_ids_out_of_range(bad):
    with pytest.raises(IndexError):
        D.access(bad)
    with pytest.raises(IndexError):
        D.access_many([0, bad])


def test_batches_take_any_sound_array():
    array, packed, ids = np.array(KMERS, "S31"), pack_kmers(KMERS), list(range(len(KMERS)))
    array.flags.writeable = packed.flags.writeable = False
    unaligned = np.frombuffer(b"x" + packed.tobytes(), np.uint64, offset=1)
    forms = [array, array.astype("S40"), array.astype("U31"), array.astype(object), iter(KMERS), tuple(KMERS)]
    for form in [*forms, packed, packed.astype(">u8"), packed.astype(np.int64), unaligned]:
        assert D.lookup_many(form, threads=2).tolist() == ids
    assert D.lookup_many(array[::-3]).tolist() == D.lookup_many(packed[::-3]).tolist() == ids[::-3]
    assert D.access_many(np.arange(len(KMERS), dtype=np.uint8)[::2]).tolist() == array[::2].tolist()
    for empty in ([], array[:0], packed[:0], np.array([])):
        assert (D.lookup_many(empty).shape, D.lookup_many(empty).dtype) == ((0,), np.int64)
    assert D.access_many([]).dtype == "S31"


def test_batches_refuse_unsound_arrays():
    wrong = [
        np.array(["ACGT"], "S31"),
        np.array([KMERS], "S31"),
        np.zeros((2, 2), int),
        np.array([-1]),
        np.array([2**62]),
    ]
    for array in wrong:
        with pytest.raises(InputError):
            D.lookup_many(array)
    for call, value in [
        (D.lookup_many, np.zeros(3)),
        (D.lookup_many, KMERS[0]),
        (D.access_many, np.zeros(3)),
        (D.access_many, [1.5]),
    ]:
        with pytest.raises(TypeError):
            call(value)


def test_long_batches_and_sequences_on_threads():
    genome = dna(700_000)
    d = Dictionary.from_sequences([genome])
    ids = np.random.default_rng(0).permutation(len(d))
    assert np.array_equal(d.lookup_many(d.access_many(ids, threads=3), threads=3), ids)
    assert np.array_equal(d.lookup_sequence(reference.reverse_complement(genome)), np.arange(len(d))[::-1])
    stats = d.stats()
    parts = [value for name, value in stats.items() if name.startswith("bits_per_kmer_")]
    assert sum(parts) == pytest.approx(stats["bits_per_kmer"]) == 8 * d.nbytes / len(d)
    assert stats["bits_per_kmer"] < 4.5


@given(st.integers(1, 63), st.integers(0, 99))
def test_packing_is_base_four_with_the_first_base_highest(k, seed):
    kmer = dna(k, seed)
    value = int(kmer.translate(str.maketrans("ACGT", "0123")), 4)
    assert pack_kmers([kmer.lower()]).tolist() == [value if k <= 32 else list(divmod(value, 2**64))]
    assert unpack_kmers(pack_kmers([kmer]), k=k).tolist() == [kmer.encode()]


def test_packing_refuses_other_letters():
    with pytest.raises(InputError, match=r"k-mer 1, .*ACN"):
        pack_kmers(["ACG", "ACN"])


@pytest.mark.parametrize("threads", [1, 3])
def test_totals_records_and_membership(threads, tmp_path, tiny_parts):
    path = fastq(tmp_path / "r.fq", READS)
    assert D.query([path, path], threads=threads) == (*(2 * sum(map(hits, READS))), 40)
    assert list(D.query_records(path, threads=threads)) == [(f"r{i} x", *hits(read)) for i, read in enumerate(READS)]
    held = reference.kmer_set(READS, 31)
    assert D.membership(path, threads=threads).tolist() == [reference.canonical(kmer) in held for kmer in D]
    assert D.membership(Dictionary.build(path), threads=threads) == D.membership(path)


@pytest.mark.parametrize("threshold", [0, 0.5, 1])
@pytest.mark.parametrize("discard", [False, True])
def test_filtering_copies_records_unchanged(threshold, discard, tmp_path, tiny_parts):
    records = [f">r{i} é\r\n{read[:60].lower()}\r\n{read[60:]} \r\n".encode() for i, read in enumerate(READS)]
    (tmp_path / "in").write_bytes(b"".join(records))
    result = D.filter("in", "out.fa.gz", threshold=threshold, discard=discard, threads=3)
    expected = [record for record, read in zip(records, READS, strict=True) if matches([read], threshold) != discard]
    assert gzip.decompress((tmp_path / "out.fa.gz").read_bytes()) == b"".join(expected)
    assert result == (len(READS), len(expected))


@pytest.mark.parametrize("block_bytes", [97, 700, 10**6])
def test_mates_stay_together(block_bytes, tmp_path, monkeypatch):
    monkeypatch.setattr("sshash_py.io.sequences.reader.BLOCK_BYTES", block_bytes)
    seconds = [read[:45] for read in READS[::-1]]
    one, two = fastq_records(READS, "/1"), fastq_records(seconds, "/2")
    for name, records in {"1": one, "2": two, "both": map(str.__add__, one, two)}.items():
        (tmp_path / name).write_text("".join(records))
    kept = [i for i, pair in enumerate(zip(READS, seconds, strict=True)) if matches(pair, 0.5)]
    assert D.filter(["1", "2"], ["o1", "o2"]) == D.filter("both", "o", interleaved=True) == (len(READS), len(kept))
    assert (tmp_path / "o1").read_text() == "".join(one[i] for i in kept)
    assert (tmp_path / "o2").read_text() == "".join(two[i] for i in kept)
    assert (tmp_path / "o").read_text() == "".join(one[i] + two[i] for i in kept)


@pytest.mark.parametrize(
    ("names", "message"), [("ab", "2 has fewer records than"), ("axc", "record 2 .* are not mates")]
)
def test_files_that_are_not_mates_leave_no_output(names, message, tmp_path):
    paths = [fasta(tmp_path / "1", READS[:3], "abc"), fasta(tmp_path / "2", READS[: len(names)], names)]
    with pytest.raises(InputError, match=message):
        D.filter(paths, ["o1", "o2"])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["1", "2"]


def test_what_a_dictionary_cannot_do():
    with pytest.raises(InputError, match="no weights"):
        D.weight(0)
    with pytest.raises(InputError, match="different k: 31 and 21"):
        D & Dictionary.from_sequences([HOST], k=21)
    with pytest.raises(TypeError):
        D | {"ACGT"}
    with pytest.raises(TypeError, match=r"Dictionary\.build"):
        len(Dictionary.__new__(Dictionary))


def test_a_loaded_dictionary_answers_the_same_after_many_single_calls_have_moved_it():
    Dictionary.build(ROOT / "examples/HPylori_G27.fa.gz", m=24).save("d.kdict")
    loaded = Dictionary.load("d.kdict")
    ids = range(0, len(loaded), len(loaded) // 100_000)
    assert [loaded.lookup(loaded.access(kmer_id)) for kmer_id in ids] == list(ids)
    assert loaded.lookup_many(loaded.access_many(ids)).tolist() == list(ids)
