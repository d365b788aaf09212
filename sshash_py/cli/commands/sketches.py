"""The commands that make, convert and check sketch files."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import click

from sshash_py.base.errors import ArgumentError, InputError, collected_remarks, note, plural, warn
from sshash_py.cli import options
from sshash_py.cli.options import PATH, SampleArguments
from sshash_py.cli.picklists import apply_picklist, picklist_option
from sshash_py.io.tables import write_table

if TYPE_CHECKING:
    from sshash_py.formats.picklist import Picklist
    from sshash_py.inputs.input_file import Input
    from sshash_py.sketch.sketch import Sketch

_SKETCH_OUTPUT = "Write a .zip, .sig, .sig.gz or .msh file, a folder/, or - for JSON on standard output."


def _save(sketches: Iterable["Sketch"], output: str, threads: int | None) -> None:
    from sshash_py.formats.files import save_sketches

    num_sketches = num_hashes = 0

    def counted() -> Iterator["Sketch"]:
        nonlocal num_sketches, num_hashes
        for sketch in sketches:
            num_sketches, num_hashes = num_sketches + 1, num_hashes + len(sketch)
            yield sketch

    save_sketches(counted(), output, threads=threads)
    note(f"{output}: {plural(num_sketches, 'sketch')}, {num_hashes:,} hashes")


@options.command()
@options.output(_SKETCH_OUTPUT)
@options.integers("-k", "--k", "ks", help="Sketch at this k. Several are all made in one pass.  [default: 31 for DNA]")
@click.option(
    "--scaled", type=int, help="Make FracMinHash sketches, which keep one hash in this many.  [default: 1000]"
)
@click.option("--num", type=int, help="Make MinHash sketches, which keep this many hashes.  [default for .msh: 1000]")
@click.option("--error", type=float, help="Choose one scaled for all inputs that gives at most this relative error.")
@click.option("--confidence", type=float, default=0.95, show_default=True, help="Meet --error with this probability.")
@click.option("--abundance", is_flag=True, help="Record how often each hash occurs.")
@click.option("--min-count", type=int, default=1, help="Keep only hashes with at least this count.")
@click.option("--per-record", is_flag=True, help="Make a sketch for each record, not for each sample.")
@click.option("--merge", metavar="NAME", help="Make one sketch, with this name, of all the files together.")
@click.option("--molecule", default="dna", show_default=True, help="Hash the k-mers as dna, protein, dayhoff or hp.")
@click.option("--translate", is_flag=True, help="The input is DNA, to be read in six frames.")
@click.option(
    "--seed",
    type=int,
    default=42,
    show_default=True,
    help="Seed the hash with this. Only sketches with the same seed can be compared.",
)
@click.option(
    "--hash-function",
    metavar="NAME",
    help="Hash with murmur64 as sourmash does, with mash as Mash does, or with murmur32.  "
    "[default: mash for --num, else murmur64]",
)
@options.rna()
@options.samples()
@options.scheduler()
@options.running()
def sketch(
    given: SampleArguments,
    output: str,
    ks: list[int],
    scaled: int | None,
    num: int | None,
    error: float | None,
    confidence: float,
    per_record: bool,
    merge: str | None,
    rna: bool,
    **settings: Any,
) -> None:
    """Sketch sequences, as sourmash or Mash would.

    \b
    Example:
      sshash-py sketch genomes/*.fa.gz -k 21,31 -o genomes.zip
      sshash-py sketch reads.fq.gz -k 21 --num 1000 --min-count 2 -o reads.msh
    """
    from sshash_py.cli.inputs import RunFiles, warn_of_repeats
    from sshash_py.formats.files import output_format
    from sshash_py.inputs.read_options import ReadOptions
    from sshash_py.inputs.sketcher import sketch_inputs
    from sshash_py.metrics.advice import PROBE_NUM, safe_scaled
    from sshash_py.samples.sample import Default
    from sshash_py.sketch.sampler import make_recipes

    if per_record and merge is not None:
        raise ArgumentError("give --per-record or --merge, not both")
    if error is not None and (scaled is not None or num is not None):
        raise ArgumentError("--error chooses scaled, so it does not go with --scaled or --num")
    if output_format(output) == ".msh" and scaled is num is error is None:
        num = 1000
    if error is None:
        options.warn_if_idle("without --error", "confidence")
    per = "record" if per_record else "sample" if merge is None else "all"
    run = RunFiles([output], folders=[output])
    found = run.inputs(given, Default.POOLED if per == "all" else Default.APART, takes_sketches=False)
    ReadOptions.for_inputs(found, rna=rna)
    if per == "all" and (settings["abundance"] or settings["min_count"] > 1):
        warn_of_repeats([each.sample for each in found])
    if all(each.is_dictionary for each in found):
        options.warn_if_idle("on dictionaries, which are sketched here", "scheduler")
    dictionary_ks = (each.dictionary(verify=False).k for each in found if each.is_dictionary)
    sizes: list[int | None] = [*ks] or [next(dictionary_ks, None)]
    if error is not None:
        if not all(each.is_rereadable for each in found):
            raise ArgumentError("--error reads the inputs twice, so they must be files, not pipes")
        probing: dict[str, Any] = settings | {"abundance": False, "hash_function": "murmur64"}
        probes = make_recipes(sizes, None, PROBE_NUM, **probing)
        with collected_remarks():
            estimates = [probe.estimate_num_kmers() for probe in sketch_inputs(found, probes, per, rna, run.workers)]
        scaled = safe_scaled(estimates, error, confidence)
    sketches = sketch_inputs(found, make_recipes(sizes, scaled, num, **settings), per, rna, run.workers)
    _save(sketches if merge is None else (each.renamed(merge) for each in sketches), output, run.workers.threads)


@options.command()
@options.output(_SKETCH_OUTPUT)
@click.option("-k", "--k", "k", type=int, help="Keep only the sketches with this k.")
@click.option("--molecule", help="Keep only the sketches of this molecule.")
@click.option("--name", metavar="TEXT", help="Keep only the sketches whose name contains this text.")
@picklist_option
@click.option("--scaled", type=int, help="Downsample to this scaled.")
@click.option("--num", type=int, help="Downsample to this many hashes.")
@click.option("--flatten", is_flag=True, help="Drop the abundances.")
@options.samples()
@options.scheduler()
@options.running()
def convert(
    given: SampleArguments,
    output: str,
    k: int | None,
    molecule: str | None,
    name: str | None,
    picklist: "Picklist | None",
    scaled: int | None,
    num: int | None,
    flatten: bool,
) -> None:
    """Convert, join, select or downsample sketch files and indexes.

    \b
    Example:
      sshash-py convert refseq.msh -o refseq.zip
      sshash-py convert genomes.kidx --name coli -o coli.sig.gz
      sshash-py convert genomes.zip --picklist matches.csv::gather -o matches.zip
    """
    from sshash_py.cli.inputs import RunFiles
    from sshash_py.formats.files import output_format
    from sshash_py.formats.selection import Selection
    from sshash_py.sketch.sketch import origin_of

    to_mash = output_format(output) == ".msh"
    run = RunFiles([output], folders=[output])
    found = run.inputs(given)
    apply_picklist(picklist, run, found)
    sketcher = run.sketcher(found, k=k, scaled=scaled, num=num, molecule=molecule)
    selection = Selection(k, molecule, name)

    def selected(each: "Input") -> Iterator["Sketch"]:
        if each.holds_sketches:
            return each.sketches(selection, sketcher.threads)
        return (sketch for sketch in sketcher.groups([each])[0] if name is None or name in sketch.name)

    def converted() -> Iterator["Sketch"]:
        any_comment = any_counted = False
        unused = []
        for each in found:
            is_used = False
            for sketch in selected(each):
                is_used = True
                any_comment |= each.holds_sketches and not each.is_index and origin_of(sketch).length > 0
                any_counted |= sketch.abundances is not None
                if sketcher.request.has_size:
                    sketch = sketcher.resized(sketch, each)
                yield sketch.flatten() if flatten else sketch
            if not is_used:
                unused.append(each.shown)
        if len(unused) == len(found):
            wanted = found[0].with_picklist(selection).describe()
            raise InputError("no sketch of the inputs is of the kind asked for" + (f" ({wanted})" if wanted else ""))
        if unused:
            note(f"{plural(len(unused), 'input')}, such as {unused[0]}, had no sketch of the kind asked for")
        if not any_counted:
            options.warn_if_idle("on sketches without abundances", "flatten")
        if any_comment and not to_mash:
            warn(
                f"{output}: sourmash's formats have no place for Mash's lengths and comments; "
                "p-values will use estimated lengths"
            )
        if any(each.holds_sketches and each.taxonomy() for each in found):
            warn(f"{output}: sketch files have no place for lineages; `sshash-py index` keeps them")

    _save(converted(), output, sketcher.threads)


@options.command()
@click.argument("sketch_file", metavar="SKETCH", type=PATH)
@click.option("-k", "--k", "k", type=int, help="Check the sketch with this k.")
@click.option("--name", metavar="TEXT", help="Check the sketch whose name contains this.")
@picklist_option
@click.option("--min-count", type=int, default=1, help="The sketch was made with this --min-count.")
@click.option("--translate", is_flag=True, help="The sketch was made with --translate.")
@options.rna()
@options.few_samples("sequences", required=True)
@options.table()
@options.running()
def check(
    sketch_file: str,
    given: SampleArguments,
    k: int | None,
    name: str | None,
    picklist: "Picklist | None",
    output: str,
    format: str | None,
    **settings: Any,
) -> int:
    """Check that a sketch is the right one of given sequences.

    Lists the hashes that are missing, foreign or miscounted, and exits with 1 if there are any.

    \b
    Example:
      sshash-py check genome.sig genome.fa.gz
    """
    from sshash_py import check_sketch
    from sshash_py.cli.inputs import RunFiles
    from sshash_py.formats.selection import Selection
    from sshash_py.inputs.read_options import ReadOptions
    from sshash_py.samples.sample import Default
    from sshash_py.sketch.sketch import label_of, settings_of

    run = RunFiles([output])
    stored, found = run.inputs([sketch_file]), run.inputs(given, Default.POOLED, takes_sketches=False)
    apply_picklist(picklist, run, stored)
    for each in found:
        each.require_exact()
    ReadOptions.for_inputs(found, rna=settings["rna"])
    source: Any = [each.sample for each in found]
    if len(found) == 1 and found[0].is_dictionary:
        source = found[0].dictionary()
        k = source.k if k is None else k
        settings["rna"] = False
    sketches = [sketch for each in stored for sketch in each.sketches(Selection(k, None, name))]
    if not sketches or len({(settings_of(each), each.abundances is None) for each in sketches}) < len(sketches):
        raise InputError(
            f"{sketch_file}: {len(sketches)} sketches match; choose those of one sample with --name and -k"
        )
    if len(sketches) > 1 and not all(each.is_rereadable or each.is_dictionary for each in found):
        raise ArgumentError("a pipe can be checked against one sketch; choose it with -k")
    rows = []
    for sketch in sketches:
        namesakes = [each.sample for each in found if each.sample.is_named and each.sample.name == sketch.name]
        result = check_sketch(
            sketch, namesakes if namesakes and len(found) > 1 else source, threads=run.workers.threads, **settings
        )
        faults = {fault: getattr(result, fault).tolist() for fault in ("missing", "foreign", "miscounted")}
        rows += [
            (label_of(sketch), sketch.k, str(value), fault) for fault, values in faults.items() for value in values
        ]
        verdict = (
            "right"
            if result.ok
            else "wrong: " + ", ".join(f"{len(values):,} {fault}" for fault, values in faults.items())
        )
        note(f"{label_of(sketch)!r} ({settings_of(sketch).describe()}, {len(sketch):,} hashes) is {verdict}")
    write_table(output, ["name", "k", "hash", "fault"], rows, format)
    return int(bool(rows))
