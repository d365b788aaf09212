"""The command that compares samples, by estimate or exactly."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from sshash_py.base.errors import ArgumentError, InputError, check_share, collected_remarks, note
from sshash_py.cli import options
from sshash_py.cli.options import PATH, SampleArguments
from sshash_py.cli.picklists import apply_picklist, picklist_option
from sshash_py.io.output import text_output
from sshash_py.io.tables import write_table

if TYPE_CHECKING:
    from sshash_py.formats.picklist import Picklist
    from sshash_py.inputs.input_file import Input
    from sshash_py.inputs.sketcher import Sketcher
    from sshash_py.metrics.comparison import Comparison
    from sshash_py.metrics.pairwise import Engine
    from sshash_py.truth.sets import TruthSets


def _truth_of(inputs: Sequence["Input"], sketcher: "Sketcher", memory: str | None) -> "TruthSets":
    from sshash_py.inputs.exact import exact_k, exact_samples_of, saved_truth
    from sshash_py.truth.sets import TruthSets

    request, reading = sketcher.request, sketcher.reading
    if request.has_size or request.translate or sketcher.workers.client or (request.molecule or "dna").lower() != "dna":
        raise ArgumentError(
            "exact comparison is of DNA on one machine: "
            "it takes no --scaled, --num, --molecule, --translate or --scheduler"
        )
    if truth := saved_truth(inputs, request.k):
        if reading.min_count > 1:
            raise ArgumentError(f"--min-count cannot be applied to {inputs[0].shown}; build the truth sets with it")
        if options.is_given("weights") and not truth.weighted:
            raise ArgumentError(f"--weights cannot be applied to {inputs[0].shown}; build the truth sets with it")
        options.warn_if_idle("on truth sets that are already built", "memory")
        return truth
    return TruthSets.build(
        exact_samples_of(inputs, reading),
        k=exact_k(inputs, request.k),
        weights=sketcher.abundance,
        min_count=reading.min_count,
        memory=memory,
        rna=reading.rna,
        threads=sketcher.threads,
    )


@dataclass
class _Samples:
    """Sketches or truth sets, with the first `num_queries` to be compared against the rest, if that is set."""

    items: Any
    labels: list[str]
    num_queries: int | None
    sketcher: "Sketcher"

    @classmethod
    def open(
        cls, queries: list["Input"], references: list["Input"], exact: bool, memory: str | None, sketcher: "Sketcher"
    ) -> "_Samples":
        from sshash_py.io.kinds import Kind
        from sshash_py.metrics.advice import warn_if_small
        from sshash_py.sketch.sketch import label_of

        inputs = [*queries, *references]
        exact |= any(found.kind is Kind.TRUTH_SETS for found in inputs)
        exact |= all(found.is_dictionary for found in inputs) and not sketcher.request.has_size
        if exact:
            truth = _truth_of(inputs, sketcher, memory)
            return cls(truth, truth.names, len(queries) if references else None, sketcher)
        options.warn_if_idle("on sketches; it bounds --exact", "memory")
        groups = sketcher.groups(inputs)
        sketches = [sketch for group in groups for sketch in group]
        warn_if_small(sketches, all_made_now=not any(found.holds_sketches for found in inputs))
        num_queries = sum(map(len, groups[: len(queries)])) if references else None
        return cls(sketches, [label_of(sketch) for sketch in sketches], num_queries, sketcher)

    def only_pair(self) -> "Comparison":
        from sshash_py.metrics.comparison import compare

        found: Comparison = compare(*self.items) if isinstance(self.items, list) else self.items.compare(0, 1)
        return found

    def engine(self, metrics: list[str]) -> "Engine":
        from sshash_py.metrics.pairwise import engine

        return engine(self.items, self.num_queries, metrics, self.sketcher.threads, self.sketcher.workers.client)

    def sides(self) -> tuple[list[str], list[str]]:
        if self.num_queries is None:
            return self.labels, self.labels
        return self.labels[: self.num_queries], self.labels[self.num_queries :]


def _metric_rows(comparison: "Comparison", metrics: list[str], confidence: float) -> Iterator[tuple[object, ...]]:
    from sshash_py.metrics.comparison import counts_of
    from sshash_py.metrics.formulas import METRICS, SET_METRICS

    counts = counts_of(comparison)
    supported = [name for name in SET_METRICS if not (counts.lopsided and METRICS[name].needs_sizes)]
    if counts.random_hits is not None:
        supported.append("p_value")
    for metric in metrics or supported:
        has_interval = comparison.exact or metric in SET_METRICS
        yield (
            metric,
            comparison.value(metric),
            *(comparison.interval(metric, confidence) if has_interval else (None, None)),
        )


def _pair_rows(samples: _Samples, metrics: list[str], threshold: float | None) -> Iterator[tuple[object, ...]]:
    rows, columns = samples.sides()
    is_empty = True
    for edges in samples.engine(metrics).edges(threshold):
        is_empty &= not len(edges.rows)
        names = ([rows[i] for i in edges.rows.tolist()], [columns[j] for j in edges.columns.tolist()])
        yield from zip(*names, *(values.tolist() for values in edges.values), strict=True)
    if is_empty and threshold is not None:
        note(f"no pair is listed, because no pair's {metrics[0]} passes --threshold {threshold:g}")


def _draw(matrix: Any, labels: list[str], metric: str, plot: str | None, tree: str | None) -> None:
    from sshash_py.metrics.matrices import newick

    if tree:
        with text_output(tree) as file:
            file.write(newick(matrix, labels, metric).encode())
    if plot:
        from sshash_py.plot.heatmap import draw_heatmap

        draw_heatmap(matrix, labels, metric, plot)


@options.command()
@options.words(
    "--metric",
    "metrics",
    help="Give this metric, such as jaccard, containment, cosine, ani or mash_distance. Several may be joined "
    "by commas, and an unknown name lists them all.",
)
@click.option(
    "--exact", is_flag=True, help="Count every k-mer instead of estimating. Dictionaries alone are always compared so."
)
@click.option(
    "--against", type=PATH, multiple=True, help="Compare the inputs with these references, not with each other."
)
@click.option("--matrix", "as_matrix", is_flag=True, help="Write a labelled matrix, even for two samples.")
@click.option("--pairs", "as_pairs", is_flag=True, help="Write a row for each pair, with a column for each metric.")
@click.option(
    "--threshold", type=float, help="List only pairs whose first metric is at least this (at most, for a distance)."
)
@click.option(
    "--confidence",
    type=float,
    default=0.95,
    show_default=True,
    help="Set the confidence level of the intervals.",
)
@click.option("--plot", type=PATH, help="Draw a clustered heat map into this .png, .pdf or .svg file.")
@click.option("--tree", type=PATH, help="Write the average-linkage tree to this file, as Newick.")
@click.option(
    "--save-truth", type=PATH, help="Compare exactly, and save the truth sets to this file for other commands to reuse."
)
@click.option("--weights", is_flag=True, help="Keep counts in the saved truth sets, for weighted metrics.")
@picklist_option
@options.sketching()
@options.memory()
@options.samples()
@options.table("npy", "phylip")
@options.scheduler()
@options.running()
def compare(
    given: SampleArguments,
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
    picklist: "Picklist | None",
    memory: str | None,
    output: str,
    format: str | None,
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
    from sshash_py.cli.inputs import RunFiles
    from sshash_py.inputs.read_options import spare_genomes
    from sshash_py.metrics.formulas import METRICS, metric_name
    from sshash_py.metrics.matrices import matrix_format, side_outputs, write_matrix
    from sshash_py.metrics.shallow import warn_if_shallow
    from sshash_py.metrics.thresholds import check_threshold
    from sshash_py.plot.figures import check_plot

    metrics = list(dict.fromkeys(metric_name(name) for name in metrics))
    check_share("confidence", confidence)
    as_matrix |= matrix_format(output, format) in ("npy", "phylip")
    as_pairs |= threshold is not None
    if threshold is not None:
        with collected_remarks():  # Listing the pairs repeats them.
            check_threshold(threshold, (metrics or ["jaccard"])[0])
    if as_matrix and (as_pairs or len(metrics) > 1):
        raise ArgumentError(
            "a matrix holds every pair for one metric; it takes no --pairs, --threshold or second metric"
        )
    if against and (plot or tree):
        raise ArgumentError("--plot and --tree need all pairs, not --against")
    if plot:
        check_plot(plot)
    if against and matrix_format(output, format) == "phylip":
        raise ArgumentError("PHYLIP holds a square matrix, not queries against references")
    if not save_truth:
        options.warn_if_idle("without --save-truth; a metric over counts takes them by itself", "weights")
    run = RunFiles([output, *side_outputs(output, format, not against), plot, tree, save_truth])
    queries = run.inputs(given, takes_sketches=not (exact or save_truth))
    references = (
        run.inputs(SampleArguments(against, skip_failed=given.skip_failed), takes_sketches=not (exact or save_truth))
        if against
        else []
    )
    apply_picklist(picklist, run, references or queries)
    spare_genomes(queries, references, sketching["min_count"])
    counted = (weights and bool(save_truth)) or any(METRICS[name].weighted for name in metrics)
    sketcher = run.sketcher([*queries, *references], **sketching, abundance=counted)
    samples = _Samples.open(queries, references, exact or bool(save_truth), memory, sketcher)
    if len(samples.labels) < 2:
        raise InputError("there is one sample, and nothing to compare it with")
    if save_truth:
        samples.items.save(save_truth)

    first, matrix = (metrics or ["jaccard"])[0], None
    has_intervals = len(samples.labels) == 2 and not (as_matrix or as_pairs)
    if isinstance(samples.items, list):
        warn_if_shallow(samples.items, metrics or (["ani"] if has_intervals else []))
    if not has_intervals:
        options.warn_if_idle("on a matrix or a list of pairs; only two samples alone get intervals", "confidence")
    if has_intervals:
        comparison = samples.only_pair()
        if comparison.exact:
            options.warn_if_idle("on exact values", "confidence")
        if not any(found.holds_sequences for found in [*queries, *references]):
            options.warn_if_idle("on one pair that needs no sketching", "scheduler")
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
