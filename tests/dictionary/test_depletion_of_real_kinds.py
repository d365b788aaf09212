"""Reads that break the default rule, and the outputs beside the clean reads."""

import json
import random
from math import floor, prod
from pathlib import Path

import pytest

from sshash_py import ArgumentError, Dictionary, InputWarning, __version__

import reference
from support import dna, fasta, fastq, mutated, peer, reads_of, run, table

GENOME = dna(20_000)
HOST = Dictionary.from_sequences([GENOME])
HELD = {reference.canonical(GENOME[at : at + 31]) for at in range(len(GENOME) - 30)}


def with_qualities(path, reads, width=None):
    def lines(text):
        return "\n".join(text[at : at + (width or len(text))] for at in range(0, len(text), width or len(text)))

    Path(path).write_text(
        "".join(f"@r{n}\n{lines(bases)}\n+\n{lines(scores)}\n" for n, (bases, scores) in enumerate(reads))
    )
    return path


def is_supported(mates):
    """The rule as the manual states it."""
    hits, expected = [], []
    for bases, scores in mates:
        right = [(1 - min(10 ** ((33 - ord(s)) / 10), 0.75)) * (b != "N") for b, s in zip(bases, scores, strict=True)]
        kmers = [bases[at : at + 31] for at in range(len(bases) - 30)]
        hits += ["N" not in kmer and reference.canonical(kmer) in HELD for kmer in kmers]
        expected += [prod(right[at : at + 31]) for at in range(len(kmers))]
    if len(mates) == 1 and len(hits) >= 240 and sum(hits[80:-80]) < floor(sum(expected[80:-80]) / 10):
        return False
    return sum(hits) >= (sum(expected) - 31) / 10


