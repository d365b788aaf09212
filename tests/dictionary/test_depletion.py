"""The rule against plain Python, and every shape of a run."""

import bz2
import gzip
import json
import lzma
import os
import random
import threading
from collections import Counter
from fractions import Fraction
from math import ceil
from pathlib import Path

import numpy as np
import pytest

from sshash_py import ArgumentError, Dictionary, InputError, InputWarning, TruthSets
from sshash_py.dictionary.filtering.matching import match_reads
from sshash_py.dictionary.filtering.rule import Rule
from sshash_py.io import pipes
from sshash_py.io.sequences.reader import chunk_of
from sshash_py.io.streams import zstd_module

import reference
from support import cli, dna, fasta, fastq, fastq_records, module, mutated, reads_of, run

GENOME = dna(6000)
SIMPLE = ["AC" * 100, "A" * 100, "TTAGGG" * 30]
HOST = Dictionary.from_sequences([GENOME, *SIMPLE])


def complexity_of(kmer):
    counts = Counter(kmer[i : i + 3] for i in range(len(kmer) - 2)).values()
    num_triplets = sum(counts)
    return 1 - Fraction(sum(c * (c - 1) for c in counts), max(num_triplets * (num_triplets - 1), 1))


def deciding_hits(read, held, k, *, threshold, min_hits, kmers_per_hit, complexity):
    """The rule as the manual states it. A read that does not match has none."""
    windows = [(at, read[at : at + k].upper()) for at in range(len(read) - k + 1)]
    windows = [(at, kmer) for at, kmer in windows if not kmer.strip("ACGT")]
    hits_needed = min(max(ceil(Fraction(str(threshold)) * max(len(windows), 120)), 1), len(windows))
    complex_needed = max(min_hits, ceil(len(windows) / kmers_per_hit))
    hits, complex_hits, clear_from = [], [], 0
    for at, kmer in windows:
        if reference.canonical(kmer) in held:
            hits.append(kmer)
            if at >= clear_from and complexity_of(kmer) >= Fraction(str(complexity)):
                complex_hits.append(kmer)
                clear_from = at + k
            if len(complex_hits) == complex_needed:
                return complex_hits
            if len(hits) == hits_needed:
                return hits
    return []


@pytest.mark.parametrize(
    ("k", "options"),
    [
        (31, {"threshold": 0.6, "min_hits": 1, "kmers_per_hit": 2000, "complexity": 0.9}),
        (31, {"threshold": 0.1, "min_hits": 3, "kmers_per_hit": 70, "complexity": 0.97}),
        (63, {"threshold": 1, "min_hits": 2, "kmers_per_hit": 300, "complexity": 0}),
        (12, {"threshold": 0.3, "min_hits": 5, "kmers_per_hit": 30, "complexity": 1}),
        (2, {"threshold": 1, "min_hits": 40, "kmers_per_hit": 3, "complexity": 0.9}),
    ],
)
def test_the_rule_is_that_of_plain_python(k, options):
    rng = random.Random(k)

    def piece():
        start = rng.randrange(len(GENOME))
        part = GENOME[start : start + rng.choice([k, k + 1, 2 * k, 150, 700])]
        foreign = dna(rng.choice([5, 100, 600]), rng.random())
        simple = rng.choice(SIMPLE)[: rng.randrange(200)]
        reverse = reference.reverse_complement(part).lower()
        return rng.choice([part, reverse, mutated(part, 0.06, start), simple, foreign, foreign, "N", "\n"])

    reads = ["".join(piece() for _ in range(rng.choice([0, 1, 1, 2, 3, 9]))) for _ in range(150)]
    reads.append(dna(40_000, 5) + GENOME[:2000])
    host, held = Dictionary.from_sequences([GENOME, *SIMPLE], k=k), reference.kmer_set([GENOME, *SIMPLE], k)
    chunk = chunk_of([read.encode() for read in reads])
    matches, _, hit_reads, hit_ids = match_reads(
        host, chunk.bases, chunk.starts, Rule.for_hosts(short="keep", **options), True
    )
    expected = [deciding_hits(read, held, k, **options) for read in reads]
    assert matches.tolist() == list(map(bool, expected))
    assert 10 < np.count_nonzero(matches) < 140
    for number, kmers in enumerate(expected):
        assert hit_ids[hit_reads == number].tolist() == list(map(host.lookup, kmers))


