"""The command that profiles metagenomes."""

from collections.abc import Iterator
from itertools import groupby
from typing import TYPE_CHECKING, Any

import click

from sshash_py.base.errors import ArgumentError, note, plural, warn
from sshash_py.cli import options
from sshash_py.cli.queries import Queries, load_taxonomy, query_options, taxonomy_option
from sshash_py.cli.reporting import ReportOutputs, report_options

if TYPE_CHECKING:
    from sshash_py.inputs.searches import SketchSearch
    from sshash_py.samples.sample import Sample
    from sshash_py.search.results import Profile, ProfileMatch
    from sshash_py.sketch.sketch import Sketch

_COLUMNS = (
    *("name", "taxonomic_abundance", "sequence_abundance", "ani", "ani_low", "ani_high"),
    *("coverage", "naive_ani", "shared", "match_size"),
)
# These follow the column of lineages.
_LAST_COLUMNS = ("unevenness", "reads", "depth")


def _samples_and_sketches(search: "SketchSearch") -> "Iterator[Sample | Sketch]":
    from sshash_py.samples.sample import for_molecule

    for are_reads, inputs in groupby(search.queries, lambda found: found.holds_sequences):
        if are_reads:
            yield from for_molecule([found.sample for found in inputs], protein=False)
        else:
            note("stored counts include PCR duplicates and overlapping mates, which lower the ANI; reads avoid that")
            yield from search.sketches_of(list(inputs))


def _tell_of_a_miss(profile: "Profile", min_ani: float) -> None:
    from sshash_py.search.profiling.genomes import MIN_HASHES

    if (miss := profile.nearest_miss) is None:
        warn(f"{profile.sample}: no genome was found; none has {MIN_HASHES} hashes in the sample")
        return
    reason = f"below --min-ani {min_ani:g}" if miss.ani < min_ani else "too unsure to be listed"
    warn(
        f"{profile.sample}: no genome was found; the nearest miss is {miss.name}, with {miss.shared:,} of its "
        f"{miss.match_size:,} hashes and an ANI of {miss.ani:.3f} ({miss.ani_low:.3f} to {miss.ani_high:.3f}), "
        f"which is {reason}"
    )


def _tell_of(profile: "Profile", min_ani: float) -> None:
    if not profile:
        _tell_of_a_miss(profile, min_ani)
        return
    note(
        f"{profile.sample}: {plural(len(profile), 'genome')}, with {profile.explained:.1%} of the sample's k-mers "
        f"and, corrected for errors, about {1 - profile.unknown_fraction:.1%} of its reads"
    )
    if num_unknown := sum(match.coverage is None for match in profile):
        note(
            f"{profile.sample}: the counts give no coverage for {plural(num_unknown, 'genome')}, "
            "so that column is empty, and the ANI and the abundances are rough"
        )


def _check_options(outputs: ReportOutputs, all_genomes: bool, min_count: int) -> None:
    if min_count > 1:
        raise ArgumentError("--min-count would drop the k-mers seen once, from which a profile takes the coverage")
    if all_genomes and outputs.has_reports:
        raise ArgumentError("--all-genomes lists relatives too, so it gives no abundances for a report or a plot")
    if not outputs.has_reports:
        options.warn_if_idle("without a report or a plot", "rank", "unknown")
    if outputs.plot is None and set(outputs.reports) <= {"kraken"}:
        options.warn_if_idle("without a plot or a report other than Kraken's", "by_sequence")


@options.command()
@click.option(
    "--min-ani", type=float, default=0.95, show_default=True, help="List the genomes with at least this corrected ANI."
)
@click.option(
    "--all-genomes", is_flag=True, help="List relatives too: shared hashes count for every genome, not only the best."
)
@taxonomy_option
@report_options()
@click.option("--rank", help="End the reports and the plot at this rank, such as genus.")
@click.option("--by-sequence", is_flag=True, help="Report and plot sequence abundance, not taxonomic abundance.")
@click.option(
    "--unknown", is_flag=True, help="Count the reads from no known genome as unclassified in the reports and the plot."
)
@click.option("--keep-duplicates", is_flag=True, help="Count reads that start at the same place. Use it for amplicons.")
@query_options()
def profile(
    min_ani: float,
    all_genomes: bool,
    taxonomy: tuple[str, ...],
    rank: str | None,
    by_sequence: bool,
    unknown: bool,
    keep_duplicates: bool,
    **rest: Any,
) -> None:
    """Profile a metagenome: genomes, ANI and abundance.

    ANI is corrected for coverage, so it holds for genomes below 1x coverage. A query is
    reads or a sketch with abundances. Files that are named as mates or lanes are one sample.

    \b
    Example:
      sshash-py profile reads_1.fq.gz reads_2.fq.gz genomes.kidx
      sshash-py profile samples.csv genomes.kidx --taxa-table species.tsv --plot species.png
    """
    from sshash_py.search.profiling.genomes import ProfileOptions
    from sshash_py.search.searchable import profile_each, taxonomy_for
    from sshash_py.taxonomy.taxonomy import lineages_of, rank_named

    outputs = ReportOutputs.take_from(rest)
    _check_options(outputs, all_genomes, rest["min_count"])
    chosen = ProfileOptions.checked(
        min_ani=min_ani, all_genomes=all_genomes, rna=rest["rna"], keep_duplicates=keep_duplicates
    )
    run = outputs.start_run()
    own_lineages = load_taxonomy(taxonomy, run)
    search = Queries.open(run, abundance=True, reads_pairs=True, **rest).of_sketches()
    collection = search.collection
    lineages = collection.taxonomy if own_lineages is None else own_lineages
    if rank is not None and outputs.has_reports:
        rank_named(taxonomy_for(collection, own_lineages), rank)
    outputs.prepare(lineages, run.num_samples)
    if not rest["given"].interleaved and all(len(found.sample.files) == 1 for found in search.queries):
        options.warn_if_idle("without two files of mates", "no_mate_check")
    if search.settings.molecule == "dna" and any(found.holds_sequences for found in search.queries):
        options.warn_if_idle("against a collection of DNA", "translate")
    if not any(found.holds_sequences for found in search.queries):
        options.warn_if_idle("on stored counts, which keep their duplicates", "keep_duplicates")

    chosen, workers = chosen._replace(scaled=search.settings.scaled), run.workers_for(rest["given"])
    profiles: list[Profile] = []

    def row(found: "Profile", match: "ProfileMatch") -> list[object]:
        lineage = [] if lineages is None else [";".join(lineages.lineage(match.name) or ())]
        first, last = ([getattr(match, name) for name in names] for names in (_COLUMNS, _LAST_COLUMNS))
        return [found.sample, *first, *lineage, *last, found.unknown_fraction]

    def table(found: "Profile") -> tuple[str, list[list[object]]]:
        _tell_of(found, min_ani)
        profiles.append(found)
        return found.sample, [row(found, match) for match in found]

    outputs.write(
        ["sample", *_COLUMNS, *([] if lineages is None else ["lineage"]), *_LAST_COLUMNS, "unknown_fraction"],
        (table(found) for _, found in profile_each(collection, _samples_and_sketches(search), chosen, workers)),
        lambda: collection.report(profiles, taxonomy=lineages, rank=rank, by_sequence=by_sequence, unknown=unknown),
        "sequence abundance" if by_sequence else "taxonomic abundance",
    )
    if lineages is not None and not outputs.has_reports:  # A report would tell of the genomes that have no lineage.
        lineages_of(lineages, dict.fromkeys(match.name for found in profiles for match in found))
