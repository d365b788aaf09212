"""Turns the rows of a taxonomy's file into lineages, and reports what it does not use."""

import re
from collections.abc import Sequence
from functools import cache
from itertools import zip_longest

from sshash_py.base.errors import InputError, note, warn
from sshash_py.io.streams import FilePath
from sshash_py.taxonomy.columns import Columns, plain
from sshash_py.taxonomy.entries import Entries
from sshash_py.taxonomy.files import Table, read_table
from sshash_py.taxonomy.lineages import (
    RANKS,
    CellError,
    Lineage,
    Ranks,
    TaxonIds,
    has_rank_prefix,
    in_order,
    is_null,
    is_of_another_rank,
    laid_out,
    split_cells,
    tidy,
    without_last_gaps,
)

_MAX_LISTED = 8
# With fewer columns of ranks than this, a column of whole lineages is the better source.
_ENOUGH_RANKS = 3
_GROUPED_DIGITS = re.compile(r"\d{1,3}([,.\s]\d{3})+")
_NUMBER = re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)?%?")


def _cells(table: Table, column: int) -> list[str]:
    return [cells[column] for _, cells in table.rows]


def _is_filled(table: Table, column: int) -> bool:
    return not all(is_null(cells[column]) for _, cells in table.rows)


def _squared(table: Table) -> Table:
    """Without comments and repeated headings, and with one cell under each heading."""
    headings = list(table.headings)
    rows = [
        (line, cells)
        for line, cells in table.rows
        if cells != headings and not (cells[0].startswith("#") and not any(cells[1:]))
    ]
    ranks, width = Columns.of(headings).ranks, len(without_last_gaps(headings))
    if ranks.get("species") == width - 1 and "strain" not in ranks and any(any(c[width:][:1]) for _, c in rows):
        note(f"{table.source}: the column after the species has no heading, and is read as the strain")
        headings[width : width + 1] = ["strain"]
    for line, cells in rows:
        if any(cells[len(headings) :]):
            raise InputError(f"{table.source}, line {line}: the row has more cells than the {len(headings)} headings")
        cells += [""] * (len(headings) - len(cells))
    return Table(table.source, headings, rows)


def _ident_column(table: Table, columns: Columns) -> int:
    if columns.ident is not None:
        return columns.ident
    if 0 in columns.used() - {columns.taxid}:
        raise InputError(f"{table.source}: no column holds the identifiers; put them first, or head them 'ident'")
    note(f"{table.source}: the identifiers are taken from the first column, {table.headings[0]!r}")
    return 0


def _choose_source(table: Table, columns: Columns) -> None:
    """Leave either the columns of ranks, or the column of whole lineages."""
    if columns.lineage is None or not columns.ranks:
        return
    if len(columns.ranks) < _ENOUGH_RANKS and any(";" in cell for cell in _cells(table, columns.lineage)):
        columns.ranks = {}
    else:
        columns.lineage = None


def _choose_ranks(table: Table, columns: Columns) -> Ranks:
    """The usual eight, unless the sheet is of another system. Leaves only the columns of those ranks."""
    has_realms = "realm" in columns.ranks and _is_filled(table, columns.ranks["realm"])
    if has_realms or not columns.ranks.keys() & {*RANKS, "kingdom"}:
        spelled = [plain(heading) for heading in table.headings]
        if "species" in columns.ranks and "name" in spelled and spelled.index("name") != columns.ident:
            columns.ranks["name"] = spelled.index("name")
        return in_order(columns.ranks)
    if "kingdom" in columns.ranks:
        columns.ranks.setdefault("superkingdom", columns.ranks["kingdom"])
    columns.ranks = {rank: column for rank, column in columns.ranks.items() if rank in RANKS}
    return RANKS


def _report_misplaced(table: Table, columns: Columns) -> None:
    """A row that has slipped, or a whole lineage under one rank, shows in its prefixes."""
    for rank, column in columns.ranks.items():
        cells = _cells(table, column)
        if name := next((name for name in dict.fromkeys(cells) if is_of_another_rank(name, rank)), None):
            line, _ = table.rows[cells.index(name)]
            warn(f"{table.source}, line {line}: {name[:60]!r} is read as a {rank}, but does not look like one")
            return


def _from_rank_columns(table: Table, columns: Columns) -> tuple[Ranks, list[Lineage]]:
    ranks = _choose_ranks(table, columns)
    for rank, column in columns.ranks.items():
        if plain(table.headings[column]).endswith("name") and rank != "name":
            note(f"{table.source}: the column {table.headings[column]!r} is read as the {rank}")
    places = [columns.ranks.get(rank) for rank in ranks]
    rows = [tuple("" if place is None else cells[place] for place in places) for _, cells in table.rows]
    tidied = {names: tidy(names) for names in set(rows)}
    _report_misplaced(table, columns)
    return ranks, [tidied[names] for names in rows]


