"""`qv`, `select` and the histogram, against plain Python and planted errors."""

import json
import math
import pickle
import random
from collections import Counter
from functools import cache
from itertools import count
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sshash_py import ArgumentError, Dictionary, InputError, InputWarning
from sshash_py.io.sequences import reader

from reference import canonical, is_dna, kmer_counts, kmer_set, reverse_complement, windows
from support import cli, dna, fasta, fastq, mutated, reads_of, run, table, tangled_sequences

K = 21
GENOME = dna(8000, 1)


def sequenced(genome, depth, error_rate=0.004, seed=0):
    """The genome is a circle, so that its ends are covered too."""
    reads = reads_of(genome + genome[:99], len(genome) * depth // 100, seed=seed)
    return [mutated(read, error_rate, f"{seed} {number}") for number, read in enumerate(reads)]


def counted(reads, k=K):
    return Dictionary.from_sequences(reads, k=k, weights=True)


@cache
def deep_reads():
    reads = sequenced(GENOME, 35)
    return reads, kmer_counts(reads, K)


def solid_of(counts):
    bars = Counter(counts.values())
    valley = next(c for c in count(1) if bars[c] <= bars[c + 1])
    return {kmer for kmer, times in counts.items() if times >= valley}


def plain_figures(contigs, counts, min_count=1):
    own, solid = kmer_counts(contigs, K), solid_of(counts)
    missing = sum(times for kmer, times in own.items() if counts[kmer] < min_count)
    return own.total(), missing, len(solid & own.keys()) / len(solid)


def plain_bed(name, contig, counts, min_count=1):
    intervals = []
    for start, kmer in enumerate(windows(contig, K)):
        if is_dna(kmer) and counts[canonical(kmer)] < min_count:
            begin = intervals.pop()[0] if intervals and start <= intervals[-1][1] else start
            intervals.append((begin, start + K))
    return "".join(f"{name}\t{begin}\t{end}\n" for begin, end in intervals)


def figures(quality):
    return quality.num_kmers, quality.num_missing, quality.completeness


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("block_bytes", "threads", "min_count"), [(1 << 19, 1, 1), (97, 3, 1), (1000, 2, 3)])
def test_every_figure_is_that_of_plain_python(block_bytes, threads, min_count, monkeypatch):
    reads, counts = deep_reads()
    dictionary = counted(reads)
    contigs = [
        mutated(GENOME[:3000], 0.01) + "NN" + GENOME[:900].lower() + dna(700, 9),
        "",
        "ACGT",
        reverse_complement(GENOME[2500:5000]),
        GENOME[6000:6100] * 7,
        *(mutated(GENOME[at : at + 150], 0.01, at) for at in range(0, 2000, 100)),
        "N" * 300,
        dna(60, 3),
    ]
    names = [f"c{number}" for number in range(len(contigs))]
    path = fasta(Path("x.fa"), contigs, [f"{name} a comment" for name in names])
    monkeypatch.setattr(reader, "BLOCK_BYTES", block_bytes)
    monkeypatch.setattr(reader, "SPLIT_LETTERS", 64)
    quality = dictionary.qv(path, bed="x.bed", threads=threads, min_count=min_count)
    assert figures(quality) == plain_figures(contigs, counts, min_count)
    assert quality.error_rate == pytest.approx(1 - (1 - quality.num_missing / quality.num_kmers) ** (1 / K))
    assert quality.qv == pytest.approx(-10 * math.log10(quality.error_rate))
    assert [contig.name for contig in quality.contigs] == names
    assert list(map(figures, quality.contigs)) == [plain_figures([each], counts, min_count) for each in contigs]
    assert math.isnan(quality.contigs[1].qv)
    assert (quality.contigs[-1].qv, quality.contigs[-1].error_rate) == (0, 1)
    beds = (plain_bed(name, contig, counts, min_count) for name, contig in zip(names, contigs, strict=True))
    assert Path("x.bed").read_text() == "".join(beds)
    own = kmer_counts(contigs, K)
    cells = {(int(i), int(j)): quality.spectrum[i, j] for i, j in zip(*quality.spectrum.nonzero(), strict=True)}
    assert cells == Counter((min(own[kmer], 5), times) for kmer, times in counts.items())
    assert figures(pickle.loads(pickle.dumps(quality))) == figures(quality)


