"""Every option of every command changes some result, and over no kind of input is it ignored in silence.

An error is no effect: it shows only that the option was not ignored.

A new option fails here until VALUES gives it a value that should matter, and a new command until RUNS has it.
"""

import os
import re
import runpy
import shutil
from pathlib import Path

import click
import pytest

from sshash_py import Dictionary, InvertedIndex, Sketch, TruthSets, save_sketches
from sshash_py.cli import app

from reference import reverse_complement
from support import cli, dna, fasta, mutated, reads_of

# These never change a result. The cluster's tests show that --scheduler does not either.
EXEMPT = {"--threads", "--quiet", "--scheduler"}
# tests/samples/test_shapes.py has the effects of the first four. A bound on memory changes no result, but may refuse.
TESTED_APART = {"--paired", "--single", "--interleaved", "--no-mate-check", "--memory"}
# One piece of code handles each of these for every kind of input. The flags for mates go as --paired does.
ALIKE_FOR_ANY_INPUT = {"--format", "--output", "--from-file", "--single", "--interleaved", "--no-mate-check"}
# With these inputs the option asks for what happens anyway, and a script should be free to say so.
ALREADY_SO = {
    "build a.fa -o out.kdict": {"--restitch"},
    "build a.csv -o out.kdict": {"--restitch"},
    "compare a.kdict b.kdict": {"--exact"},
    "compare a.flat.kdict b.flat.kdict": {"--exact"},
    "info a.csv": {"--as"},
    "compare all.zip": {"--matrix"},
    "compare all.ktruth": {"--exact", "--matrix"},
    "compare all.csv --exact": {"--matrix"},
}

A = dna(6000)
RNA = dna(1000, 8).replace("T", "U")
GENOMES = {"a": A, "b": mutated(A, 0.01, 1), "c": A[:1500] + dna(4500, 2), "d": RNA.replace("U", "T") + A[:60]}
SUFFIXES = ["fa", "kdict", "flat.kdict", "sig", "flat.sig", "kidx", "msh"]
SEQUENCES, EXACT = ["fa", "csv"], ["fa", "kdict", "flat.kdict"]
SCALED = [suffix for suffix in SUFFIXES if suffix != "msh"]


def each(template, suffixes):
    return [template.replace("*", suffix) for suffix in suffixes]


def questions(command, suffixes, rest="", sheets_query="a.fa"):
    """Each kind of query against an index, and one query against each kind of collection."""
    against_index = each(f"{command} a.* all.kidx {rest}", [suffix for suffix in suffixes if suffix != "msh"])
    pairs = ["a.fa all.zip", f"{sheets_query} all.csv --scaled 10", *(["a.fa all.msh"] if "msh" in suffixes else [])]
    return against_index + [f"{command} {pair} {rest}" for pair in pairs]


RUNS = {
    "build": each("build a.* -o out.kdict", SEQUENCES),
    "lookup": each(f"lookup a.* {A[:31]}", ["kdict", "flat.kdict"]),
    "access": each("access a.* 1", ["kdict", "flat.kdict"]),
    "query": [*each("query b.kdict a.*", SEQUENCES), "query b.kdict reads.fa --discard out.fa"],
    "dump": [*each("dump a.*", ["kdict", "flat.kdict"]), "dump a.kdict --kmers"],
    "combine": [
        *each("combine union a.* b.* -o out.kdict", ["fa", "flat.kdict"]),
        *each("combine union a.* b.fa -o out.sig", ["flat.sig", "msh"]),
    ],
    "sketch": each("sketch a.* c.* -o out.sig", EXACT),
    "convert": each("convert a.* c.* -o out.sig", SUFFIXES),
    "check": [*each("check a.sig a.*", ["fa", "csv", "kdict"]), "check a.kidx a.fa"],
    "compare": [*each("compare a.* b.*", SUFFIXES), "compare all.zip", "compare all.ktruth", "compare all.csv --exact"],
    "validate": [
        *each("validate a.* b.* --seeds 2 --metric jaccard --scaled 10", EXACT),
        "validate all.ktruth --seeds 2 --metric jaccard --scaled 10",
    ],
    "index": each("index a.* -o out.kidx", SCALED),
    "search": questions("search", SUFFIXES),
    "gather": questions("gather", SCALED, "--threshold-bp 0"),
    "classify": questions("classify", SCALED, "--taxonomy lineages.csv", sheets_query="part_rna.fa"),
    "summarize": questions("summarize", SCALED, "--taxonomy lineages.csv --threshold-bp 0"),
    "screen": each("screen all.* a.fa", ["zip", "kidx", "msh", "csv"]),
    "info": each("info a.*", ["fa", "kdict", "kidx", "csv"]) + each("info all.*", ["ktruth"]),
    "completion": ["completion bash"],
}

