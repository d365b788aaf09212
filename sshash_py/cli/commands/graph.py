"""The command that writes the de Bruijn graph."""

import click

from sshash_py.base.errors import ArgumentError, note, plural, warn
from sshash_py.cli import options
from sshash_py.cli.options import PATH, SampleArguments
from sshash_py.io.output import format_suffix

_OTHER_FORMATS = (".gfa2", ".fastg", ".kdict", ".ktruth", ".tsv", ".csv", ".json", ".rtab", ".fq", ".fastq")


@options.command()
@click.option(
    "-o",
    "--output",
    type=PATH,
    help="Write the unitigs here: as GFA if the name ends in .gfa, and otherwise as BCALM's FASTA.  "
    "[default: standard output, unless --presence is given]",
)
@click.option("--gfa", is_flag=True, help="Write GFA whatever the output's name, as to a pipe.")
@click.option("--presence", type=PATH, help="Write which samples have each unitig here, as the Rtab that pyseer reads.")
@click.option("--colour-sets", type=PATH, help="Write a table of the samples of each colour set here.")
@click.option(
    "-k", "--k", "k", type=int, help="Use k-mers of this length, from 2 to 63.  [default: the input's, or 31]"
)
@click.option("--weights", is_flag=True, help="Write the counts KC and km, as is done wherever the input has counts.")
@click.option("--strict", is_flag=True, help="Refuse repeated k-mers and bases other than ACGT.")
@options.min_count()
@options.memory()
@options.rna()
@options.samples("inputs", metavar="INPUT...")
@options.running()
def unitigs(
    given: SampleArguments,
    output: str | None,
    gfa: bool,
    presence: str | None,
    colour_sets: str | None,
    k: int | None,
    weights: bool,
    strict: bool,
    min_count: int,
    memory: str | None,
    rna: bool,
) -> None:
    """Write the compacted de Bruijn graph as FASTA or GFA.

    INPUT is sequence files, which are pooled, or a dictionary, or truth sets. Of truth sets, unitigs are also cut where
    the samples that hold them change. With --presence or --colour-sets, each file is such a sample, and files that
    are named as mates or lanes are one.

    \b
    Example:
      sshash-py unitigs reads_1.fq.gz reads_2.fq.gz --min-count 2 -o unitigs.fa
      sshash-py unitigs genomes.kdict -o graph.gfa
      sshash-py unitigs genomes/*.fa.gz --presence unitigs.Rtab
    """
    from sshash_py.cli.inputs import RunFiles, warn_of_repeats
    from sshash_py.dictionary.graph.unitigs import names_gfa
    from sshash_py.inputs.graphs import GraphRequest
    from sshash_py.inputs.read_options import ReadOptions
    from sshash_py.io.kinds import Kind
    from sshash_py.samples.sample import Default
    from sshash_py.truth.unitigs import write_colour_sets, write_presence

    if output is None and not presence:
        output = "-"
    _check_name(output, gfa)
    run, wants_colours = RunFiles([output, presence, colour_sets]), bool(presence or colour_sets)
    found = run.inputs(
        given, Default.BY_NAME if wants_colours else Default.POOLED, takes_sketches=False, reads_pairs=False
    )
    request = GraphRequest(
        found, ReadOptions.for_inputs(found, min_count=min_count, rna=rna), k, run.workers.threads, memory
    )
    if wants_colours or any(each.kind is Kind.TRUTH_SETS for each in found):
        options.warn_if_idle("on unitigs with colours", "weights", "strict")
        graph, truth = request.coloured()
        if presence:
            write_presence(presence, graph, truth)
        if colour_sets:
            write_colour_sets(colour_sets, truth)
    elif all(each.holds_sequences for each in found):
        warn_of_repeats([each.sample for each in found])
        graph = request.of_sequences(strict)
    else:
        options.warn_if_idle("on a dictionary", "strict")
        graph = request.of_dictionary(needs_counts=weights)
    if output:
        graph.write(output, as_gfa=gfa or names_gfa(output))
    (note if len(graph) else warn)(f"{plural(len(graph), 'unitig')} hold {graph.num_kmers:,} {graph.k}-mers")


def _check_name(output: str | None, gfa: bool) -> None:
    if output is None:
        options.warn_if_idle("without -o", "gfa")
    elif format_suffix(output) in _OTHER_FORMATS:
        raise ArgumentError(f"{output}: unitigs are written as FASTA or as GFA 1, so give a name such as x.fa or x.gfa")
    elif gfa and format_suffix(output) in (".fa", ".fasta", ".fna"):
        warn(f"{output} will hold GFA, whatever its name says, because of --gfa")