def test_planted_errors_give_their_rate_and_their_places():
    bases, places = list(GENOME), range(200, 8000, 400)
    for place in places:
        bases[place] = random.Random(place).choice("ACGT".replace(bases[place], ""))
    fasta(Path("x.fa"), ["".join(bases)])
    fastq(Path("reads.fq"), deep_reads()[0])
    done = run("qv reads.fq --assembly x.fa --bed x.bed --min-count 3")
    assert "warning" not in done.err
    assert float(done.rows[0]["qv"]) == pytest.approx(-10 * math.log10(len(places) / len(GENOME)), abs=0.2)
    assert Path("x.bed").read_text() == "".join(f"s0\t{place - K + 1}\t{place + K}\n" for place in places)


def test_two_haplotypes_are_complete_only_together():
    haplotypes = [GENOME, mutated(GENOME, 0.01, 4)]
    reads = [read for seed, each in enumerate(haplotypes) for read in sequenced(each, 30, seed=seed)]
    contigs = [haplotypes[0], mutated(haplotypes[1], 0.001, 5)]
    paths = [fasta(Path(f"h{number}.fa"), [contig]) for number, contig in enumerate(contigs)]
    (dictionary := counted(reads)).save("reads.kdict")
    done = run("qv reads.kdict --assembly h0.fa --assembly h1.fa --bed x.bed --per-contig x.csv --plot x.svg")
    counts = kmer_counts(reads, K)
    found = [(int(row["num_kmers"]), int(row["num_missing"]), float(row["completeness"])) for row in done.rows]
    assert found == [plain_figures(each, counts) for each in (contigs[:1], contigs[1:], contigs)]
    assert found[0][2] < 0.9 < 0.99 < found[2][2]
    assert figures(dictionary.qv(paths)) == found[2]
    assert [row["assembly"] for row in done.rows] == [*paths, "all"]
    assert [row["qv"] for row in table(Path("x.csv").read_text())] == [row["qv"] for row in done.rows[:2]]
    assert Path("x.bed").read_text() == plain_bed("s0", contigs[1], counts).replace("\n", "\th1.fa\n")
    assert Path("x.svg").read_text().count("copies in the assembly") == 3