def test_the_defaults_take_noisy_host_reads_and_leave_lookalikes(tmp_path):
    noisy = [mutated(read, 0.01, i) for i, read in enumerate(reads_of(GENOME, 300, 150))]
    noisy += [mutated(read, 0.08, i) for i, read in enumerate(reads_of(GENOME, 30, 4000))]
    microsatellite, conserved_gene = dna(90, 1) + "AC" * 30, dna(3000, 2) + GENOME[:55] + dna(2000, 3)
    path = fastq(tmp_path / "in.fq", [microsatellite, conserved_gene, "AC" * 17 + dna(16, 4), "AC" * 75, *noisy])
    assert HOST.deplete(path, "out.fq").num_written == 3
    assert Path("out.fq").read_text().splitlines()[::4] == ["@r0 x", "@r1 x", "@r2 x"]


# Of each three pairs, the first is foreign, and the others have one mate from the host.
FIRSTS = [GENOME[i : i + 50] if i % 3 == 1 else dna(40 + i, i + 1) for i in range(30)]
SECONDS = [GENOME[i : i + 70] if i % 3 == 2 else dna(35, i + 100) for i in range(30)]
ONE, TWO = fastq_records(FIRSTS, "/1"), fastq_records(SECONDS, "/2")
BOTH = list(map(str.__add__, ONE, TWO))


def kept(records):
    return "".join(records[::3])


def removed(records):
    return "".join(record for i, record in enumerate(records) if i % 3)


def text_of(path):
    data = Path(path).read_bytes()
    return (gzip.decompress(data) if str(path).endswith(".gz") else data).decode()


@pytest.fixture
def reads():
    for name, records in {"a_R1.fq": ONE, "a_R2.fq": TWO, "b_R1.fq": ONE, "b_R2.fq": TWO, "both.fq": BOTH}.items():
        Path(name).write_text("".join(records).rstrip())
    HOST.save("host.kdict")


@pytest.mark.parametrize(
    ("paths", "options", "num_lanes"),
    [
        (["a_R1.fq", "a_R2.fq"], {}, 1),
        ("both.fq", {"interleaved": True}, 1),
        (["both.fq", "both.fq"], {"interleaved": True}, 2),
        (["a_R1.fq", "a_R2.fq", "b_R1.fq", "b_R2.fq"], {}, 2),
        ({"s": ["a_R1.fq", "a_R2.fq"]}, {"paired": True}, 1),
    ],
)
def test_pairs_in_and_out_in_every_shape(paths, options, num_lanes, reads, tiny_parts):
    result = HOST.deplete(paths, ["1.fq", "2.fq.gz"], removed="host.fq", threads=3, **options)
    assert [text_of("1.fq"), text_of("2.fq.gz")] == [kept(ONE) * num_lanes, kept(TWO) * num_lanes]
    assert text_of("host.fq") == removed(BOTH) * num_lanes
    assert (result.num_records, result.num_pairs, result.num_written) == (
        30 * num_lanes,
        30 * num_lanes,
        10 * num_lanes,
    )
    assert result.num_bases == num_lanes * sum(map(len, FIRSTS + SECONDS))
    assert result.num_bases_written == num_lanes * sum(map(len, FIRSTS[::3] + SECONDS[::3]))


def test_lanes_of_single_reads(reads):
    expected = "".join(record for i, record in enumerate(ONE) if i % 3 != 1)
    HOST.deplete(["a_R1.fq", "b_R1.fq"], "out.fq", paired=False)
    assert text_of("out.fq") == 2 * expected
    os.mkdir("run")
    for name in ("a_R1.fq", "b_R1.fq"):
        os.link(name, f"run/{name}")
    assert HOST.deplete("run", "out.fq").num_records == 60
    with pytest.warns(InputWarning, match="single reads between its interleaved pairs"):
        assert HOST.deplete(["a_R1.fq", "a_R2.fq", "b_R1.fq"], "out.fq").num_pairs == 30


@pytest.mark.parametrize(
    ("suffix", "unpack"),
    [("gz", gzip.decompress), ("bz2", bz2.decompress), ("xz", lzma.decompress), ("zst", zstd_module().decompress)],
)
def test_compressed_bytes_do_not_depend_on_threads(suffix, unpack, reads, tiny_parts):
    for threads in (1, 4):
        HOST.deplete(["a_R1.fq", "a_R2.fq"], f"{threads}.{suffix}", threads=threads, level=1)
    assert Path(f"1.{suffix}").read_bytes() == Path(f"4.{suffix}").read_bytes()
    assert unpack(Path(f"1.{suffix}").read_bytes()).decode() == kept(BOTH)
    HOST.deplete(fasta(Path("host.fa"), [GENOME]), f"none.{suffix}")
    assert Path(f"none.{suffix}").stat().st_size > 0
    assert unpack(Path(f"none.{suffix}").read_bytes()) == b""


