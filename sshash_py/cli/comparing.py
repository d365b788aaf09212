"""The commands that compare samples: by estimate, exactly, and one beside the other."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from sshash_py._errors import ArgumentError, InputError, note
from sshash_py.cli import options
from sshash_py.cli.options import PATH
from sshash_py.io.output import atomic_output, text_output
from sshash_py.io.tables import write_table

if TYPE_CHECKING:
    from sshash_py.cli.inputs import Input
    from sshash_py.cli.wanted import Wanted
    from sshash_py.metrics.comparison import Comparison
    from sshash_py.truth.pairwise import Engine
    from sshash_py.truth.sets import TruthSets


def _saved_truth(inputs: Sequence["Input"], k: int | None) -> "TruthSets | None":
    from sshash_py.io.kinds import Kind

    if not any(found.kind is Kind.TRUTH_SETS for found in inputs):
        return None
    from sshash_py.truth.sets import TruthSets

    if len(inputs) > 1:
        raise ArgumentError("a file of truth sets must be the only input")
    truth = TruthSets.load(inputs[0].source)
    if k not in (None, truth.dictionary.k):
        raise InputError(f"{inputs[0].path}: its truth sets have k={truth.dictionary.k}, not {k}")
    return truth


@dataclass
class _Samples:
    """Sketches or truth sets, with the first `num_queries` to be compared against the rest, if that is set."""

    items: Any
    labels: list[str]
    num_queries: int | None
    wanted: "Wanted"

    @classmethod
    def open(
        cls, paths: list[str], against: Sequence[str], exact: bool, memory: str | None, wanted: "Wanted"
    ) -> "_Samples":
        from sshash_py.cli.inputs import Input
        from sshash_py.io.kinds import Kind
        from sshash_py.metrics.advice import warn_if_small

        inputs = [Input.open(path) for path in (*paths, *against)]
        truth = _saved_truth(inputs, wanted.k)
        exact |= wanted.scaled is wanted.num is None and all(found.kind is Kind.DICTIONARY for found in inputs)
        if truth is None and not exact:
            groups = wanted.groups(inputs)
            sketches = [sketch for group in groups for sketch in group]
            warn_if_small(sketches)
            return cls(
                sketches, [s._label for s in sketches], sum(map(len, groups[: len(paths)])) if against else None, wanted
            )
        if wanted.scaled or wanted.num or wanted.translate or wanted.client or wanted.molecule not in (None, "dna"):
            raise ArgumentError(
                "exact comparison is of DNA on one machine: it takes no --scaled, --num, --molecule or --scheduler"
            )
        if truth is None:
            from sshash_py.truth.sets import TruthSets

            truth = TruthSets.build(
                [found.sample() for found in inputs],
                k=wanted.k,
                weights=wanted.abundance,
                min_count=wanted.min_count,
                names=[found.path for found in inputs],
                memory=memory,
                rna=wanted.rna,
                threads=wanted.threads,
            )
        return cls(truth, truth.names, len(paths) if against else None, wanted)

    def only_pair(self) -> "Comparison":
        from sshash_py.metrics.comparison import compare

        found: Comparison = compare(*self.items) if isinstance(self.items, list) else self.items.compare(0, 1)
        return found

    def engine(self, metrics: list[str]) -> "Engine":
        from sshash_py.truth.pairwise import engine

        return engine(self.items, self.num_queries, metrics, self.wanted.threads, self.wanted.client)

    def sides(self) -> tuple[list[str], list[str]]:
        if self.num_queries is None:
            return self.labels, self.labels
        return self.labels[: self.num_queries], self.labels[self.num_queries :]


def _metric_rows(comparison: "Comparison", metrics: list[str], confidence: float) -> Iterator[tuple[object, ...]]:
    from sshash_py.metrics.formulas import METRICS, SET_METRICS

    counts = comparison._counts
    supported = [name for name in SET_METRICS if not (counts.lopsided and METRICS[name].needs_sizes)]
    for metric in metrics or [*supported, *["p_value"] * (counts.random_hits is not None)]:
        has_interval = comparison.exact or metric in SET_METRICS
        yield (
            metric,
            comparison.value(metric),
            *(comparison.interval(metric, confidence) if has_interval else (None, None)),
        )


def _pair_rows(samples: _Samples, metrics: list[str], threshold: float | None) -> Iterator[tuple[object, ...]]:
    rows, columns = samples.sides()
    for edges in samples.engine(metrics).edges(threshold):
        names = ([rows[i] for i in edges.rows.tolist()], [columns[j] for j in edges.columns.tolist()])
        yield from zip(*names, *(values.tolist() for values in edges.values), strict=True)


def _draw(matrix: Any, labels: list[str], metric: str, plot: str | None, tree: str | None) -> None:
    from sshash_py.metrics.matrices import newick

    if tree:
        with atomic_output(tree) as file:
            file.write(newick(matrix, labels, metric).encode())
    if plot:
        from sshash_py.plot.heatmap import draw_heatmap

        draw_heatmap(matrix, labels, metric, plot)


@click.command()
@options.words(
    "--metric", "metrics", help="jaccard, containment, cosine, ani, mash_distance and more; an unknown name lists all."
)
@click.option("--exact", is_flag=True, help="Count every k-mer. Dictionaries alone are always compared so.")
@click.option(
    "--against", type=PATH, multiple=True, help="Compare the inputs with these references, not with each other."
)
@click.option("--matrix", "as_matrix", is_flag=True, help="A labelled matrix, even for two samples.")
@click.option("--pairs", "as_pairs", is_flag=True, help="A row for each pair, with a column for each metric.")
@click.option(
    "--threshold", type=float, help="List only pairs whose first metric is at least this (at most, for a distance)."
)
@click.option("--confidence", type=float, default=0.95, show_default=True, help="Of the intervals.")
@click.option("--plot", type=PATH, help="Draw a clustered heat map: .png, .pdf or .svg.")
@click.option("--tree", type=PATH, help="Write the average-linkage tree as Newick.")
@click.option("--save-truth", type=PATH, help="Keep the truth sets of --exact, for compare and validate to reuse.")
@click.option("--weights", is_flag=True, help="Keep counts in the saved truth sets, for weighted metrics.")
@options.sketching()
@options.memory()
@options.many_inputs()
@options.table("npy", "phylip")
@options.scheduler()
@options.running()
def compare(
    inputs: tuple[str, ...],
    metrics: list[str],
    exact: bool,
    against: tuple[str, ...],
    as_matrix: bool,
    as_pairs: bool,
    threshold: float | None,
    confidence: float,
    plot: str | None,
    tree: str | None,
    save_truth: str | None,
    weights: bool,
    memory: str | None,
    from_file: str | None,
    skip_failed: bool,
    output: str,
    format: str | None,
    scheduler: str | None,
    **sketching: Any,
) -> None:
    """Compare sequence files, dictionaries or sketches.

    Two samples give every metric with its interval. More give a matrix of one metric (jaccard by
    default), or a list of pairs with --pairs, --threshold or several metrics.

    \b
    Example:
      sshash-py compare a.fa.gz b.fa.gz --exact
      sshash-py compare genomes.zip --metric ani -o ani.csv --plot ani.png
    """
    from sshash_py.cli.inputs import client_for, listed
    from sshash_py.cli.wanted import Wanted
    from sshash_py.metrics.formulas import METRICS, metric_name
    from sshash_py.metrics.matrices import matrix_format, write_matrix
    from sshash_py.plot.figures import check_plot

    metrics, outputs = [metric_name(name) for name in metrics], [output, plot, tree, save_truth]
    as_matrix |= matrix_format(output, format) in ("npy", "phylip")
    as_pairs |= threshold is not None
    if as_matrix and (as_pairs or len(metrics) > 1):
        raise ArgumentError(
            "a matrix holds every pair for one metric; it takes no --pairs, --threshold or second metric"
        )
    if against and (plot or tree):
        raise ArgumentError("--plot and --tree need all pairs, not --against")
    if plot:
        check_plot(plot)
    paths = listed(inputs, from_file, skip_failed, outputs)
    references = listed(against, None, skip_failed, outputs) if against else []
    wanted = Wanted(
        **sketching, abundance=weights or any(METRICS[name].weighted for name in metrics), client=client_for(scheduler)
    )
    samples = _Samples.open(paths, references, exact or bool(save_truth), memory, wanted)
    if len(samples.labels) < 2:
        raise InputError("there is one sample, and nothing to compare it with")
    if save_truth:
        samples.items.save(save_truth)

    first, matrix = (metrics or ["jaccard"])[0], None
    if len(samples.labels) == 2 and not (as_matrix or as_pairs):
        comparison = samples.only_pair()
        unit = "k-mers" if comparison.exact else "hashes"
        note(
            f"{'exact' if comparison.exact else 'estimate'}: "
            f"{comparison.shared:,} shared of {comparison.size_a:,} and {comparison.size_b:,} {unit}"
        )
        write_table(
            output, ["metric", "value", "low", "high"], list(_metric_rows(comparison, metrics, confidence)), format
        )
    elif as_pairs or len(metrics) > 1:
        write_table(
            output, ["a", "b", *(metrics or [first])], _pair_rows(samples, metrics or [first], threshold), format
        )
    else:
        (matrix,) = samples.engine([first]).matrices()
        write_matrix(output, matrix, *samples.sides(), first, format)
    if plot or tree:
        _draw(samples.engine([first]).matrices()[0] if matrix is None else matrix, samples.labels, first, plot, tree)


@click.command()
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
    from_file: str | None,
    skip_failed: bool,
    **settings: Any,
) -> None:
    """Measure how wrong sketches are on your own data.

    \b
    Example:
      sshash-py validate a.fa.gz b.fa.gz
      sshash-py validate genomes/*.fa.gz -k 21,31 -o trials.tsv --plot trials.png
    """
    from sshash_py.cli.inputs import Input, listed
    from sshash_py.plot.figures import check_plot
    from sshash_py.truth import validation

    if plot:
        check_plot(plot)
    paths = listed(inputs, from_file, skip_failed, [output, plot])
    found = [Input.open(path) for path in paths]
    result = validation.validate(
        _saved_truth(found, None) or [each.sample() for each in found], k=ks or None, names=paths, **settings
    )
    output = output or ("-" if format else None)
    if output:
        write_table(output, validation.COLUMNS, result._rows(), format)
    if output != "-":
        with text_output("-") as file:
            file.write(f"{result}\n".encode())
    if plot:
        from sshash_py.plot.validation import draw_validation

        draw_validation(result, plot)


COMMANDS = (compare, validate)
