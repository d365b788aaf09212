import os
import resource
import tempfile

import numpy as np
import polars
import pytest

from sshash_py import ArgumentError, Dictionary, InputError, InputWarning, MemoryLimitError
from sshash_py.dictionary.build import plan, spill

import reference
from support import EXAMPLES, cli, dna, fasta, fastq, mutated, peak_megabytes, peer, reads_of

GENOME = dna(20_000)


def saved(d, tmp_path):
    d.save(tmp_path / "saved")
    return (tmp_path / "saved").read_bytes()


def counts_in(d):
    return dict(zip(map(reference.canonical, d), d.weight_many(np.arange(len(d))).tolist(), strict=True))


@pytest.mark.parametrize(
    ("sequences", "message"),
    [
        ([dna(300), dna(200, 1) + "N"], r"x.fa, record 2 \('s1'\): it holds 'N'"),
        ([dna(300), "AC", reference.reverse_complement(dna(300)[200:231])], r"x.fa, record 3 \('s2'\): the k-mer"),
        ([dna(300), dna(300, 1) + "A" * 40], r"x.fa, record 2 \('s1'\): the k-mer A{31} has occurred before"),
    ],
)
def test_strict_names_the_record(sequences, message, tmp_path, tiny_parts):
    with pytest.raises(InputError, match=message):
        Dictionary.build(fasta(tmp_path / "x.fa", sequences), strict=True)


@pytest.mark.parametrize(
    "options",
    [{"k": 0}, {"k": 64}, {"k": 31.0}, {"m": 0}, {"m": 32}, {"threads": 0}, {"min_count": 0}, {"seed": -1}],
)
def test_options_out_of_range(options):
    with pytest.raises(ArgumentError, match=f"^{next(iter(options))} must be an integer"):
        Dictionary.from_sequences([GENOME], **options)


@pytest.mark.parametrize("repeats", [False, True])
def test_the_file_depends_on_neither_threads_nor_memory_nor_line_ends(repeats, tmp_path, tiny_parts, monkeypatch):
    sequences = [GENOME[:9000], dna(500, 1), *reads_of(mutated(GENOME, 0.01), 100 * repeats)]
    path = fasta(tmp_path / "x.fa", sequences)
    expected = saved(Dictionary.build(path, weights=True, threads=1), tmp_path)
    assert saved(Dictionary.from_sequences(sequences, weights=True, threads=5), tmp_path) == expected
    (tmp_path / "x.fa").write_bytes((tmp_path / "x.fa").read_bytes().replace(b"\n", b"\r\n"))
    spilled, append = [], spill.SpillFile.append
    monkeypatch.setattr(spill.SpillFile, "append", lambda self, array: spilled.append(self) or append(self, array))
    monkeypatch.setattr(plan.Plan, "budget_bytes", lambda self, fraction: 1500)
    assert saved(Dictionary.build(path, weights=True, threads=3), tmp_path) == expected
    assert len(set(spilled)) >= 2 + repeats


def test_the_memory_bound_holds_with_few_files_and_a_read_only_folder(tmp_path):
    rng = np.random.default_rng(0)
    genome = np.frombuffer(b"ACGT", np.uint8)[rng.integers(0, 4, 3_000_000)].tobytes().decode()
    path = fasta(tmp_path / "x.fa", [genome] * 30)
    for folder in ("scratch", "locked"):
        os.mkdir(folder, 0o555 if folder == "locked" else 0o755)
    peak = peak_megabytes(
        *("build", path, "--memory", "150M", "-o", tmp_path / "x.kdict"),
        cwd="locked",
        env=os.environ | {"TMPDIR": str(tmp_path / "scratch")},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (16, 16)),
    )
    assert peak < 150
    assert os.listdir("scratch") == os.listdir("locked") == []
    assert list(Dictionary.load("x.kdict").strings()) == [genome]


def test_too_little_memory_says_how_much_is_needed():
    with pytest.raises(MemoryLimitError, match=r"needs about \d+M .* may use 10M"):
        Dictionary.from_sequences([GENOME], memory="10M")


def test_a_bad_temporary_folder_is_named(monkeypatch):
    monkeypatch.setattr(plan.Plan, "budget_bytes", lambda self, fraction: 0)
    monkeypatch.setattr(tempfile, "tempdir", "gone")
    with pytest.raises(OSError, match=r"temporary file in .*gone \(TMPDIR"):
        Dictionary.from_sequences([GENOME])


def test_deep_reads_are_as_small_as_their_genome():
    genome = dna(200_000)
    from_reads = Dictionary.from_sequences(reads_of(genome, 60_000))
    assert from_reads.num_strings == 1
    assert from_reads.nbytes < 1.1 * Dictionary.from_sequences([genome]).nbytes


def test_stitching_leaves_no_two_strings_that_could_be_joined():
    d = Dictionary.from_sequences([GENOME, *(mutated(GENOME, 0.02, seed) for seed in range(4))])
    ends = {}
    for number, string in enumerate(d.strings()):
        for end in (string[-30:], reference.reverse_complement(string[:30])):
            assert ends.get(reference.reverse_complement(end), number) == number
            ends[end] = number
    assert len(ends) > 500


