"""The command that lays the sketches' answers beside the exact ones."""

from typing import TYPE_CHECKING, Any

import click

from sshash_py.base.errors import ArgumentError
from sshash_py.cli import options
from sshash_py.cli.options import PATH, SampleArguments
from sshash_py.io.output import text_output
from sshash_py.io.tables import write_table
from sshash_py.io.targets import descriptor_of

if TYPE_CHECKING:
    from sshash_py.inputs.input_file import Input
    from sshash_py.truth.exact_search import Query


def _pooled_query(found: list["Input"]) -> "Query":
    from sshash_py.inputs.exact import exact_query

    queries = [exact_query(each) for each in found]
    if len(found) == 1 and found[0].is_dictionary:
        return queries[0]
    if any(each.is_dictionary for each in found):
        raise ArgumentError("--query takes sequence files, which are pooled, or one dictionary")
    return [each.sample for each in found]


@options.command()
@options.integers("-k", "--k", "ks", help="Try each of these k.  [default: 31]")
@options.integers("--scaled", help="Try FracMinHash at each of these.  [default: suited to the data]")
@options.integers("--num", help="Try MinHash, Screen and Bloom with this many hashes.  [default: 1000,10000]")
@click.option("--seeds", type=int, default=20, show_default=True, help="Repeat each trial with this many hash seeds.")
@options.words(
    "--metric",
    "metrics",
    help="Evaluate these metrics.  [default: all; the summary shows jaccard, containment and cosine]",
)
@click.option("--error", type=float, default=0.05, show_default=True, help="Allow this relative error.")
@click.option(
    "--confidence",
    type=float,
    default=0.95,
    show_default=True,
    help="Require this fraction of the trials to be within it.",
)
@click.option(
    "--query",
    type=PATH,
    multiple=True,
    help="Evaluate the search and gather of this query among the samples, not their pairs. Repeat it to pool files.",
)
@click.option("--threshold", type=float, help="With --query, search for at least this score.  [default: 0.1]")
@click.option("--threshold-bp", type=int, help="With --query, gather down to this many bases.  [default: 50000]")
@click.option("--plot", type=PATH, help="Draw the estimates against the truth, and the error against the size.")
@click.option("-o", "--output", type=PATH, help="Write a row for every trial here, beside the summary.")
@click.option(
    "--format",
    type=click.Choice(["table", "tsv", "csv", "json"]),
    help="Write the rows in this format. Without -o, they replace the summary.",
)
@options.min_count()
@options.memory()
@options.rna()
@options.samples()
@options.scheduler()
@options.running()
def validate(
    given: SampleArguments,
    ks: list[int],
    query: tuple[str, ...],
    plot: str | None,
    output: str | None,
    format: str | None,
    min_count: int,
    rna: bool,
    **settings: Any,
) -> None:
    """Measure how wrong sketches are on your own data.

    \b
    Example:
      sshash-py validate a.fa.gz b.fa.gz
      sshash-py validate genomes/*.fa.gz -k 21,31 -o trials.tsv --plot trials.png
      sshash-py validate genomes.ktruth --query reads.fq.gz
    """
    from sshash_py.cli.inputs import RunFiles
    from sshash_py.inputs.exact import exact_k, exact_samples_of, saved_truth
    from sshash_py.inputs.read_options import ReadOptions
    from sshash_py.plot.figures import check_plot
    from sshash_py.samples.sample import Default
    from sshash_py.truth import query_trials, validation

    if plot:
        check_plot(plot)
    if output is None and format is not None:
        output = "-"
    # The summary goes to standard output, unless the rows do.
    has_summary = output is None or descriptor_of(output) != descriptor_of("-")
    run = RunFiles([output, plot, "-" if has_summary else None])
    found = run.inputs(given, takes_sketches=False)
    asked = run.inputs(query, Default.POOLED, takes_sketches=False) if query else []
    if query:
        settings["query"] = _pooled_query(asked)
    else:
        options.warn_if_idle("without --query", "threshold", "threshold_bp")
        del settings["threshold"], settings["threshold_bp"]
    reading = ReadOptions.for_inputs([*found, *asked], min_count=1 if query else min_count, rna=rna)
    samples = saved_truth(found, None) or exact_samples_of(found, reading)
    if isinstance(samples, list):
        for k in ks:
            exact_k(found, k)
    result: Any = validation.validate(
        samples,
        k=ks or None,
        min_count=min_count,
        rna=reading.rna,
        threads=run.workers.threads,
        client=run.workers.client,
        **settings,
    )

    if output and query:
        write_table(output, query_trials.COLUMNS, query_trials.match_rows(result), format)
    elif output:
        write_table(output, validation.COLUMNS, validation.trial_rows(result), format)
    if has_summary:
        with text_output("-") as file:
            file.write(f"{result}\n".encode())
    if plot:
        from sshash_py.plot.query_validation import draw_query_validation
        from sshash_py.plot.validation import draw_validation

        (draw_query_validation if query else draw_validation)(result, plot)