def test_an_assembly_without_errors_has_the_same_finite_qv_in_every_format():
    counted([GENOME] * 20).save("reads.kdict")
    fasta(Path("x.fa"), [GENOME])
    done = run("qv reads.kdict --assembly x.fa --bed x.bed")
    (row,) = json.loads(run("qv reads.kdict --assembly x.fa --format json").out)
    assert row["qv"] == float(done.rows[0]["qv"]) == pytest.approx(10 * math.log10(K * row["num_kmers"]), abs=0.01)
    assert (done.rows[0]["error_rate"], row["completeness"], Path("x.bed").read_text()) == ("0.0", 1, "")
    assert "lower bound" in done.err
    assert "warning" not in done.err


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: counted(sequenced(GENOME, 1)), "no valley"),
        (lambda: counted(sequenced(GENOME, 5, 0)), "too shallow"),
        (lambda: counted(sequenced(GENOME, 30, 0.15)), "too noisy"),
        (lambda: counted(sequenced(GENOME[:2000], 70, 0.045)), "too noisy"),
        (lambda: counted(sequenced(GENOME[:500], 500, 0.01)), "hide about"),
        (lambda: counted(sequenced(GENOME, 3) + sequenced(dna(500, 7), 80)), "too shallow"),
        (lambda: counted(sequenced(dna(2000, 7), 30)), "same sample"),
        (lambda: counted(deep_reads()[0]).select(min_count=3), "were dropped"),
        (lambda: counted(deep_reads()[0], k=9), "too small"),
    ],
)
def test_unsuited_reads_get_a_warning(make, words):
    with pytest.warns(InputWarning) as warnings:
        quality = make().qv(fasta(Path("x.fa"), [GENOME]))
    assert any(words in str(warning.message) for warning in warnings)
    assert words != "no valley" or math.isnan(quality.completeness)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("qv flat.kdict --assembly x.fa", "flat.kdict has no counts"),
        ("qv reads.kdict --assembly x.fa -k 31", "k=21, not 31"),
        ("qv reads.kdict --assembly x.fa short.fa", "an --assembly of its own"),
        ("qv reads.kdict --assembly flat.kdict", "flat.kdict: --assembly needs sequences"),
        ("qv reads.kdict --assembly x.fa --assembly short.fa", "short.fa: the assembly has no run"),
        ("qv reads.kdict --assembly gone.fa", "gone.fa"),
        ("qv reads.kdict --assembly nameless.fa", "nameless.fa, record 1: it has no name"),
        ("qv short.fa --assembly x.fa", "the reads have no 21-mer"),
        ("qv x.fa --assembly x.fa", "both as reads and as an assembly"),
        ("qv reads.kdict --assembly x.fa --plot x.bmp", "name the plot"),
        ("build flat.kdict --min-count 2", "flat.kdict is a dictionary already"),
        ("build reads.kdict --min-count 3 --max-count 2", "below --min-count"),
        ("build reads.kdict --min-count 2 -k 31", "k=21, not 31"),
        ("build reads.kdict", "give --min-count or --max-count"),
        ("dump reads.kdict --plot x.png", "is for --histogram"),
        ("dump reads.kdict --kmers --format genomescope", "is for --histogram"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(line, words):
    counted([GENOME] * 20).save("reads.kdict")
    Dictionary.from_sequences([GENOME]).save("flat.kdict")
    for name, sequence, header in (("x", GENOME, "x"), ("short", "ACGT", "s"), ("nameless", dna(50, 8), "")):
        fasta(Path(f"{name}.fa"), [sequence], [header])
    before = set(Path().iterdir())
    done = run(f"{line} -o out" + " --bed out.bed" * line.startswith("qv"), status=None)
    assert done.status
    assert words in done.err
    assert set(Path().iterdir()) == before


@pytest.mark.parametrize("write", [fasta, fastq])
def test_a_second_assembly_without_its_flag_is_pointed_out(write):
    write(Path("reads"), deep_reads()[0])
    for name in ("a.fa", "b.fa"):
        fasta(Path(name), [GENOME])
    assert "warning: b.fa is counted as reads" in run("qv reads --assembly a.fa b.fa").err


def counts_in(dictionary):
    return dict(zip(map(canonical, dictionary), dictionary.weight_many(range(len(dictionary))).tolist(), strict=True))


@pytest.mark.filterwarnings("ignore")
@given(tangled_sequences(), st.sampled_from([3, 8, 33]), st.integers(1, 4), st.none() | st.integers(0, 3))
def test_select_keeps_the_kmers_within_the_counts(sequences, k, low, more):
    high = None if more is None else low + more
    expected = {kmer: n for kmer, n in kmer_counts(sequences, k).items() if low <= n <= (high or n)}
    assert counts_in(counted(sequences, k).select(min_count=low, max_count=high)) == expected


def test_select_says_what_it_cannot_do():
    with pytest.raises(InputError, match="no weights"):
        Dictionary.from_sequences([GENOME]).select()
    with pytest.raises(ArgumentError, match="min_count"):
        counted([GENOME]).select(max_count=1)
    with pytest.warns(InputWarning, match="none is kept"):
        assert not len(counted([GENOME]).select())


def test_build_cuts_sequences_and_dictionaries_alike():
    sequences = [GENOME[:end] for end in range(100, 700, 100)]
    fasta(Path("x.fa"), sequences)
    counted(sequences).save("x.kdict")
    expected = {kmer: n for kmer, n in kmer_counts(sequences, K).items() if 2 <= n <= 4}
    for source in ("x.fa", "x.kdict", "-"):
        line = f"build {source} -k {K} --min-count 2 --max-count 4 -o out.kdict".split()
        cli(*line, "--weights", stdin=Path("x.kdict").read_bytes())
        assert counts_in(Dictionary.load("out.kdict")) == expected
        cli(*line, stdin=Path("x.fa").read_bytes())
        flat = Dictionary.load("out.kdict")
        assert (kmer_set(flat, K), flat.weighted) == (set(expected), False)


def test_the_histogram_for_genomescope_and_its_plot():
    reads, counts = deep_reads()
    counted(reads).save("x.kdict")
    done = run("dump x.kdict --histogram --format genomescope --plot x.svg")
    assert done.out == "".join(f"{times} {number}\n" for times, number in sorted(Counter(counts.values()).items()))
    assert "solid from" in Path("x.svg").read_text()
    counted([]).save("empty.kdict")
    assert run("dump empty.kdict --histogram --plot x.svg").err == ""
