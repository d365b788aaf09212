"""Every option of every command, over each kind of input, changes the result or is reported.

A new option fails here until VALUES gives it a value that should matter, and a new command until RUNS has it.
"""

import os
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
# With these inputs the option asks for what happens anyway, and a script should be free to say so.
ALREADY_SO = {
    "build a.fa -o out.kdict": {"--restitch"},
    "build a.csv -o out.kdict": {"--restitch"},
    "compare a.kdict b.kdict": {"--exact"},
    "compare a.flat.kdict b.flat.kdict": {"--exact"},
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

# A flag needs no entry. A key may name a command too.
VALUES = {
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
    "--plot": "other.bmp",  # Drawing is slow, and tested apart. That the name is refused shows that it is looked at.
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
        Path("others.csv").write_text("ident,superkingdom,phylum\na,B,R\n")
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
    before = set(os.listdir())
    done = cli(*arguments, status=None)
    written = {}
    for name in set(os.listdir()) - before:
        written[name] = Path(name).read_bytes()
        os.remove(name)
    return (done.status, done.out, written), done.err


def options_of(command):
    options = [each for each in app.commands[command].params if isinstance(each, click.Option)]
    return [option for option in options if option.opts[-1] not in EXEMPT]


def test_every_command_is_walked():
    assert set(RUNS) == set(app.commands)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("line", [line for lines in RUNS.values() for line in lines])
def test_each_option_changes_the_result_or_is_reported(line, files, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    shutil.copytree(files, tmp_path, dirs_exist_ok=True)
    base = line.split()
    plain, plain_err = outcome(base)
    assert plain[0] == 0, plain_err
    ignored = []
    for option in options_of(base[0]):
        flag, arguments, compared = option.opts[-1], list(base), plain
        for spelling in set(option.opts) & set(base):
            if not option.is_flag and not option.multiple:
                arguments = [*base[: base.index(spelling)], *base[base.index(spelling) + 2 :]]
        if option.is_flag and flag in base:
            continue
        if flag == "--skip-failed":
            arguments = [*arguments, "--from-file", "gone.txt"]
            Path("gone.txt").write_text("gone.fa\nlost.fa\n")  # One alone could be the mate of the good file.
            compared, _ = outcome(arguments)
        value = [] if option.is_flag else [VALUES.get(f"{base[0]} {flag}") or VALUES[flag]]
        result, err = outcome([*arguments, flag, *value])
        if result == compared and not any(flag in remark and "warning" in remark for remark in err.splitlines()):
            ignored.append(flag)
    assert set(ignored) == ALREADY_SO.get(line, set())
