"""`search` and `gather` when the collection is truth sets: the same tables, with nothing sampled."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from sshash_py.base.errors import ArgumentError, collected_remarks, note, plural, warn
from sshash_py.cli import options
from sshash_py.io.output import all_or_none
from sshash_py.io.tables import write_table

if TYPE_CHECKING:
    from sshash_py.cli.questions import QuestionInputs
    from sshash_py.dictionary.dictionary import Dictionary
    from sshash_py.inputs.opened import Input
    from sshash_py.inputs.reading import Reading
    from sshash_py.search.results import GatherMatch
    from sshash_py.truth.sets import TruthSets

SEARCH_COLUMNS = ("name", "score", "shared", "query_size", "match_size")
GATHER_COLUMNS = (
    *("name", "unique_intersect_bp", "intersect_bp", "f_unique_to_query"),
    *("f_unique_weighted", "f_match_orig", "average_abund", "remaining_bp"),
)


def asks_truth_sets(inputs: "QuestionInputs") -> bool:
    """Whether the question is for `search_exactly` or `gather_exactly`."""
    from sshash_py.io.kinds import Kind

    return any(found.kind is Kind.TRUTH_SETS for found in inputs.references)


class _Question(NamedTuple):
    truth: "TruthSets"
    locations: list[str]
    """The file that each sample came from."""
    queries: list["Input"]
    reading: "Reading"
    threads: int | None

    @classmethod
    def open(cls, inputs: "QuestionInputs") -> "_Question":
        from sshash_py.inputs.exact import saved_truth
        from sshash_py.inputs.reading import Reading
        from sshash_py.truth.sets import TruthSets

        given = inputs.sketching
        if given["translate"] or (given["molecule"] or "dna").lower() != "dna":
            raise ArgumentError("truth sets hold DNA, so they take neither --translate nor another --molecule")
        options.warn_if_idle("on truth sets, which answer on this machine", "scheduler")
        for found in inputs.queries:
            found.require_exact()
        parts, locations = [], list[str]()
        for found in inputs.references:
            if (part := saved_truth([found], given["k"])) is None:
                raise ArgumentError(f"{found.shown} cannot be searched together with truth sets; ask each in turn")
            parts.append(part)
            locations += [found.path] * len(part)
        with collected_remarks():  # They would be about the samples' counts, which no question uses.
            truth = parts[0] if len(parts) == 1 else TruthSets.build(parts, threads=given["threads"])
        reading = Reading.for_inputs(inputs.queries, min_count=given["min_count"], rna=given["rna"])
        return cls(truth, locations, inputs.queries, reading, given["threads"])

    def dictionaries(self, counted: bool) -> Iterator[tuple["Input", "Dictionary"]]:
        from sshash_py.inputs.exact import exact_query
        from sshash_py.truth.questions import query_dictionary

        k = self.truth.dictionary.k
        for found in self.queries:
            query: Any = exact_query(found)
            if found.is_dictionary and query.k != k:
                raise ArgumentError(f"{found.shown} has k={query.k}, and the truth sets have k={k}")
            if self.reading.filters_stored and not query.weighted:
                raise self.reading.no_counts_in(found)
            min_count = self.reading.min_count if found.holds_sequences or self.reading.filters_stored else 1
            asked = query_dictionary(
                query, k, counted=counted, min_count=min_count, rna=self.reading.rna, memory=None, threads=self.threads
            )
            yield found, asked


def search_exactly(
    inputs: "QuestionInputs", *, metric: str, threshold: float | None, top: int | None, output: str, format: str | None
) -> None:
    """The options are those of `search`, and `inputs` is what `open_inputs` made of the others."""
    from sshash_py.truth.questions import search_metric

    options.warn_if_idle("on truth sets, which answer exactly", "scaled", "num")
    metric, question = search_metric(metric), _Question.open(inputs)
    if threshold is None:
        threshold = 0.0 if top else 0.1
    rows = (
        [found.sample.name, *(getattr(match, column) for column in SEARCH_COLUMNS)]
        for found, query in question.dictionaries(counted=False)
        for match in question.truth.search(query, metric=metric, threshold=threshold, top=top, threads=question.threads)
    )
    write_table(output, ["query", *SEARCH_COLUMNS], rows, format)


def _sourmash_rows(
    question: _Question, found: "Input", query: "Dictionary", matches: list["GatherMatch"], counted: bool
) -> Iterator[list[object]]:
    """A sample has no sketch, and so no md5."""
    from sshash_py.search.sourmash_columns import COLUMNS

    total = sum(count * number for count, number in query.weight_histogram().items()) if counted else len(query)
    row: dict[str, object] = {
        "query_filename": found.path,
        "query_name": found.sample.name,
        "query_md5": "",
        "query_bp": len(query),
        "ksize": query.k,
        "moltype": "DNA",
        "query_n_hashes": len(query),
        "query_abundance": counted,
        "total_weighted_hashes": total,
        "md5": "",
        "potential_false_negative": False,
    }
    weight_found = 0
    for rank, match in enumerate(matches):
        weight_found += match.n_unique_weighted_found
        forward, backward = (share ** (1 / query.k) for share in (match.f_orig_query, match.f_match_orig))
        row |= match._asdict() | {
            "filename": question.locations[match.id],
            "gather_result_rank": rank,
            "sum_weighted_found": weight_found,
            "query_containment_ani": forward,
            "match_containment_ani": backward,
            "average_containment_ani": (forward + backward) / 2,
            "max_containment_ani": max(forward, backward),
        }
        if not counted:
            row["n_unique_weighted_found"] = None
        yield [row[column] for column in COLUMNS]


def gather_exactly(
    inputs: "QuestionInputs",
    *,
    threshold_bp: int,
    ignore_abundance: bool,
    unassigned: str | None,
    sourmash: bool,
    output: str,
    format: str | None,
) -> None:
    """The options are those of `gather`. `unassigned` gets a dictionary if it ends in .kdict, and else sketches."""
    from sshash_py.formats.files import output_format, save_sketches
    from sshash_py.search import sourmash_columns

    keeps_dictionary = unassigned is not None and unassigned.endswith(".kdict")
    if keeps_dictionary and len(inputs.queries) > 1:
        raise ArgumentError(f"{unassigned} can hold what is left of one query, and there are {len(inputs.queries):,}")
    if unassigned and not keeps_dictionary:
        output_format(unassigned)
    else:
        options.warn_if_idle("on truth sets, which answer exactly", "scaled", "num")
    question, sketches = _Question.open(inputs), []

    def rows() -> Iterator[list[object]]:
        for found, query in question.dictionaries(counted=not ignore_abundance):
            name, counted = found.sample.name, query.weighted and not ignore_abundance
            if ignore_abundance and found.is_dictionary and not query.weighted:
                warn(f"--ignore-abundance has no effect on {found.shown}, which has no weights")
            matches = question.truth.gather(
                query, threshold_bp=threshold_bp, ignore_abundance=ignore_abundance, threads=question.threads
            )
            num_left = matches[-1].remaining_bp if matches else len(query)
            note(f"{name}: {plural(len(matches), 'match')}, and {num_left:,} of {len(query):,} k-mers unassigned")
            if unassigned and keeps_dictionary:
                matches.unassigned.save(unassigned)
            elif unassigned:
                size = {"scaled": inputs.sketching["scaled"], "num": inputs.sketching["num"]}
                sketches.append(
                    matches.unassigned.sketch(**size, abundance=counted, name=name, threads=question.threads)
                )
            if sourmash:
                yield from _sourmash_rows(question, found, query, matches, counted)
            else:
                yield from ([name, *(getattr(match, column) for column in GATHER_COLUMNS)] for match in matches)

    columns = sourmash_columns.COLUMNS if sourmash else ["query", *GATHER_COLUMNS]
    with all_or_none():
        write_table(output, columns, rows(), format or ("csv" if sourmash else None))
        if unassigned and not keeps_dictionary:
            save_sketches(sketches, unassigned)