@pytest.mark.filterwarnings("ignore:.*to classify them by")
def test_renaming_leaves_nothing_of_a_name(reads, tiny_parts):
    HOST.deplete(["a_R1.fq", "a_R2.fq"], "out.fq", rename=True)
    assert text_of("out.fq").splitlines()[::4] == [f"@{i}/{mate}" for i in range(1, 31, 3) for mate in (1, 2)]
    Path("odd.fq").write_bytes(b"@secret 1\r\nAC\r\nGT\r\n+secret 1\r\n+I\r\n@I\r\n@secret 2\n\n+secret 2\n\n")
    HOST.deplete("odd.fq", "out.fq", rename=True)
    assert text_of("out.fq") == "@1\r\nAC\r\nGT\r\n+\r\n+I\r\n@I\r\n@2\n\n+\n\n"
    HOST.deplete(fasta(Path("in.fa"), [GENOME, "ACGT"]), "out.fa", rename=True)
    assert text_of("out.fa") == ">2\nACGT\n"


@pytest.mark.parametrize(("short", "num_removed"), [("keep", 1), ("remove", 4)])
def test_reads_too_short_to_judge(short, num_removed):
    path = fasta(Path("in.fa"), ["", GENOME[:30], GENOME[:20] + "N" + GENOME[21:50], GENOME[:31], dna(31, 1)])
    with pytest.warns(InputWarning, match="3 of 5 reads had no run of 31"):
        result = HOST.deplete(path, None, short=short)
    assert (result.num_short, result.num_removed) == (3, num_removed)


SHEET = "sample,fastq_1,fastq_2\n../up,a_R1.fq,a_R2.fq\n../up,b_R1.fq,b_R2.fq\n../up,b_R1.single.fq,\nlong,long.fa,\n"


def test_a_sheet_goes_into_a_folder(reads):
    fasta(Path("long.fa"), [GENOME, dna(99, 1)])
    Path("b_R1.single.fq").write_text(2 * "".join(ONE))
    Path("sheet.csv").write_text(SHEET)
    run("deplete host.kdict sheet.csv -o clean/ --removed host/ --summary summary.json")
    names = ["_._up.fastq.gz", "_._up_1.fastq.gz", "_._up_2.fastq.gz", "long.fasta.gz"]
    assert sorted(os.listdir("clean")) == sorted(os.listdir("host")) == names
    assert text_of("clean/_._up_2.fastq.gz") == 2 * kept(TWO)
    assert text_of("host/long.fasta.gz") == f">s0\n{GENOME}\n"
    first, second = json.loads(text_of("summary.json"))
    assert (first["sample"], first["num_records"], first["num_pairs"], first["num_removed"]) == ("../up", 120, 60, 60)
    assert (second["num_bases"], second["num_bases_written"], second["share_removed"]) == (6099, 99, 0.5)


def test_a_cluster_writes_the_same_folder(reads):
    fasta(Path("long.fa"), [GENOME, dna(99, 1)])
    Path("b_R1.single.fq").write_text(2 * "".join(ONE))
    Path("sheet.csv").write_text(SHEET)
    host = Dictionary.load("host.kdict")
    TruthSets.build({"human": fasta(Path("human.fa"), [GENOME])}).save("host.ktruth")
    options = {"processes": False, "n_workers": 1, "protocol": "tcp://", "host": "127.0.0.1"}
    with module("distributed").Client(dashboard_address="127.0.0.1:0", **options) as client:
        line = f"deplete host.ktruth sheet.csv -o command/ --summary - --scheduler {client.scheduler.address}"
        assert [row["removed_as_human"] for row in cli(*line.split()).rows] == ["60", "1"]
        assert host.deplete("sheet.csv", "there/", client=client) == host.deplete("sheet.csv", "here/")
    there, here = ({path.name: path.read_bytes() for path in Path(name).iterdir()} for name in ("there", "here"))
    assert there == here


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("a_R1.fq cut.fq -o 1.fq -o 2.fq --removed 3.fq --summary s.tsv", 1, "cut short"),
        ("a_R1.fq b_R1.fq cut.fq --single -o clean/ --removed host/", 1, "cut short"),
        ("a_R1.fq -o 1.fq -o 2.fq", 2, "two outputs are for mates"),
        ("a_R1.fq a_R2.fq both.fq -o 1.fq -o 2.fq", 2, "both.fq is left without one"),
        ("a_R1.fq in.fa --single -o 1.fq", 1, "cannot both be written"),
        ("a_R1.fq -o clean/ --summary clean/a_R1.fastq.gz", 2, "is the file of a sample"),
        ("a_R1.fq -o clean/ --removed 1.fq", 2, "each take one folder"),
        ("two.csv -o 1.fq", 2, "for one sample"),
        ("mixed.csv -o 1.fq -o 2.fq", 2, "a third for the single reads"),
        ("a_R1.fq -o a_R1.fq", 2, "also an input"),
        ("a_R1.fq -o 1.gz --level 10", 2, "from 1 to 9"),
        ("a_R1.fq", 2, "nothing to write"),
    ],
)
def test_a_failed_run_leaves_nothing(line, status, cause, reads):
    Path("cut.fq").write_text("".join(TWO)[:-20])
    fasta(Path("in.fa"), FIRSTS)
    Path("two.csv").write_text("sample,path\na,a_R1.fq\nb,b_R1.fq\n")
    Path("mixed.csv").write_text("sample,fastq_1,fastq_2\na,a_R1.fq,a_R2.fq\na,b_R1.fq,\n")
    before = sorted(os.listdir())
    assert cause in run(f"deplete host.kdict {line}", status).err
    assert sorted(os.listdir()) == before


