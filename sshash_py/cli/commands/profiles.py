"""The command that profiles metagenomes."""

from collections.abc import Iterator
from itertools import groupby
from typing import TYPE_CHECKING, Any

import click

from sshash_py.base.errors import ArgumentError, note, plural
from sshash_py.cli import options
from sshash_py.cli.questions import load_taxonomy, open_inputs, question_of, question_options, taxonomy_option
from sshash_py.cli.reporting import Outputs, report_options

if TYPE_CHECKING:
    from sshash_py.inputs.opened import Input
    from sshash_py.inputs.sketcher import Question
    from sshash_py.io.samples import Sample
    from sshash_py.search.profiling.tasks import Query
    from sshash_py.search.results import Profile

_COLUMNS = (
    *("name", "taxonomic_abundance", "sequence_abundance", "ani", "ani_low", "ani_high"),
    *("coverage", "naive_ani", "shared", "match_size"),
)


def _in_order(question: "Question") -> "list[Sample | Input]":
    """The samples of reads, with mates joined, and between them the inputs that hold counts already."""
    from sshash_py.io.samples import for_molecule
    from sshash_py.search.profiling.pairing import with_mates_joined

    listed: list[Sample | Input] = []
    for are_reads, run in groupby(question.queries, lambda found: found.holds_sequences):
        if are_reads:
            listed += with_mates_joined(for_molecule([found.sample for found in run], protein=False))
        else:
            listed += run
    return listed


def _queries(listed: "list[Sample | Input]", question: "Question") -> Iterator["Query"]:
    from sshash_py.io.samples import Sample

    for each in listed:
        if isinstance(each, Sample):
            yield each
        else:
            yield from question.sketches_of([each])


def _tell_of(profile: "Profile") -> None:
    note(f"{profile.sample}: {plural(len(profile), 'genome')}, with {profile.explained:.1%} of the sample's k-mers")
    if num_unknown := sum(match.coverage is None for match in profile):
        note(
            f"{profile.sample}: the counts give no coverage for {plural(num_unknown, 'genome')}, "
            "so that column is empty, and the ANI and the abundances are rough"
        )


def _check_options(outputs: Outputs, all_genomes: bool, min_count: int) -> None:
    if min_count > 1:
        raise ArgumentError("--min-count would drop the k-mers seen once, from which a profile takes the coverage")
    if all_genomes and outputs.has_reports:
        raise ArgumentError("--all-genomes lists relatives too, so it gives no abundances for a report or a plot")
    if not outputs.has_reports:
        options.warn_if_idle("without a report or a plot", "rank")
    if outputs.plot is None and set(outputs.reports) <= {"kraken"}:
        options.warn_if_idle("without a plot or a report other than Kraken's", "by_sequence")


@options.command()
@click.option(
    "--min-ani", type=float, default=0.95, show_default=True, help="List the genomes with at least this corrected ANI."
)
@click.option(
    "--all-genomes", is_flag=True, help="List relatives too: shared hashes count for every genome, not only the best."
)
@click.option("--no-mate-check", is_flag=True, help="Take the records of two files as mates even if names disagree.")
@taxonomy_option
@report_options()
@click.option("--rank", help="End the reports and the plot at this rank, such as genus.")
@click.option("--by-sequence", is_flag=True, help="Report and plot sequence abundance, not taxonomic abundance.")
@options.scheduler()
@question_options()
def profile(
    min_ani: float,
    all_genomes: bool,
    no_mate_check: bool,
    taxonomy: tuple[str, ...],
    rank: str | None,
    by_sequence: bool,
    scheduler: str | None,
    **rest: Any,
) -> None:
    """Find the genomes in reads, with ANI and abundance.

    ANI is corrected for coverage, so it holds for genomes that are read less than once. A query is
    reads or a sketch with abundances. Two files whose reads are mates by name are one sample.

    \b
    Example:
      sshash-py profile reads_1.fq.gz reads_2.fq.gz genomes.kidx
      sshash-py profile samples.csv genomes.kidx --taxa-table species.tsv --plot species.png
    """
    from sshash_py.cli.inputs import client_for
    from sshash_py.io.mate_files import Mating
    from sshash_py.io.samples import Sample
    from sshash_py.search.base import profile_each, taxonomy_for
    from sshash_py.search.profiling.pairing import find_mates, lanes_of
    from sshash_py.search.profiling.tasks import Options
    from sshash_py.taxonomy.taxonomy import lineages_of, rank_named

    outputs = Outputs.take_from(rest)
    _check_options(outputs, all_genomes, rest["min_count"])
    run = outputs.start_run()
    run.mating = Mating(find_mates, lanes_of, interleaved=False, check_mates=not no_mate_check)
    given = load_taxonomy(taxonomy, run)
    question = question_of(open_inputs(run, abundance=True, **rest))
    collection, listed = question.collection, _in_order(question)
    lineages = collection.taxonomy if given is None else given
    if rank is not None and outputs.has_reports:
        rank_named(taxonomy_for(collection, given), rank)
    outputs.prepare(lineages, len(listed), run.num_skipped)

    samples = [each for each in listed if isinstance(each, Sample)]
    if not any(len(sample.files) > 1 for sample in samples):
        options.warn_if_idle("without two files of mates", "no_mate_check")
    if samples and question.settings.molecule == "dna":
        options.warn_if_idle("against a collection of DNA", "translate")
    if len(samples) < len(listed):
        note("stored counts include PCR duplicates and overlapping mates, which lower the ANI; reads avoid that")
    chosen = Options.checked(
        min_ani=min_ani,
        all_genomes=all_genomes,
        rna=rest["rna"],
        check_mates=not no_mate_check,
        scaled=question.settings.scaled,
    )
    profiles = profile_each(collection, _queries(listed, question), chosen, rest["threads"], client_for(scheduler))
    done: list[Profile] = []

    def rows() -> Iterator[list[object]]:
        genomes: dict[str, None] = {}
        for found in profiles:
            _tell_of(found)
            if outputs.has_reports:
                done.append(found)
            for match in found:
                genomes[match.name] = None
                row = [found.sample, *(getattr(match, name) for name in _COLUMNS)]
                yield row if lineages is None else [*row, ";".join(lineages.lineage(match.name) or ())]
        if lineages is not None and not outputs.has_reports:
            lineages_of(lineages, genomes)  # It tells of the genomes that have none, as a report would.

    outputs.write(
        ["sample", *_COLUMNS, *([] if lineages is None else ["lineage"])],
        rows(),
        lambda: collection.report(done, taxonomy=lineages, rank=rank, by_sequence=by_sequence),
        "sequence abundance" if by_sequence else "taxonomic abundance",
    )
