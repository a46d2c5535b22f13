"""Rates of travel between named patches, from a list or a matrix."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dolfepi.data.names import NameIndex
from dolfepi.data.tables import DEFAULTS, Table, TableOptions, read_table
from dolfepi.data.wording import listed, quoted
from dolfepi.errors import InputError, suggest

_FROM = ("from", "source", "origin", "origem", "origen", "origine", "de", "desde", "von")
_TO = ("to", "target", "destination", "destino", "para", "a", "hasta", "vers", "nach")
_RATE = ("rate", "taxa", "tasa", "taux")

# Row, source, target and rate.
type Trip = tuple[int, int, int, float]


def read_travel(
    path: Path, names: Sequence[str], options: TableOptions = DEFAULTS, *, notes: list[str] | None = None
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
    """The source, the target (both places in `names`) and the rate of each route whose rate is not zero.

    The reader's notes are added to `notes`.
    """
    table = read_table(path, options, keep=names)
    index = NameIndex(names)
    # Only a matrix has patch names over columns of numbers.
    headed = [k for k, heading in enumerate(table.columns) if index.matches(heading)]
    listing = table.find(*_FROM) is not None and table.find(*_TO) is not None and len(headed) < 2
    is_matrix = not listing and any(map(table.holds_numbers, headed))
    seen: dict[tuple[int, int], int] = {}
    routes = []
    for row, source, target, rate in (_matrix if is_matrix else _list)(table, names):
        problem = None
        if rate < 0:
            problem = f"has the negative rate {rate:g}. Give the rate per head, 0 or more."
        elif source == target and rate:
            problem = f"has the rate {rate:g}, but staying is not travel. Make it 0."
        elif (source, target) in seen:
            problem = f"is already on line {table.rows[seen[source, target]].line}. Keep one."
        if problem:
            route = f"travel from {quoted(names[source])} to {quoted(names[target])}"
            raise InputError(f"{table.where(row)}: {route} {problem}")
        seen[source, target] = row
        if rate:
            routes.append((source, target, rate))
    if notes is not None:
        notes += table.notes
    sources, targets, rates = np.array(routes, dtype=float).reshape(-1, 3).T
    return sources.astype(np.int64), targets.astype(np.int64), rates.copy()


def _patches(table: Table, column: int, names: Sequence[str]) -> list[int]:
    index = NameIndex(names)
    places = []
    for row, label in enumerate(table.text(column, trim=False)):
        place = index.find(label)
        if place is None:
            raise InputError(
                f"{table.where(row)}: no patch {quoted(label)}. {suggest(label, names, 'patches')}"
            )
        places.append(place)
    return places


def _list(table: Table, names: Sequence[str]) -> Iterator[Trip]:
    source, target = table.find(*_FROM), table.find(*_TO)
    if source is None and target is None and len(table.columns) == 3:
        source, target = 0, 1
    if source is None or target is None:
        raise InputError(
            f"{table.path}, line {table.header.line}: expected the columns from, to and rate, or a matrix "
            "with the patches' names across its top and down its first column."
        )
    rate = table.find(*_RATE)
    others = [k for k in range(len(table.columns)) if k not in (source, target)]
    if rate is None:
        rate = others[0] if len(others) == 1 else table.index("rate")
    ends = _patches(table, source, names), _patches(table, target, names)
    return zip(range(len(table)), *ends, table.numbers(rate).tolist(), strict=True)


def _matrix(table: Table, names: Sequence[str]) -> Iterator[Trip]:
    index = NameIndex(names)
    unnamed = [k for k, heading in enumerate(table.columns) if not index.matches(heading)]
    labels = max(unnamed or [0], key=lambda k: sum(bool(index.matches(label)) for label in table.text(k)))
    spare = [k for k in unnamed if table.is_summary(k) or not table.holds_numbers(k)]
    columns = [k for k in range(len(table.columns)) if k != labels and k not in spare]
    if unused := [table.title(k) for k in spare if k != labels]:
        table.notes.append(f"{table.path}: these columns hold no rates and were not used: {listed(unused)}.")
    targets = _patches(table.headings(columns), 0, names)
    sources = _patches(table, labels, names)
    if lone := set(sources) ^ set(targets):
        raise InputError(
            f"{table.path}: the matrix needs both a row and a column for {quoted(names[min(lone)])}. "
            "Add the other."
        )
    for column, target in zip(columns, targets, strict=True):
        rates, texts = table.numbers(column, missing=np.nan, dash=0).tolist(), table.text(column)
        for row, (source, rate) in enumerate(zip(sources, rates, strict=True)):
            if math.isnan(rate) and source != target and texts[row]:
                raise InputError(f"{table.where(row, column)}: the rate is missing. Give a number, or 0.")
            yield row, source, target, 0.0 if math.isnan(rate) else rate