def chimeras(seed):
    """Each has a stretch of the host, somewhere, and qualities that fall along it."""
    rng = random.Random(seed)
    for _ in range(60):
        start, size = rng.randrange(19_000), rng.choice([32, 36, 45, 60, 90])
        bases = dna(rng.choice([0, 20, 150]), rng.random()) + GENOME[start : start + size]
        bases += rng.choice("AN") + dna(rng.choice([0, 100, 300]), rng.random())
        best = rng.choice([12, 20, 40])
        yield bases, "".join(chr(33 + best - 10 * at // len(bases)) for at in range(len(bases)))


@pytest.mark.parametrize("shape", ["single", "wrapped", "pairs", "reversed in SAM"])
def test_conserved_follows_its_rule(shape):
    sides = [list(chimeras(seed)) for seed in range(2 if shape == "pairs" else 1)]
    paths = [with_qualities(f"r_{n}.fq", side, 50 if shape == "wrapped" else None) for n, side in enumerate(sides, 1)]
    if shape == "reversed in SAM":
        complement = str.maketrans("ACGT", "TGCA")
        lines = (
            f"r{n}\t20\t*\t0\t0\t*\t*\t0\t0\t{bases.translate(complement)[::-1]}\t{scores[::-1]}\n"
            for n, (bases, scores) in enumerate(sides[0])
        )
        Path(paths := "r.sam").write_text("".join(lines))
    expected = [f"r{n}" for n, mates in enumerate(zip(*sides, strict=True)) if is_supported(mates)]
    result = HOST.deplete(paths, None, conserved=True, removed_names="names.txt", complexity=0)
    assert Path("names.txt").read_text().split() == expected
    assert 5 < result.num_spared == 60 - len(expected) < 55


@pytest.mark.parametrize("before", [0, 400], ids=["amplicon", "adapter"])
def test_reads_that_share_one_stretch_draw_a_warning_and_conserved_keeps_them(before):
    shared = GENOME[500 : 590 if before else 535]
    foreign = [dna(before, seed) + shared + dna(0 if before else 200, seed) for seed in range(1, 21)]
    path = with_qualities("reads.fq", [(read, "I" * len(read)) for read in foreign + reads_of(GENOME, 200)])
    with pytest.warns(InputWarning, match="20 of 220 reads checked .* same few k-mers.* --conserved") as caught:
        assert HOST.deplete(path, None).num_removed == 220
    kmer = str(caught[0].message).partition("such as ")[2][:31]
    assert kmer in shared or reference.reverse_complement(kmer) in shared
    assert HOST.deplete(path, None, conserved=True).num_removed == 200


def test_noisy_host_reads_draw_no_warning():
    reads = [mutated(read, 0.07, seed) for seed, read in enumerate(reads_of(GENOME, 300, 150))]
    result = HOST.deplete(with_qualities("reads.fq", [(read, "-" * 150) for read in reads]), None)
    assert result.num_removed > 200


def test_bisulfite_reads_draw_a_warning_until_the_host_is_converted():
    conversions = [str.maketrans("C", "T"), str.maketrans("G", "A")]
    host_reads, others = reads_of(GENOME, 40, 150), reads_of(dna(9000, 3), 160, 150)
    path = fastq(Path("reads.fq"), [read.translate(conversions[n % 2]) for n, read in enumerate(host_reads + others)])
    with pytest.warns(InputWarning, match="bisulfite"):
        assert HOST.deplete(path, None).num_removed < 5
    converted = Dictionary.from_sequences([GENOME, *(GENOME.translate(each) for each in conversions)])
    assert converted.deplete(path, None).num_removed == 40


def test_reads_spelled_with_u_are_removed_and_the_others_keep_their_spelling():
    reads = [GENOME[:200].replace("T", "U"), GENOME[:200].lower().replace("t", "u"), dna(200, 5).replace("T", "U")]
    assert HOST.deplete(fastq(Path("reads.fq"), reads), "clean.fq").num_removed == 2
    assert Path("clean.fq").read_text().splitlines()[1::4] == reads[2:]


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_masking_changes_only_the_bases_of_host_reads(end):
    def text(first, second):
        return f"@a+ c\n{first}\n{second}\n+a\n{'+' * 40}\n{'I' * 40}\n@b\n{dna(50, 1)}\n+\n{'I' * 50}\n"

    Path("reads.fq").write_bytes(text(GENOME[:40], GENOME[40:80]).replace("\n", end).encode())
    HOST.deplete("reads.fq", "masked.fq", mask=True, removed="host.fq")
    assert Path("masked.fq").read_bytes() == text("N" * 40, "N" * 40).replace("\n", end).encode()
    assert GENOME[:40] in Path("host.fq").read_text()
    HOST.deplete(fasta(Path("reads.fa"), [GENOME[:50], dna(50, 1)]), "masked.fa", mask=True, rename=True)
    assert Path("masked.fa").read_text().split() == [">1", "N" * 50, ">2", dna(50, 1)]


TAGS = ["RG:Z:g", "MM:Z:C+m?,0;", "ML:B:C,240,3", "a1:i:-5", "a2:i:-70000", "a3:i:4000000000", "a4:f:0.25", "a5:A:x"]
TAGS += ["a6:H:1AE3", "a7:B:s,-300,2", "a8:B:f,1.5,-2", "a9:i:300"]


@pytest.fixture
def tagged():
    records = [
        [name, flag, "chr", 20_000 + flag, 60, "61M", "=", 7, 99, bases, "F" * 61, *TAGS]
        for name, bases in (("host", GENOME[:61]), ("other", dna(61, 1)))
        for flag in (99, 147)
    ]
    header = "@SQ\tSN:chr\tLN:99999\n@RG\tID:g\n"
    Path("in.sam").write_text(header + "".join("\t".join(map(str, record)) + "\n" for record in records))
    peer("samtools", "view", "-b", "in.sam", "-o", "in.bam")


def test_a_masked_bam_record_tells_nothing_of_its_bases(tagged):
    HOST.deplete("in.bam", "masked.bam", mask=True)
    before, after = (peer("samtools", "view", path).splitlines() for path in ("in.bam", "masked.bam"))
    assert after[2:] == before[2:]
    masked = ["host", "109", "chr", "20099", "0", "*", "=", "7", "0", "N" * 61, "F" * 61, "RG:Z:g"]
    assert after[0].split("\t") == masked


@pytest.mark.parametrize(("ours", "theirs"), [("MM,ML", "MM,ML"), ("all", "*")])
def test_tags_go_into_comments_as_samtools_puts_them(tagged, ours, theirs):
    HOST.deplete("in.bam", "clean.fq", tags=ours)
    assert (
        Path("clean.fq").read_text().splitlines() == peer("samtools", "fastq", "-T", theirs, "in.bam").splitlines()[8:]
    )


def test_tags_that_are_lost_or_missing_are_named(tagged):
    with pytest.warns(InputWarning, match="methylation calls .* --tags MM,ML"):
        HOST.deplete("in.bam", "clean.fq")
    with pytest.warns(InputWarning, match="names ZZ, which none"):
        HOST.deplete("in.bam", "clean.fq", tags=["MM", "ML", "ZZ"])
    with pytest.raises(ArgumentError, match="two-letter names"):
        HOST.deplete("in.bam", "clean.fq", tags="MMML")


def test_each_sample_gets_its_names_and_its_row_with_the_settings():
    HOST.save("host.kdict")
    for mate in "12":
        Path(f"a_{mate}.fq").write_text(f"@x/{mate} comment\n{GENOME[:50]}\n+\n{'I' * 50}\n")
    fasta(Path("b.fa"), [dna(50, 1), GENOME[:90]], ["kept", "gone/1 too"])
    Path("samples.csv").write_text("sample,fastq_1,fastq_2\nA,a_1.fq,a_2.fq\nB,b.fa,\n")
    run("deplete host.kdict samples.csv --removed-names names/ --conserved --summary s.csv --multiqc s_mqc.json")
    assert {path.name: path.read_text() for path in Path("names").iterdir()} == {"A.txt": "x\n", "B.txt": "gone/1\n"}
    row = table(Path("s.csv").read_text())[1]
    recorded = [row[column] for column in ("version", "host", "k", "num_host_kmers", "min_hits", "conserved")]
    assert recorded == [__version__, "host.kdict", "31", str(len(HELD)), "1", "True"]
    counts = json.loads(Path("s_mqc.json").read_text())["data"]
    assert counts == {"A": {"Not host": 0, "Host": 1}, "B": {"Not host": 1, "Host": 1}}


def test_conserved_warns_of_noisy_long_reads_with_made_up_qualities():
    path = with_qualities("reads.fq", [(mutated(GENOME[:4000], 0.12), "B" * 4000)])
    with pytest.warns(InputWarning, match="kept 1 long read with hits and without true base qualities"):
        assert HOST.deplete(path, None, conserved=True).num_spared == 1


def test_multiqc_shows_a_plot_for_each_host():
    fastq(Path("reads.fq"), reads_of(GENOME[:5000], 7) + reads_of(dna(900, 1), 3))
    for name, host in {"one": HOST, "other": Dictionary.from_sequences([dna(900, 1)])}.items():
        host.save(f"{name}.kdict")
        run(f"deplete {name}.kdict reads.fq --multiqc {name}_mqc.json")
    peer("multiqc", ".", "--quiet", "--no-version-check", "--no-report")
    shown = [table(path.read_text(), "\t") for path in sorted(Path("multiqc_data").glob("multiqc_sshash*.txt"))]
    assert [float(rows[0]["Host"]) for rows in shown] == [7, 3]