def _from_lineage_column(table: Table, column: int) -> tuple[Ranks, list[Lineage]]:
    cells = _cells(table, column)
    try:
        ranks, lineages = split_cells(cells)
    except CellError as error:
        line, _ = table.rows[cells.index(error.cell)]
        raise InputError(f"{table.source}, line {line}: {error}") from None
    has_single_names = max(map(len, lineages.values()), default=0) == 1
    if ranks == RANKS and has_single_names and not any(map(has_rank_prefix, lineages)):
        warn(
            f"{table.source}: no lineage in the column {table.headings[column]!r} has a semicolon between names, "
            "so each is read as a superkingdom; head the column with its rank if it is another"
        )
    return ranks, [lineages[cell] for cell in cells]


def _listed(headings: Sequence[str]) -> str:
    more = f" and {len(headings) - _MAX_LISTED} more" if len(headings) > _MAX_LISTED else ""
    return ", ".join(headings[:_MAX_LISTED]) + more


def _report_unused(table: Table, columns: Columns, ranks: Ranks) -> None:
    suspects, others = [], []
    for column, heading in enumerate(table.headings):
        if column in columns.used() or not _is_filled(table, column):
            continue
        label = repr(heading) if heading else f"column {column + 1}"
        has_text = not all(is_null(cell) or _NUMBER.fullmatch(cell) for cell in _cells(table, column))
        if has_text and columns.may_be_rank(heading):
            suspects.append(label)
        else:
            others.append(label)
    if suspects:
        warn(
            f"{table.source}: these columns may hold ranks, but are not used: {', '.join(suspects)}; "
            f"the ranks that are read are {', '.join(ranks)}"
        )
    if others:
        note(f"{table.source}: these columns are not used: {_listed(others)}")


def _taxon_id(cell: str) -> str:
    """A data frame writes 562 as 562.0 if its column has a gap, and a spreadsheet may group the digits."""
    taxid = cell.strip().removesuffix(".0")
    if _GROUPED_DIGITS.fullmatch(taxid):
        return re.sub(r"\D", "", taxid)
    return "" if is_null(taxid) else taxid


def _aligned(taxpath: Lineage, lineage: Lineage, ranks: Ranks, headed_ranks: Ranks) -> Lineage:
    """A taxpath with one place for each of `ranks`.

    It may be written so, or with a place for each rank that the sheet has a column for, or for each name.
    """
    named_ranks = [rank for rank, name in zip(ranks, lineage, strict=False) if name]
    own_ids = [taxon_id for taxon_id in taxpath if taxon_id]
    readings = [taxpath]
    if len(taxpath) <= len(headed_ranks):
        readings.append(laid_out(dict(zip(headed_ranks, taxpath, strict=False)), ranks))
    if len(own_ids) == len(named_ranks):
        readings.append(laid_out(dict(zip(named_ranks, own_ids, strict=True)), ranks))

    def fits(reading: Lineage) -> bool:
        return all(name or not taxon_id for name, taxon_id in zip_longest(lineage, reading))

    return next(filter(fits, readings), taxpath)


def _taxon_ids(table: Table, columns: Columns, ranks: Ranks, lineages: list[Lineage]) -> list[TaxonIds | None]:
    headed = Columns.of(table.headings).ranks if columns.ranks else {}
    if "superkingdom" not in headed and "kingdom" not in ranks:  # Then the column of kingdoms is read as the top rank.
        headed = {"superkingdom" if rank == "kingdom" else rank: column for rank, column in headed.items()}
    headed_ranks = in_order(headed)

    @cache
    def taxpath_in(cell: str, lineage: Lineage) -> Lineage:
        return _aligned(without_last_gaps(map(_taxon_id, re.split(r"[|;]", cell))), lineage, ranks, headed_ranks)

    found: list[TaxonIds | None] = []
    too_long = []
    for (line, cells), lineage in zip(table.rows, lineages, strict=True):
        taxid = "" if columns.taxid is None else _taxon_id(cells[columns.taxid])
        taxpath = () if columns.taxpath is None else taxpath_in(cells[columns.taxpath], lineage)
        if len(taxpath) > len(ranks):
            too_long.append(line)
            taxpath = ()
        found.append(TaxonIds(taxid, taxpath) if taxid or taxpath else None)
    if too_long:
        warn(
            f"{table.source}, line {too_long[0]}: the taxpath has more ids than the {len(ranks)} ranks, "
            f"and is not used; that is so in {len(too_long):,} of the rows"
        )
    return found


def read_sheet(path: FilePath) -> Entries:
    """Read one taxonomy. Raises InputError if it is none, or if a row cannot be understood."""
    table = _squared(read_table(path))
    columns = Columns.of(table.headings)
    columns.ident = _ident_column(table, columns)
    _choose_source(table, columns)
    if columns.lineage is None:
        ranks, lineages = _from_rank_columns(table, columns)
    else:
        ranks, lineages = _from_lineage_column(table, columns.lineage)

    entries = Entries(ranks)
    taxon_ids = _taxon_ids(table, columns, ranks, lineages)
    for (line, cells), lineage, ids in zip(table.rows, lineages, taxon_ids, strict=True):
        if ident := cells[columns.ident]:
            entries.add(ident, lineage, ids, f"{table.source}, line {line}")
        elif lineage:
            raise InputError(f"{table.source}, line {line}: the row has a lineage but no identifier")
    _report_unused(table, columns, ranks)
    return entries
