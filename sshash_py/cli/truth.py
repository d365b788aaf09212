"""The commands that work from exact truth sets."""

from typing import Any

import click

from sshash_py.cli import options
from sshash_py.cli.options import PATH
from sshash_py.io.output import text_output
from sshash_py.io.tables import write_table
from sshash_py.io.targets import descriptor_of


@options.command()
@options.integers("-k", "--k", "ks", help="One or more k.  [default: 31]")
@options.integers("--scaled", help="The grid for FracMinHash.  [default: suited to the data]")
@options.integers("--num", help="The grid for MinHash, Screen and Bloom.  [default: 1000,10000]")
@click.option("--seeds", type=int, default=20, show_default=True, help="How many hash seeds to try.")
@options.words("--metric", "metrics", help="[default: all; the summary shows jaccard, containment and cosine]")
@click.option("--error", type=float, default=0.05, show_default=True, help="The relative error wanted.")
@click.option("--confidence", type=float, default=0.95, show_default=True)
@click.option("--plot", type=PATH, help="Draw estimates against truth, and error against size.")
@click.option("-o", "--output", type=PATH, help="Write a row for every trial here, beside the summary.")
@click.option(
    "--format",
    type=click.Choice(["table", "tsv", "csv", "json"]),
    help="Of the rows. Without -o, they replace the summary.",
)
@options.min_count()
@options.memory()
@options.rna()
@options.many_inputs()
@options.running()
def validate(
    inputs: tuple[str, ...],
    ks: list[int],
    plot: str | None,
    output: str | None,
    format: str | None,
    from_file: tuple[str, ...],
    skip_failed: bool,
    min_count: int,
    rna: bool,
    **settings: Any,
) -> None:
    """Measure how wrong sketches are on your own data.

    \b
    Example:
      sshash-py validate a.fa.gz b.fa.gz
      sshash-py validate genomes/*.fa.gz -k 21,31 -o trials.tsv --plot trials.png
    """
    from sshash_py.cli.inputs import Run
    from sshash_py.inputs.exact import exact_k, exact_samples_of, saved_truth
    from sshash_py.inputs.reading import Reading
    from sshash_py.plot.figures import check_plot
    from sshash_py.truth import validation

    if plot:
        check_plot(plot)
    if output is None and format is not None:
        output = "-"
    # The summary goes to standard output, unless the rows do.
    has_summary = output is None or descriptor_of(output) != descriptor_of("-")
    run = Run([output, plot, "-" if has_summary else None])
    found = run.inputs(inputs, from_file, skip_failed, takes_sketches=False)
    reading = Reading.for_inputs(found, min_count=min_count, rna=rna)
    samples = saved_truth(found, None) or exact_samples_of(found, reading)
    if isinstance(samples, list):
        for k in ks:
            exact_k(found, k)
    result = validation.validate(samples, k=ks or None, min_count=min_count, rna=reading.rna, **settings)
    if output:
        write_table(output, validation.COLUMNS, validation.trial_rows(result), format)
    if has_summary:
        with text_output("-") as file:
            file.write(f"{result}\n".encode())
    if plot:
        from sshash_py.plot.validation import draw_validation

        draw_validation(result, plot)


COMMANDS = (validate,)
