"""The commands that build truth sets, and ask them about their samples together."""

from typing import Any

import click

from sshash_py.base.errors import note, plural, warn
from sshash_py.cli import options
from sshash_py.cli.options import PATH, SampleArguments
from sshash_py.io.names import as_cell
from sshash_py.io.tables import listed_name, write_table


@options.command()
@options.output("Write the truth sets to this file, usually named .ktruth.")
@click.option("-k", "--k", "k", type=int, help="Use k-mers of this length.  [default: the dictionaries', else 31]")
@click.option("--weights", is_flag=True, help="Keep each sample's counts, for the metrics over counts.")
@click.option("--per-record", is_flag=True, help="Make each record a sample, as for genes or viruses.")
@click.option(
    "--append",
    is_flag=True,
    help="Add to the truth sets at the output, which are replaced once the new ones are whole.",
)
@options.min_count()
@options.memory()
@options.rna()
@options.samples("samples")
@options.scheduler()
@options.running()
def truth(
    given: SampleArguments,
    output: str,
    k: int | None,
    weights: bool,
    append: bool,
    min_count: int,
    rna: bool,
    **settings: Any,
) -> None:
    """Build truth sets, a coloured de Bruijn graph of samples.

    They record exactly which samples contain each k-mer.

    Samples are sequence files, dictionaries, folders or sample sheets. Files of truth sets among them are merged.

    \b
    Example:
      sshash-py truth genomes/*.fa.gz -o genomes.ktruth
      sshash-py truth reads.csv --min-count 2 --memory 4G -o isolates.ktruth
    """
    from sshash_py.cli.inputs import RunFiles
    from sshash_py.colours.colouring import colouring_of
    from sshash_py.inputs.exact import exact_members_of
    from sshash_py.inputs.read_options import ReadOptions
    from sshash_py.io.container import tree_bytes
    from sshash_py.truth.sets import TruthSets

    run = RunFiles([output])
    found = run.inputs(given, takes_sketches=False)
    reading = ReadOptions.for_inputs(found, min_count=min_count, rna=rna)
    if not any(each.holds_sequences for each in found) and not any(each.is_dictionary for each in found):
        options.warn_if_idle("on truth sets that are already built", "per_record", "scheduler")
    members = exact_members_of(found, reading)
    if append:
        old = TruthSets.load(output)
        members, weights = [old, *members], weights or old.weighted
    built = TruthSets.build(
        members,
        k=k,
        weights=weights,
        min_count=min_count,
        rna=reading.rna,
        threads=run.workers.threads,
        client=run.workers.client,
        **settings,
    )
    if append and (repeated := sorted(set(old.names).intersection(built.names[len(old) :]))):
        warn(f"{output} already had a sample named {repeated[0]!r}, and now has both; they count as two samples")
    built.save(output)
    stored = colouring_of(built)
    note(
        f"{output}: {plural(len(built), 'sample')}, {len(built.dictionary):,} {built.dictionary.k}-mers in "
        f"{plural(stored.num_sets, 'colour set')}, {tree_bytes(stored.parts):,} bytes"
    )


@options.command()
@click.argument("truth_sets", metavar="TRUTH", type=PATH)
@click.option("--plot", type=PATH, help="Draw the spectrum, and each sample's core and accessory k-mers.")
@options.table()
@options.quiet()
def spectrum(truth_sets: str, plot: str | None, output: str, format: str | None) -> None:
    """Count k-mers by the number of samples that contain them.

    \b
    Example:
      sshash-py spectrum genomes.ktruth --plot spectrum.png
    """
    from sshash_py.cli.inputs import RunFiles
    from sshash_py.plot.figures import check_plot
    from sshash_py.truth.sets import TruthSets

    if plot:
        check_plot(plot)
    RunFiles([output, plot], reads=[truth_sets])
    loaded = TruthSets.load(truth_sets)
    counts, total = loaded.spectrum().tolist(), max(len(loaded.dictionary), 1)
    # Only a file of version 1 that was built with --min-count can have k-mers in no sample.
    rows = [(number, count, count / total) for number, count in enumerate(counts) if number or count]
    write_table(output, ["num_samples", "num_kmers", "share"], rows, format)
    if plot:
        from sshash_py.plot.spectrum import draw_spectrum

        draw_spectrum(loaded, plot)


