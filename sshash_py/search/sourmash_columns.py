"""Gather's results in the columns that `sourmash tax` reads."""

from collections.abc import Iterator, Sequence

import numpy as np

from sshash_py.formats.sig import molecule_name
from sshash_py.metrics.binomial import binomial_tail
from sshash_py.metrics.formulas import METRICS, Counts
from sshash_py.search.base import Searchable, catalog_of, sketches_at
from sshash_py.search.gather import GatherResult, compared_query
from sshash_py.sketch.sketch import Sketch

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


def gather_rows(
    query: Sketch, matches: GatherResult, collection: Searchable, locations: Sequence[str]
) -> Iterator[list[object]]:
    """`locations` has the file of each of the collection's sketches."""
    compared, counted = compared_query(matches), query.abundances is not None
    scaled, ids = compared.scaled or 1, sorted(match.id for match in matches)
    md5s = dict(zip(ids, (sketch.md5 for sketch in sketches_at(collection, np.array(ids, np.int64))), strict=True))
    row: dict[str, object] = {
        "query_filename": query.filename,
        "query_name": query.name,
        "query_md5": query.md5[:8],
        "query_bp": len(compared) * scaled,
        "ksize": query.k,
        "moltype": molecule_name(query),
        "query_n_hashes": len(compared),
        "query_abundance": counted,
        "total_weighted_hashes": len(compared) if compared.abundances is None else int(compared.abundances.sum()),
    }
    found = 0
    for rank, match in enumerate(matches):
        found += match.n_unique_weighted_found
        counts = Counts(
            len(compared), match.match_bp // scaled, match.intersect_bp // scaled, query.k, 1 / scaled, True
        )
        row |= match._asdict() | _ani_columns(counts, scaled)
        row |= {"md5": md5s[match.id], "gather_result_rank": rank, "sum_weighted_found": found}
        # A picklist finds a sketch by its name and md5, so one that has no name must be given none.
        row |= {"name": catalog_of(collection).origin(match.id).name, "filename": locations[match.id]}
        if not counted:
            row["n_unique_weighted_found"] = None
        yield [row[column] for column in COLUMNS]
