"""Unitigs against plain Python and BCALM, and their files against gfapy."""

import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sshash_py import Dictionary, TruthSets
from sshash_py.dictionary.parts import strings

from reference import canonical, kmer_counts, kmer_set, reverse_complement, windows
from support import dna, fasta, fastq, module, mutated, peer, reads_of, run, table, tangled_sequences

FLIPPED = {"+": "-", "-": "+"}
GENOME = dna(3000)
STRAINS = {"a": GENOME, "b": mutated(GENOME, 0.01, 1), "c": GENOME[:1000] + GENOME[1500:] + GENOME[200:300]}


def on_strand(sequence, strand):
    return sequence if strand == "+" else reverse_complement(sequence)


def check_graph(unitigs, k, colour_of):
    """The definition: `colour_of` has every k-mer. A palindrome is entered on both strands, and so counts twice."""

    def following(kmer):
        found = [kmer[1:] + base for base in "ACGT" if canonical(kmer[1:] + base) in colour_of]
        return found + [each for each in found if each == reverse_complement(each)]

    def only_step(kmer):
        """The k-mer with which this one must share a unitig."""
        steps = following(kmer)
        if len(steps) != 1 or len(following(reverse_complement(steps[0]))) != 1:
            return None
        is_other = canonical(steps[0]) != canonical(kmer)
        return steps[0] if is_other and colour_of[canonical(steps[0])] == colour_of[canonical(kmer)] else None

    assert [unitig.id for unitig in unitigs] == list(range(len(unitigs)))
    assert sorted(canonical(kmer) for each in unitigs for kmer in windows(each.sequence, k)) == sorted(colour_of)
    starts = [(each.id, strand, on_strand(each.sequence, strand)[: k - 1]) for each in unitigs for strand in "+-"]
    for unitig in unitigs:
        expected = []
        for strand in "+-":
            kmers = windows(on_strand(unitig.sequence, strand), k)
            assert list(map(only_step, kmers[:-1])) == kmers[1:]
            assert only_step(kmers[-1]) in (None, kmers[0])  # An isolated cycle is cut open.
            expected += [(strand, other, way) for other, way, start in starts if start == kmers[-1][1:]]
        assert sorted(unitig.links) == sorted(expected)


@pytest.fixture(params=[7, 1 << 18], ids=["small blocks", "one block"])
def blocks(request, monkeypatch):
    monkeypatch.setattr(strings, "BLOCK_KMERS", request.param)


@settings(max_examples=60)
@given(tangled_sequences(), st.sampled_from([2, 3, 4, 5, 6, 7, 12, 31, 32, 33, 34, 63]))
def test_unitigs_are_those_of_the_definition(blocks, sequences, k):
    counts = kmer_counts(sequences, k)
    unitigs = list(Dictionary.from_sequences(sequences, k=k, weights=True).unitigs(threads=2))
    check_graph(unitigs, k, dict.fromkeys(counts))
    for unitig in unitigs:
        assert unitig.total_count == sum(counts[canonical(kmer)] for kmer in windows(unitig.sequence, k))


@pytest.mark.parametrize(
    "sequence", ["A" * 20, "ACG" * 9, GENOME[:40] * 2, GENOME[:30] + reverse_complement(GENOME[:30])]
)
@pytest.mark.parametrize("k", [8, 9])
def test_self_loops_cycles_and_hairpins(sequence, k):
    unitigs = list(Dictionary.from_sequences([sequence], k=k).unitigs())
    check_graph(unitigs, k, dict.fromkeys(kmer_set([sequence], k)))
    assert all(unitig.links and unitig.total_count is None for unitig in unitigs)


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=25)
@given(tangled_sequences(), st.sampled_from([3, 4, 9, 33]))
def test_coloured_unitigs_are_cut_where_the_samples_change(blocks, sequences, k):
    samples = [[sequence] for sequence in sequences] + [[each[5:60] for each in sequences] + [GENOME[:40]]]
    held = [kmer_set(sample, k) for sample in samples]
    colour_of = {kmer: [n for n, kmers in enumerate(held) if kmer in kmers] for kmer in set().union(*held)}
    unitigs = list(TruthSets.build([Dictionary.from_sequences(sample, k=k) for sample in samples]).unitigs())
    check_graph(unitigs, k, colour_of)
    assert all(each.samples.tolist() == colour_of[canonical(each.sequence[:k])] for each in unitigs)


def graph_in_fasta(path):
    """Free of ids and strands: the unitigs with their counts, and the links between their sequences."""
    words = Path(path).read_text().splitlines()
    records = {header.split()[0][1:]: (header, bases) for header, bases in zip(words[::2], words[1::2], strict=True)}
    counts = {canonical(bases): re.search(r"LN:i:\d+ KC:i:\d+", header)[0] for header, bases in records.values()}
    links = [
        (on_strand(bases, strand), on_strand(records[other][1], way))
        for header, bases in records.values()
        for strand, other, way in re.findall(r"L:([+-]):(\d+):([+-])", header)
    ]
    return counts, sorted(links)