def _samples_named(names: list[str], words: tuple[str, ...]) -> list[int | str]:
    """A word is a sample's name or its first word, or else those and numbers with commas between them.

    The result has numbers, but for what names no sample or several.
    """
    from sshash_py.truth.sets import samples_by_name

    known, whole_names, samples = samples_by_name(names), set(names), list[int | str]()
    by_cell = {cell: name for name in names for cell in (as_cell(name), listed_name(name))}
    for word in words:
        for part in [word] if word in known or word in by_cell else word.split(","):
            part = part if part in whole_names else by_cell.get(part, part)  # It may be copied from one of our tables.
            numbers = known.get(part, [])
            if part.isdecimal() and (number := int(part)) < len(names):
                if part not in whole_names:
                    if numbers and number not in numbers:
                        warn(f"{part} is taken for the number of {names[number]!r}, and not for {names[numbers[0]]!r}")
                    numbers = [number]
                elif names[number] != part:
                    warn(f"{part} is taken for the sample of that name, and not for number {part}, {names[number]!r}")
            samples.append(numbers[0] if len(numbers) == 1 else part)
    return samples


@options.command()
@click.argument("truth_sets", metavar="TRUTH", type=PATH)
@options.output("Write the dictionary to this file.")
@click.option(
    "--all-of",
    metavar="SAMPLE",
    multiple=True,
    help="Keep the k-mers that this sample holds. "
    "Give names, their first words or numbers, with commas or by repeating the option."
    " A single sample keeps its counts.",
)
@click.option("--none-of", metavar="SAMPLE", multiple=True, help="Leave out the k-mers that this sample holds.")
@click.option("--exclusive", is_flag=True, help="Leave out the k-mers that any sample but those of --all-of holds.")
@click.option("--core", is_flag=True, help="Keep the k-mers that every sample holds.")
@click.option("--min-samples", type=int, default=1, help="Keep the k-mers that at least this many samples hold.")
@click.option("--max-samples", type=int, help="Keep the k-mers that at most this many samples hold.")
@options.memory()
@options.running()
def select(
    truth_sets: str,
    output: str,
    all_of: tuple[str, ...],
    none_of: tuple[str, ...],
    exclusive: bool,
    core: bool,
    min_samples: int,
    max_samples: int | None,
    **settings: Any,
) -> None:
    """Extract a core genome or a clade's marker k-mers.

    \b
    Example:
      sshash-py select genomes.ktruth --core -o core.kdict
      sshash-py select genomes.ktruth --all-of a.fa,b.fa --exclusive -o markers.kdict
    """
    from sshash_py.cli.inputs import RunFiles
    from sshash_py.truth.sets import TruthSets

    if exclusive and not all_of:
        raise click.UsageError("--exclusive keeps what only the samples of --all-of hold, so give those too")
    run = RunFiles([output], reads=[truth_sets])
    loaded = TruthSets.load(truth_sets)
    names = loaded.names
    wanted, unwanted = _samples_named(names, all_of), _samples_named(names, none_of)
    if exclusive:
        chosen = set(wanted)
        unwanted += [number for number in range(len(names)) if number not in chosen]
    if core:
        min_samples = max(min_samples, len(loaded))
    selected = loaded.select(wanted, unwanted, min_samples, max_samples, threads=run.workers.threads, **settings)
    if not len(selected):
        warn("the dictionary is empty, because no k-mer meets all the conditions")
    selected.save(output)
    note(f"{output}: {len(selected):,} of the {len(loaded.dictionary):,} k-mers")
