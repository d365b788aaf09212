"""Gather's results in the columns that `sourmash tax` reads."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sshash_py.metrics.binomial import binomial_tail
from sshash_py.metrics.formulas import METRICS, Counts
from sshash_py.search.results import GatherMatch

COLUMNS = (
    "intersect_bp",
    "f_orig_query",
    "f_match",
    "f_unique_to_query",
    "f_unique_weighted",
    "average_abund",
    "median_abund",
    "std_abund",
    "filename",
    "name",
    "md5",
    "f_match_orig",
    "unique_intersect_bp",
    "gather_result_rank",
    "remaining_bp",
    "query_filename",
    "query_name",
    "query_md5",
    "query_bp",
    "ksize",
    "moltype",
    "scaled",
    "query_n_hashes",
    "query_abundance",
    "query_containment_ani",
    "match_containment_ani",
    "average_containment_ani",
    "max_containment_ani",
    "potential_false_negative",
    "n_unique_weighted_found",
    "sum_weighted_found",
    "total_weighted_hashes",
)


def _size_is_trusted(num_hashes: int, scaled: int) -> bool:
    """sourmash gives an ANI only if a sketch tells its set's size to within 20%, 19 times in 20."""
    low, high = np.ceil(0.8 * num_hashes), np.floor(1.2 * num_hashes) + 1
    trials = num_hashes * scaled
    return scaled == 1 or bool(binomial_tail(low, trials, 1 / scaled) - binomial_tail(high, trials, 1 / scaled) >= 0.95)


def _ani_columns(counts: Counts, scaled: int) -> dict[str, object]:
    forward, backward = (float(METRICS["ani"].value(each)) for each in (counts, counts.swapped()))
    missed = [
        (1 - 1 / scaled) ** (size * scaled * ani**counts.k) for size, ani in ((counts.a, forward), (counts.b, backward))
    ]
    values = {
        "query_containment_ani": forward,
        "match_containment_ani": backward,
        "average_containment_ani": (forward + backward) / 2,
        "max_containment_ani": max(forward, backward),
    }
    trusted = _size_is_trusted(counts.a, scaled) and _size_is_trusted(counts.b, scaled)
    return {"potential_false_negative": max(missed) > 1e-3} | (values if trusted else dict.fromkeys(values))


class QueryFacts(NamedTuple):
    """The query, as it was compared. Exact sets have no md5, and a `scaled` of 1."""

    name: str
    filename: str
    k: int
    size: int
    total_weight: int | None
    """None if it has no abundances."""
    md5: str = ""
    molecule: str = "DNA"
    scaled: int = 1


class MatchFacts(NamedTuple):
    name: str
    """A picklist finds a sketch by its name and md5, so one that has no name must be given none."""
    filename: str
    md5: str = ""


def gather_rows(
    query: QueryFacts, matches: Sequence[GatherMatch], facts: Mapping[int, MatchFacts]
) -> Iterator[list[object]]:
    """`facts` are by the matches' ids."""
    scaled = query.scaled
    row: dict[str, object] = {
        "query_filename": query.filename,
        "query_name": query.name,
        "query_md5": query.md5[:8],
        "query_bp": query.size * scaled,
        "ksize": query.k,
        "moltype": query.molecule,
        "query_n_hashes": query.size,
        "query_abundance": query.total_weight is not None,
        "total_weighted_hashes": query.size if query.total_weight is None else query.total_weight,
    }
    found = 0
    for rank, match in enumerate(matches):
        found += match.n_unique_weighted_found
        counts = Counts(query.size, match.match_bp // scaled, match.intersect_bp // scaled, query.k, 1 / scaled, True)
        row |= match._asdict() | _ani_columns(counts, scaled) | facts[match.id]._asdict()
        row |= {"gather_result_rank": rank, "sum_weighted_found": found}
        if query.total_weight is None:
            row["n_unique_weighted_found"] = None
        yield [row[column] for column in COLUMNS]
