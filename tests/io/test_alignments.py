"""BAM and SAM as aligners write them, with samtools as the oracle."""

import gzip
import random
import re
from pathlib import Path

import pytest

from sshash_py import Dictionary, InputError, InputWarning, TruthSets
from sshash_py.io.parsers import bam
from sshash_py.io.sequences import reader

from support import cli, dna, fasta, peer, run

GENOME = dna(3000)
HOST = Dictionary.from_sequences([GENOME])
HEADER = "@HD\tVN:1.6\tSO:unsorted\n@SQ\tSN:chr\tLN:200000\n"


def line(name, flag, bases, position=0, cigar=None, tags=()):
    place = ["chr", position, 60, cigar or f"{len(bases)}M"] if position else ["*", 0, 0, "*"]
    return "\t".join(map(str, [name, flag, *place, "*", 0, 0, bases, "F" * len(bases), *tags])) + "\n"


@pytest.fixture
def reads():
    """Pairs in either order, lone mates, single reads and further alignments. Returns the names of the host's."""
    rng, lines, of_host = random.Random(1), [], set()
    for number in range(400):
        name = f"read{number}"
        flags = rng.choice([[65, 129], [129, 65], [65, 129], [65], [129], [0]])
        for flag in flags:
            is_host, start = rng.random() < 0.2, rng.randrange(2900)
            of_host |= {name} if is_host else set()
            bases = GENOME[start : start + 60] if is_host else dna(60, rng.random())
            lines.append(line(name, flag | rng.choice([0, 16]), bases, rng.randrange(1, 9999)))
            if rng.random() < 0.1:
                lines.append(line(name, flag | rng.choice([256, 2048]), GENOME[:40], 5))
    Path("aligned.sam").write_text(HEADER + "".join(lines))
    peer("samtools", "view", "-b", "aligned.sam", "-o", "aligned.bam")
    peer("samtools", "sort", "aligned.sam", "-o", "by_position.bam")
    peer("samtools", "sort", "-n", "aligned.sam", "-o", "by_name.bam")
    return of_host


def records(path):
    lines = Path(path).read_text().splitlines()
    return [(lines[at][1:].partition("/")[0], lines[at + 1], lines[at + 3]) for at in range(0, len(lines), 4)]


@pytest.mark.parametrize("path", ["aligned.sam", "aligned.bam", "by_position.bam", "by_name.bam"])
@pytest.mark.parametrize("waiting_bytes", [1 << 26, 3000])
def test_pairs_are_judged_together_in_any_order(reads, path, waiting_bytes, monkeypatch):
    monkeypatch.setattr(bam, "WAITING_BYTES", waiting_bytes)
    monkeypatch.setattr(reader, "BLOCK_BYTES", 700)
    peer("samtools", "fastq", "by_name.bam", "-1", "1.theirs", "-2", "2.theirs", "-s", "s.theirs", "-0", "0.theirs")
    kept = {name: [each for each in records(f"{name}.theirs") if each[0] not in reads] for name in "12s0"}
    first, second, lone, single = kept.values()
    result = HOST.deplete(path, ["1.fq", "2.fq", "s.fq"], threads=3)
    assert sorted(zip(records("1.fq"), records("2.fq"), strict=True)) == sorted(zip(first, second, strict=True))
    assert sorted(records("s.fq")) == sorted(lone + single)
    assert (result.num_records, result.num_removed) == (400, len(reads))

    with pytest.warns(InputWarning, match=f"{len(lone + single)} reads without a mate"):
        assert HOST.deplete(path, ["1.only.fq", "2.only.fq"], threads=1).num_written == len(first)
    assert records("2.only.fq") == records("2.fq")
    truth = TruthSets.build([fasta(Path("host.fa"), [GENOME])])
    assert {read.name.partition("/")[0] for read in truth.pseudoalign(path) if len(read.samples)} == reads


@pytest.mark.parametrize(
    ("arguments", "order"),
    [
        ("by_position.bam", "unsorted"),
        ("by_position.bam --single", "coordinate"),
        ("by_name.bam", "queryname"),
        ("by_name.bam --rename", "unsorted"),
    ],
)
def test_a_header_states_only_the_order_that_its_records_have(reads, arguments, order):
    HOST.save("host.kdict")
    run(f"deplete host.kdict {arguments} -o out.bam")
    assert f"SO:{order}" in peer("samtools", "view", "-H", "out.bam")
    written, given = (
        peer("samtools", "view", "-F", 0x900, path).splitlines() for path in ("out.bam", arguments.split()[0])
    )
    if order != "unsorted":
        assert written == [each for each in given if each in set(written)]
    if " " not in arguments:
        assert sorted(written) == sorted(each for each in given if each.split()[0] not in reads)


def test_a_folder_gets_the_kinds_of_files_that_there_are_reads_for(reads):
    Path("pairs.sam").write_text(line("a", 77, dna(50, 1)) + line("a", 141, dna(50, 2)))
    Path("singles.sam").write_text(line("a", 4, dna(50, 1)))
    HOST.deplete(["aligned.bam", "pairs.sam", "singles.sam"], "clean/")
    stems = ["aligned", "aligned_1", "aligned_2", "pairs_1", "pairs_2", "singles"]
    assert sorted(path.name for path in Path("clean").iterdir()) == [f"{stem}.fastq.gz" for stem in stems]