def test_unitigs_of_reads_are_those_of_bcalm():
    fasta(Path("reads.fa"), [mutated(read, 0.005, n) for n, read in enumerate(reads_of(STRAINS["c"], 900))])
    peer(
        "bcalm",
        "-in",
        "reads.fa",
        "-kmer-size",
        21,
        "-abundance-min",
        2,
        "-nb-cores",
        1,
        "-max-memory",
        200,
        "-out",
        "b",
    )
    run("unitigs reads.fa -k 21 --min-count 2 -o ours.fa")
    assert graph_in_fasta("ours.fa") == graph_in_fasta("b.unitigs.fa")
    assert len(graph_in_fasta("ours.fa")[1]) > 10


def test_gfa_is_valid_and_has_each_edge_once():
    sequences = [*STRAINS.values(), "A" * 40, GENOME[:40] + reverse_complement(GENOME[:40])]
    dictionary = Dictionary.from_sequences(sequences, weights=True)
    dictionary.save("d.kdict")
    run("unitigs d.kdict -o graph.gfa")
    run("dump d.kdict -o dumped.gfa")
    assert Path("dumped.gfa").read_text() == Path("graph.gfa").read_text()
    graph, unitigs = module("gfapy").Gfa.from_file("graph.gfa", vlevel=3), list(dictionary.unitigs())
    graph.validate()
    assert [(each.sequence, each.KC) for each in graph.segments] == [(u.sequence, u.total_count) for u in unitigs]
    assert all(abs(each.km - each.KC / (each.LN - 30)) <= 0.0501 for each in graph.segments)

    def edge(one, strand, other, way):
        return min((int(one), strand, int(other), way), (int(other), FLIPPED[way], int(one), FLIPPED[strand]))

    written = [edge(*line.split()[1:5]) for line in Path("graph.gfa").read_text().splitlines() if line[0] == "L"]
    assert sorted(written) == sorted({edge(unitig.id, *link) for unitig in unitigs for link in unitig.links})
    assert Dictionary.build("graph.gfa") == Dictionary.from_sequences(sequences)


def test_the_rtab_and_the_table_of_colour_sets_say_who_has_each_unitig():
    for name, sequence in STRAINS.items():
        fasta(Path(f"{name}.fa"), [sequence])
    Path("s.csv").write_text("sample,path\na,a.fa\nb,b.fa\nstrain c,c.fa\n")
    assert "'strain c' is 'strain_c'" in run("unitigs s.csv -o u.fa --presence u.Rtab --colour-sets sets.csv").err
    heading, *rows = (line.split("\t") for line in Path("u.Rtab").read_text().splitlines())
    assert heading == ["Unitig_sequence", "a", "b", "strain_c"]
    held, sets = [kmer_set([each], 31) for each in STRAINS.values()], table(Path("sets.csv").read_text())
    records = re.findall(r"cs:i:(\d+).*\n(.*)", Path("u.fa").read_text())
    for (sequence, *cells), (colour_set, in_fasta) in zip(rows, records, strict=True):
        holds = [kmer_set([sequence], 31) <= kmers for kmers in held]
        assert (sequence, cells) == (in_fasta, [str(int(each)) for each in holds])
        assert sets[int(colour_set)]["samples"].split(";") == [
            n for n, has in zip(["a", "b", "strain c"], holds, strict=True) if has
        ]


def test_the_bytes_depend_on_neither_threads_nor_memory():
    """At this k there are enough segments for several threads to group their ends."""
    fasta(Path("a.fa"), [dna(400_000)])
    for options in ("-t 1 -o one.gfa", "-t 5 -o five.gfa", "--memory 150M -o tight.gfa"):
        run(f"unitigs a.fa -k 11 {options}")
    assert Path("one.gfa").read_bytes() == Path("five.gfa").read_bytes() == Path("tight.gfa").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("a.fa -k 1 -o u.fa", "a k of at least 2"),
        ("a.fa -o u.tsv", "as FASTA or as GFA 1"),
        ("a.kdict a.fa -o u.fa", "must be the only input"),
        ("a.kdict -k 21 -o u.fa", "nothing with k=21"),
        ("a.kdict --min-count 2 -o u.fa", "needs counts"),
        ("a.fa bad.fq -o u.fa --presence u.Rtab", "bad.fq, line 1"),
        ("a.fa --memory 1M -o u.fa", "too little memory"),
    ],
)
def test_bad_input_leaves_no_output(arguments, message):
    Dictionary.build(fasta(Path("a.fa"), [GENOME])).save("a.kdict")
    Path("bad.fq").write_text("@r\nACGT\n+\nII\n")
    done = run(f"unitigs {arguments}", status=None)
    assert done.status
    assert message in done.err
    assert not list(Path().glob("u.*"))


def test_mates_are_one_sample_of_the_rtab():
    for name in ("a", "b"):
        for mate in (1, 2):
            fastq(Path(f"{name}_R{mate}.fq"), [STRAINS[name][:500]])
    run("unitigs a_R1.fq a_R2.fq b_R1.fq b_R2.fq --min-count 2 --presence u.Rtab")
    heading, *rows = (line.split("\t") for line in Path("u.Rtab").read_text().splitlines())
    assert len(heading) == 3
    assert kmer_set([row[0] for row in rows if row[1] == "1"], 31) == kmer_set([STRAINS["a"][:500]], 31)
