"""One value for each named region, from a table."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dolfepi.data.names import NameIndex
from dolfepi.data.tables import DEFAULTS, Table, TableOptions, read_table
from dolfepi.data.wording import listed, quoted
from dolfepi.errors import InputError, suggest


def read_region_values(
    path: Path, column: str | None, names: Sequence[str], options: TableOptions = DEFAULTS
) -> tuple[NDArray[np.float64], list[str]]:
    """The value in `column` for each of `names`, in their order, and notes on what was left out."""
    table = read_table(path, options, keep=names)
    index = NameIndex(names)
    asked = table.find(column) if column is not None else None
    # Text before numbers, among columns that match equally well.
    matched, _, labels = max(
        (
            len({index.find(label) for label in table.text(k, trim=False)} - {None}),
            not table.holds_numbers(k),
            -k,
        )
        for k in range(len(table.columns))
        if k != asked or len(table.columns) == 1
    )
    if len({index.find(heading) for heading in table.columns} - {None}) > matched:
        return _read_across(table, column, names), table.notes
    labels = -labels
    place = table.value_column(column, besides=[labels])
    rows = _match_rows(table, labels, names)
    values = table.select(rows).numbers(place)
    _check_total(table, place)
    return values, table.notes


def _match_rows(table: Table, labels: int, names: Sequence[str]) -> list[int]:
    index = NameIndex(names)
    texts = table.text(labels, trim=False)
    rows: dict[int, int] = {}
    spare = []
    for row, label in enumerate(texts):
        region = index.find(label)
        if region is None:
            spare.append(row)
        elif rows.setdefault(region, row) != row:
            raise InputError(
                f"{table.where(row)}: a second row for {quoted(names[region])}, after line "
                f"{table.lines[rows[region]]}. Keep one row for each region."
            )
    if absent := [name for region, name in enumerate(names) if region not in rows]:
        offer = suggest(absent[0], [quoted(texts[row])[1:-1] for row in spare], "rows that match no region")
        others = (
            f" Nor is there one for {listed([quoted(name) for name in absent[1:]])}." if absent[1:] else ""
        )
        guessed = "".join(f" {note}" for note in table.notes if "UTF-8" in note)
        raise InputError(
            f"{table.path}: no row for the region {quoted(absent[0])} in column {table.title(labels)}. "
            f"{offer if spare else 'Add one.'}{others}{guessed}"
        )
    if spare:
        unused = listed([f"{quoted(texts[row])} (line {table.rows[row].line})" for row in spare])
        table.notes.append(f"{table.path}: these rows match no region and were not used: {unused}.")
    return [rows[region] for region in range(len(names))]


def _read_across(table: Table, label: str | None, names: Sequence[str]) -> NDArray[np.float64]:
    """A table with a column for each region, in which `label` names the row."""
    columns = [table.index(name) for name in names]
    labels = table.text(0)
    row = 0 if len(table) == 1 and (label is None or 0 in columns) else NameIndex(labels).find(label or "")
    if row is None:
        raise InputError(
            f"{table.path}: the regions are the columns, so `column` must name one row. "
            f"{suggest(label or '', labels, 'rows')}"
        )
    if spare := [table.title(k) for k in range(1, len(table.columns)) if k not in columns]:
        table.notes.append(f"{table.path}: these columns match no region and were not used: {listed(spare)}.")
    one = table.select([row])
    return np.array([one.numbers(place)[0] for place in columns])


def _check_total(table: Table, place: int) -> None:
    try:
        stated = table.stated_total(place)
        added = math.fsum(table.numbers(place, missing=0)) if stated else 0.0
    except InputError as error:
        # The regions' own rows have been read, so the fault is in a row that is not used.
        table.notes.append(f"The total row was not checked. {error}")
        return
    if stated and not math.isclose(stated[1], added, rel_tol=1e-9):
        table.notes.append(
            f"{table.path}, line {stated[0]}: the total of {table.title(place)} is given as "
            f"{stated[1]:.12g}, but the rows add up to {added:.12g}. The rows were used."
        )