def test_sam_from_a_pipe_becomes_the_bam_that_samtools_makes():
    numbers = [f"X{at}:i:{value}" for at, value in enumerate([0, 255, 256, 65536, 2**32 - 1, -1, -129, -32769])]
    others = [
        "tp:A:P",
        "de:f:-1.5e-3",
        "MM:Z:C+m,1;",
        "ZZ:Z:",
        "HH:H:1AE3",
        "ML:B:C,0,255",
        "ZS:B:s,-7",
        "ZF:B:f,0.5",
        "ZE:B:I",
    ]
    text = (
        HEADER + line("tags", 0, dna(51, 1), 16380, "5S20M2I3D10N24=", numbers + others) + line("odd", 4, "acgtNRY=.")
    )
    text += line("long_cigar", 16, dna(70_000, 2), 1, "1M1I" * 35_000) + "none\t4\t*\t0\t0\t*\t*\t0\t0\t*\t*\n"
    Path("in.sam").write_text(text)
    HOST.save("host.kdict")
    peer("samtools", "view", "--no-PG", "-b", "in.sam", "-o", "theirs.bam")
    for stdin in (text, text.replace("\n", "\r\n"), text[:-1]):
        cli("deplete", "host.kdict", "-", "-o", "ours.bam", stdin=stdin.encode())
        assert gzip.decompress(Path("ours.bam").read_bytes()) == gzip.decompress(Path("theirs.bam").read_bytes())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (line("a", 4, "ACGT")[:-3] + "\n", "line 4: the read has 4 bases but 2 quality values"),
        ("a\t4\t*\n", "line 4: a SAM record has at least 11 columns"),
        (line("a", "x", "ACGT"), "line 4: expected an integer"),
        (line("a", 0, "ACGT", 1, "4Q"), "line 4: the CIGAR string has an unknown operation"),
        (line("a", 4, "ACGT", tags=["NM:i:1x"]), "line 4: the value of the tag 'NM'"),
        (line("a", 0, "ACGT", 1).replace("chr", "other"), "the SAM header does not list"),
    ],
)
def test_faults_of_sam_are_named(text, cause):
    Path("in.sam").write_text(HEADER + line("sound", 4, "ACGT") + text)
    with pytest.raises(InputError, match=cause):
        HOST.deplete("in.sam", "out.bam")


def test_joined_files_keep_every_program():
    for name in "ab":
        programs = f"@PG\tID:bwa\tCL:bwa {name}.fq\n@PG\tID:next\tPP:bwa\tCL:{name}\n"
        Path(f"{name}.sam").write_text(HEADER + programs + line(name, 4, dna(50, 1)))
    HOST.deplete(["a.sam", "b.sam"], "out.bam")
    assert peer("samtools", "view", "--no-PG", "-H", "out.bam").splitlines()[2:] == [
        *("@PG\tID:bwa\tCL:bwa a.fq", "@PG\tID:next\tPP:bwa\tCL:a"),
        *("@PG\tID:bwa-2\tCL:bwa b.fq", "@PG\tID:next-2\tPP:bwa-2\tCL:b"),
    ]


@pytest.mark.parametrize(
    ("first", "second", "joined"),
    [
        ("ID:x CL:a", "ID:x CL:a", "ID:x CL:a"),
        ("ID:x CL:a,ID:y PP:x", "ID:x CL:b,ID:y PP:x", "ID:x CL:a,ID:y PP:x,ID:x-2 CL:b,ID:y-2 PP:x-2"),
        ("ID:x CL:a,ID:x-2 CL:b", "ID:x CL:c", "ID:x CL:a,ID:x-2 CL:b,ID:x-2-2 CL:c"),
        ("ID:x CL:a", "ID:x CL:b,ID:x-2 CL:c", "ID:x CL:a,ID:x-2-2 CL:b,ID:x-2 CL:c"),
        ("ID:x CL:a,ID:x CL:b", "ID:y CL:c", "ID:x CL:a,ID:x CL:b,ID:y CL:c"),
    ],
)
def test_programs_with_one_id_are_all_kept(first, second, joined):
    def header(programs):
        return "".join(f"@PG {program}\n" for program in programs.split(",")).replace(" ", "\t")

    for name, programs in (("a", first), ("b", second)):
        Path(f"{name}.sam").write_text(HEADER + header(programs) + line(name, 4, dna(50, 1)))
    HOST.deplete(["a.sam", "b.sam"], "out.bam")
    written = gzip.decompress(Path("out.bam").read_bytes())
    assert b"".join(re.findall(rb"@PG.*\n", written)).decode() == header(joined)


def test_a_file_sorted_by_position_is_paired_by_name_even_unchecked(reads):
    checked, unchecked = (HOST.deplete("by_position.bam", None, check_mates=check) for check in (True, False))
    assert checked == unchecked


@pytest.mark.parametrize("order", ["queryname", "unsorted"])
def test_libraries_that_use_the_same_names_are_paired_within_their_read_groups(order):
    bases = {"a": GENOME[:60], "b": dna(60, 9)}
    header = HEADER.replace("unsorted", order) + "@RG\tID:a\tSM:x\n@RG\tID:b\tSM:y\n"
    flags_and_groups = [(65, "a"), (65, "b"), (129, "a"), (129, "b")]
    lines = [line(f"r{n}", f, bases[g], tags=["XB:B:s,1", f"RG:Z:{g}"]) for n in range(5) for f, g in flags_and_groups]
    Path("merged.sam").write_text(header + "".join(lines))
    with pytest.warns(InputWarning, match=r"pools reads of different samples or barcodes \(x, y\)"):
        result = HOST.deplete("merged.sam", ["1.fq", "2.fq"])
    assert (result.num_pairs, result.num_removed) == (10, 5)
    assert {record[1] for name in ("1.fq", "2.fq") for record in records(name)} == {bases["b"]}

    Path("merged.sam").write_text(HEADER + "".join(lines))
    with pytest.warns(InputWarning, match="had the name of another, so some pairs may be wrong"):
        HOST.deplete("merged.sam", None)