def test_restitching_joins_unitigs():
    unitigs = [GENOME[start : start + 130] for start in range(0, len(GENOME) - 30, 100)][::-1]
    assert Dictionary.from_sequences(unitigs).num_strings == len(unitigs)
    assert list(Dictionary.from_sequences(unitigs, restitch=True).strings()) == [GENOME]


def test_counts_do_not_saturate(tmp_path):
    assert Dictionary.from_sequences(["A" * 300_030], weights=True).weight(0) == 300_000
    path = fasta(tmp_path / "x", ["ACGTT", "AACGT"], [f"0 ab:Z:{2**62}", "1 ab:Z:5"])
    assert Dictionary.build(path, k=5, weights=True).weight_histogram() == {2**62 + 5: 1}


def test_stated_counts_survive_dumping_adding_and_filtering(tmp_path, tiny_parts):
    reads = reads_of(GENOME[:1500], 80)
    counts = reference.kmer_counts(reads, 31)
    Dictionary.from_sequences(reads, weights=True).dump("x.fa.gz")
    assert counts_in(Dictionary.build("x.fa.gz", weights=True, strict=True)) == counts
    assert counts_in(Dictionary.build("x.fa.gz", weights=True, min_count=3)) == {
        s: n for s, n in counts.items() if n >= 3
    }
    mixed = Dictionary.build(["x.fa.gz", fastq(tmp_path / "r.fq", reads), "x.fa.gz"], weights=True)
    assert counts_in(mixed) == {kmer: 3 * count for kmer, count in counts.items()}


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["0 ab:Z:1 2", "1 ab:Z:1"], "record 2 .* has 1 ab:Z: counts but 2 k-mers"),
        (["0 ab:Z:1 2", "1"], "has no ab:Z:"),
    ],
)
def test_stated_counts_must_fit(names, message, tmp_path):
    with pytest.raises(InputError, match=message):
        Dictionary.build(fasta(tmp_path / "x", ["ACGTTG", "CCATGA"], names), k=5, weights=True)


def test_an_empty_result_says_why(tmp_path):
    with pytest.warns(InputWarning, match="smaller k"):
        Dictionary.build(fasta(tmp_path / "x", ["ACGT"]))
    with pytest.warns(InputWarning, match="no k-mer occurs 2 times"):
        Dictionary.from_sequences([GENOME], min_count=2)


def test_repeats_are_reported(tmp_path):
    path = fasta(tmp_path / "x.fa", [GENOME[:100], GENOME[60:150]])
    assert "10 of the 130 k-mers read were repeats" in cli("build", path, "-o", "x.kdict").err


@pytest.mark.parametrize("k", [21, 31, 32, 63])
def test_counts_equal_kmcs(k, tmp_path):
    peer("kmc", f"-k{k}", "-ci1", "-cs100000", "-m2", "-t2", "-n64", "-fm", EXAMPLES[0], "db", tmp_path)
    peer("kmc_tools", "transform", "db", "dump", "db.txt")
    expected = polars.read_csv("db.txt", separator="\t", has_header=False, new_columns=["kmer", "count"])
    d = Dictionary.build(EXAMPLES[0], k=k, weights=True)
    assert len(d) == len(expected)
    assert np.array_equal(d.weight_many(d.lookup_many(expected["kmer"])), expected["count"])


def test_bcalms_unitigs_and_counts(tmp_path):
    reads = reads_of(GENOME, 600) + reads_of(mutated(GENOME, 0.01), 600)
    peer(
        "bcalm", "-in", fasta(tmp_path / "r.fa", reads), "-kmer-size", 31, "-abundance-min", 1, "-all-abundance-counts"
    )
    assert counts_in(Dictionary.build("r.unitigs.fa", weights=True, strict=True)) == reference.kmer_counts(reads, 31)


@pytest.mark.parametrize("restitch", [False, True])
def test_a_stated_count_of_zero_is_absence(restitch, tmp_path):
    sequence = dna(33)
    (tmp_path / "x").write_text(f">0 ab:Z:0 5 6\n{sequence}\n")
    with pytest.warns(InputWarning, match="gives 1 k-mer a count of 0"):
        d = Dictionary.build("x", weights=True, restitch=restitch)
    assert (list(d.strings()), d.weight_histogram()) == ([sequence[1:]], {5: 1, 6: 1})


def test_weights_never_wrap_round(tmp_path):
    for name, count in [("half", 2**63), ("less", 2**63 - 1)]:
        (tmp_path / name).write_text(f"{dna(31)}\t{count}\n")
    half, less = (Dictionary.build(name, weights=True) for name in ("half", "less"))
    assert (half | less).weight_histogram() == {2**64 - 1: 1}
    with pytest.raises(InputError, match="add up to more than"):
        half | half
    with pytest.raises(OverflowError, match="exceeds"):
        Dictionary.build(["half", "half"], weights=True)