# These commands share their options with others, but need FracMinHash sketches, or the k-mers that are seen once.
ONLY_REFUSED = {command: {"--num"} for command in ("index", "gather", "classify", "summarize")}
ONLY_REFUSED["build"] = {"--strict"}  # To refuse is its job, which tests/dictionary/test_building.py checks.
ONLY_REFUSED["deplete"] = {"--rna"}  # It is never refused, but asks for what this command always does.
ONLY_REFUSED["unitigs"] = {"--strict", "--weights"}  # Both only insist.
ONLY_REFUSED["profile"] = {"--num", "--min-count"}
# What follows the + has an effect that none of the runs above shows.
MORE_EFFECTS = [
    "build pieces.fa -o out.kdict + --restitch",
    "combine union all.zip -o out.sig + --picklist picks.csv:name:name",
    "sketch a.fa -o out.sig --error 0.5 + --confidence 0.5",
    "sketch a.fa -o out.sig --molecule protein + --translate",
    "convert all.zip -o out.sig + --name a",
    "check two.sig a.fa + --k 31",
    "check all.zip a.fa + --name a",
    "check all.zip a.fa + --picklist picks.csv:name:name",
    "check protein.sig a.fa + --translate",
    "compare a.fa b.fa --molecule protein + --translate",
    "compare a.fa b.fa --save-truth out.ktruth + --weights",
    "index all.zip -o out.kidx + --picklist picks.csv:name:name",
    "profile shallow.fa all.kidx + --taxonomy lineages.csv",
    "profile shallow.fa --against a.kidx + --against d.kidx",
    "profile shallow.fa both.zip + --molecule protein",
    "profile shallow.fa all.kidx + --min-ani 0.9999",
    "profile shallow.fa two.sig + --k 21",
    "profile a.fa --against a.fa --molecule protein --scaled 10 + --translate",
    "screen all.zip a.fa + --from-file more.txt",
    "index b.sig -o a.kidx.copy + --append",
    "index a.fa -o out.kidx --molecule protein + --translate",
    "truth b.fa -o all.ktruth.copy + --append",
    "deplete host.kdict mixed.fa --single -o - + --from-file more.txt",
    "unitigs a.fa -o - + --gfa",
    "deplete host.kdict mixed.sam -o - + --bam",
    "deplete host.kdict mixed.sam -o - + --tags XY",
    "deplete host.kdict mixed.fa --summary - + --format json",
    "deplete host.kdict mixed.fa --summary - + --output out.fa",
    "gather a.fa all.zip + --threshold-bp 0",
    "summarize a.fa all.zip --taxonomy lineages.csv + --threshold-bp 0",
    *(f"{line} + --translate" for line in ("search a.fa protein.sig", "gather a.fa protein.sig --threshold-bp 0")),
    *(
        f"{command} a.fa {rest}"
        for command in ("classify", "summarize --threshold-bp 0")
        for rest in (
            "both.zip --taxonomy lineages.csv + --molecule protein --translate",
            "protein.sig --taxonomy lineages.csv + --translate",
            "all.zip --taxonomy more.csv + --taxonomy others.csv",
        )
    ),
]