def test_a_host_that_cannot_work_is_reported(reads):
    with pytest.raises(InputError, match="empty"):
        (HOST - HOST).deplete("both.fq", None)
    with pytest.warns(InputWarning, match="chance hit"):
        Dictionary.from_sequences([GENOME], k=13).deplete("a_R1.fq", None)
    with pytest.raises(ArgumentError, match="short must be one of"):
        HOST.deplete("both.fq", None, short="drop")


def test_one_process_at_the_other_end_of_all_four_pipes(monkeypatch):
    monkeypatch.setattr(pipes, "BACKLOG_BYTES", 50_000)
    monkeypatch.setattr(pipes, "_PATIENCE_SECONDS", 0.01)
    for name in ("in1", "in2", "out1", "out2"):
        os.mkfifo(name)
    found = []

    def feed_and_then_drain():
        Path("in2").write_text("".join(TWO) * 300)
        Path("in1").write_text("".join(ONE) * 300)
        found.extend([Path("out2").read_text(), Path("out1").read_text()])

    other = threading.Thread(target=feed_and_then_drain, daemon=True)
    other.start()
    HOST.deplete(["in1", "in2"], ["out1", "out2"], threads=2)
    other.join()
    assert found == [kept(TWO) * 300, kept(ONE) * 300]


def test_query_writes_both_sides_by_its_own_rule(reads):
    done = run("query host.kdict a_R1.fq a_R2.fq --keep found.fq --discard 1.fq --discard 2.fq --threshold 0.1 -o -")
    assert (text_of("found.fq"), text_of("2.fq")) == (removed(BOTH), kept(TWO))
    assert done.rows == [{"file": "a_R1.fq", "num_records": "30", "num_written": "30", "num_matching": "20"}]


def test_a_copied_host_gives_the_same_reads(reads, monkeypatch):
    Dictionary.from_sequences([GENOME, dna(200_000, 77)]).save("large.kdict")
    monkeypatch.setattr("sshash_py.dictionary.filtering.samples._MIN_READS_PER_HOST", 1e-6)
    monkeypatch.setattr("sshash_py.io.mapping._HUGE_PAGE_BYTES", 4096)
    Dictionary.load("large.kdict").deplete("both.fq", "out.fq", interleaved=True)
    assert text_of("out.fq") == kept(BOTH)


def test_truth_sets_count_the_removed_reads_by_sample():
    shared, phage = dna(200, 8), dna(1000, 9)
    samples = {"human": fasta(Path("h.fa"), [GENOME, shared]), "phix": fasta(Path("p.fa"), [phage, shared])}
    truth = TruthSets.build(samples | {"vector": fasta(Path("v.fa"), [dna(500, 10)])})
    truth.save("hosts.ktruth")
    fasta(Path("in.fa"), [*reads_of(GENOME, 7), GENOME, *reads_of(phage, 3), shared, dna(100, 11)])
    result = truth.dictionary.deplete("in.fa", None, sources=truth)
    assert (result.num_removed, result.removed_by_source) == (12, {"human": 9, "phix": 4, "vector": 0})
    (row,) = run("deplete hosts.ktruth in.fa --summary -").rows
    assert [row[f"removed_as_{name}"] for name in truth.names] == ["9", "4", "0"]