# A flag needs no entry. A key may name a command too.
VALUES = {
    "--as": "deplete",
    "--against": "c.fa",
    "--confidence": "0.5",
    "--discard": "other.fa",
    "--error": "0.5",
    "--format": "json",
    "--from-file": "more.txt",
    "--hash-function": "murmur32",
    "--k": "21",
    "--keep": "other.fa",
    "--kind": "tree",
    "--m": "9",
    "--max-p-value": "1e-100",
    "--memory": "1M",
    "--merge": "merged",
    "--metric": "jaccard_ani",
    "--min-count": "2",
    "--min-identity": "0.999",
    "--molecule": "protein",
    "--name": "nobody",
    "--num": "50",
    "--output": "other.sig",
    "--plot": "other.svg",
    "--rank": "phylum",
    "--save-truth": "other.ktruth",
    "--scaled": "40",
    "--seed": "7",
    "--seeds": "3",
    "--taxonomy": "others.csv",
    "--threshold": "0.97",
    "--threshold-bp": "1000000",
    "--top": "1",
    "--tree": "other.nwk",
    "--unassigned": "other.sig",
    # A lineage is a coarse answer, which only a drastic value changes.
    "classify --k": "5",
    "classify --picklist": "picks.csv:name:name",
    "classify --threshold": "100000",
    "classify --min-count": "3",
    "classify --scaled": "100000",
    "lookup --from-file": "kmers.txt",
    "validate --metric": "cosine",
    "search --metric": "jaccard",
}


# Each file under walks/ adds to the three tables, and may write more inputs in its `prepare()`.
MORE = [runpy.run_path(str(path)) for path in sorted(Path(__file__).with_name("walks").glob("*.py"))]
for more in MORE:
    VALUES |= more.get("VALUES", {})
    ALREADY_SO |= more.get("ALREADY_SO", {})
    for command, lines in more.get("RUNS", {}).items():
        RUNS.setdefault(command, []).extend(lines)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Each sample has repeats and a stretch of RNA, so that --min-count and --rna matter."""
    folder = tmp_path_factory.mktemp("options")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for name, genome in GENOMES.items():
            path = fasta(folder / f"{name}.fa", [genome, genome[:3000], dna(9000, ord(name)), RNA])
            Path(f"{name}.csv").write_text(f"sample,path\n{name},{name}.fa\n")
            Dictionary.build(path, weights=True).save(f"{name}.kdict")
            Dictionary.build(path).save(f"{name}.flat.kdict")
            sketch = Sketch.build(path, scaled=10, abundance=True, name=name)
            for suffix, saved in (("sig", sketch), ("flat.sig", sketch.flatten())):
                save_sketches(saved, f"{name}.{suffix}")
            save_sketches(Sketch.build(path, num=500, name=name), f"{name}.msh")
            InvertedIndex.build([sketch]).save(f"{name}.kidx")
        samples = {name: f"{name}.fa" for name in GENOMES}
        Path("all.csv").write_text("sample,path\n" + "".join(f"{name},{path}\n" for name, path in samples.items()))
        save_sketches(Sketch.build_many(samples, scaled=10), "all.zip")
        save_sketches(Sketch.build_many(samples, num=500), "all.msh")
        InvertedIndex.build(Sketch.build_many(samples, scaled=10)).save("all.kidx")
        TruthSets.build(samples).save("all.ktruth")
        Path("lineages.csv").write_text("ident,superkingdom,phylum,class\na,B,P\nb,B,P\nc,B,P,C\nd,B,Q\n")
        Path("more.csv").write_text("ident,superkingdom,phylum\nb,B,S\n")
        Path("others.csv").write_text("ident,superkingdom,phylum\na,B,R\n")
        Path("gone.txt").write_text("gone.fa\nlost.fa\n")  # One alone could be the mate of the good file.
        fasta(folder / "pieces.fa", [A[:100], A[70:200]])
        Path("mixed.sam").write_text(f"read\t4\t*\t0\t0\t*\t*\t0\t0\t{A[:100]}\t*\tXY:i:1\n")
        proteins = Sketch.build_many(samples, scaled=10, molecule="protein", translate=True)
        save_sketches(proteins[0], "protein.sig")
        save_sketches([*Sketch.build_many(samples, scaled=10), *proteins[3:]], "both.zip")
        save_sketches([Sketch.build("a.fa", scaled=10), Sketch.build("b.fa", k=21, scaled=10)], "two.sig")
        Path("more.txt").write_text("c.fa\n")
        Path("kmers.txt").write_text(A[5:36] + "\n")
        # Most is of a and b, some of c, and the RNA is of d. Only as DNA does the other strand match.
        other_strand = map(reverse_complement, (A[3000:5000], GENOMES["c"][3000:3500]))
        fasta(folder / "part_rna.fa", [*other_strand, dna(9000, ord("d"))[:1000].replace("T", "U")])
        fasta(folder / "reads.fa", [*reads_of(A, 40), A[:100].replace("T", "U"), dna(100, 7)])
        for more in MORE:
            if "prepare" in more:
                more["prepare"]()
    return folder


def outcome(arguments):
    """The exit status, with what the run printed and wrote; and its remarks. What it wrote is removed."""
    before = set(os.listdir())
    for name in (word for word in arguments if word.endswith(".copy")):
        shutil.copy(name.removesuffix(".copy"), name)
    done = cli(*arguments, status=None)
    written = {}
    for path in map(Path, set(os.listdir()) - before):
        written |= {each: each.read_bytes() for each in (path.iterdir() if path.is_dir() else [path])}
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    return (done.status, done.out, written), done.err


def options_of(command):
    options = [each for each in app.commands[command].params if isinstance(each, click.Option)]
    return [option for option in options if option.opts[-1] not in EXEMPT]


def effect_of(option, base, plain, has_worked):
    """What adding the option to a command line does: "changes", "reported", "refused" or "ignored"."""
    flag, arguments, compared = option.opts[-1], list(base), plain
    for spelling in set(option.opts) & set(base):
        if option.is_flag:
            return "ignored" if outcome([word for word in base if word != spelling])[0] == plain else "changes"
        if not option.multiple:
            arguments = [*base[: base.index(spelling)], *base[base.index(spelling) + 2 :]]
    if flag == "--skip-failed":
        arguments = [*arguments, "--from-file", "gone.txt"]
        compared, _ = outcome(arguments)
    value = [] if option.is_flag else [VALUES.get(f"{base[0]} {flag}") or VALUES[flag]]
    if flag == "--plot" and has_worked:  # Drawing is slow. That this name is refused shows that it is looked at.
        value = ["other.bmp"]
    result, err = outcome([*arguments, flag, *value])
    if result[0] and (base[0], result[0], "error:" in err) != ("check", 1, False):  # That is a check's verdict.
        return "refused"
    if any(flag in remark and ("warning" in remark or "no effect" in remark) for remark in err.splitlines()):
        return "reported"
    return "ignored" if result == compared else "changes"


def test_every_command_is_walked():
    assert set(RUNS) == set(app.commands)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("command", RUNS)
def test_each_option_has_an_effect_and_is_never_ignored_in_silence(command, files, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    shutil.copytree(files, tmp_path, dirs_exist_ok=True)
    effective, ignored = set(), {}
    for line in RUNS[command]:
        plain, plain_err = outcome(line.split())
        assert plain[0] == 0, plain_err
        for option in options_of(command):
            flag = option.opts[-1]
            if flag in ALIKE_FOR_ANY_INPUT and line != RUNS[command][0] and flag in {*effective, *TESTED_APART}:
                continue
            effect = effect_of(option, line.split(), plain, flag in effective)
            if effect == "changes":
                effective.add(flag)
            elif effect == "ignored" and flag not in ALREADY_SO.get(line, ()):
                ignored.setdefault(line, set()).add(flag)
    assert ignored == {}
    for line, added in (each.split(" + ") for each in MORE_EFFECTS if each.split()[0] == command):
        (status, *without), (added_status, *result) = (outcome(each.split())[0] for each in (line, f"{line} {added}"))
        assert added_status == 0 or (command, added_status) == ("check", 1), line
        assert (status, without) != (added_status, result), line
        effective.add(added.split()[0])
    flags = {option.opts[-1] for option in options_of(command)}
    assert flags - effective - TESTED_APART == ONLY_REFUSED.get(command, set()), command


def test_the_help_lists_every_command_whole():
    text = cli("--help").out
    assert sorted(
        line.split()[0] for line in text.partition("Exact k-mers:")[2].splitlines() if re.match(r"  \w", line)
    ) == sorted(RUNS)
    assert "...\n" not in text.partition("\n")[2]
