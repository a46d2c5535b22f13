"""Counts by region and period, from wide or long tables."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dolfepi.data import dates, numerals
from dolfepi.data.layout import names_summary, names_total
from dolfepi.data.names import fold
from dolfepi.data.tables import Table
from dolfepi.data.timeline import (
    MONTH_HEADINGS,
    TIME_HEADINGS,
    WEEK_HEADINGS,
    YEAR_HEADINGS,
    find_date_column,
)
from dolfepi.data.wording import listed, quoted
from dolfepi.errors import InputError

HEADINGS = {
    "cases": ("cases", "casos", "cas", "falle", "confirmed"),
    "deaths": ("deaths", "obitos", "mortes", "muertes", "defunciones", "deces", "todesfalle", "dead"),
}


class Count(NamedTuple):
    """One cell. A label that the table lacks is empty, and a missing value is NaN."""

    region: str
    period: str
    value: float
    line: int


@dataclass(frozen=True)
class Counts:
    path: Path
    cells: dict[tuple[str, str], Count]
    warnings: list[str]


def read_counts(table: Table, what: str) -> Counts:
    """The `cases` or the `deaths` of a table, keyed by folded region and period, with its totals checked."""
    cells: dict[tuple[str, str], Count] = {}
    totals = []
    for count in _cells(table.with_totals(), what):
        if names_summary(count.region) or names_summary(count.period):
            totals.append(count)
            continue
        place = " in ".join(quoted(label) for label in count[:2] if label) or "the row"
        if count.value < 0:
            raise InputError(
                f"{table.path}, line {count.line}: {place} has {count.value:g} {what}. Correct it."
            )
        key = (fold(count.region), fold(count.period)) if any(count[:2]) else (str(len(cells)), "")
        if cells.setdefault(key, count) is not count:
            raise InputError(
                f"{table.path}, line {count.line}: a second count for {place}, after line {cells[key].line}. "
                "Keep one."
            )
    return Counts(table.path, cells, _check_totals(table.path, cells, totals))


def _cells(table: Table, what: str) -> Iterator[Count]:
    everything = range(len(table.columns))
    named = {name: table.find(*headings) for name, headings in HEADINGS.items()}
    when = [table.find(*each) for each in (YEAR_HEADINGS, MONTH_HEADINGS, WEEK_HEADINGS, TIME_HEADINGS)]
    date = find_date_column(table, named[what])
    times = [date] if date is not None else [k for k in when if k is not None]
    numeric = [k for k in everything if k not in (date, *when) and _holds_counts(table, k)]
    periods = [k for k in numeric if _period(table.columns[k])]
    if named[what] is None and not periods and not times and numeric and numerals.as_year(table.cells(0)[0]):
        times, numeric = [0], [k for k in numeric if k]
    words = [k for k in everything if k not in (date, *when, *numeric, *named.values())]
    regions = _region_labels(table, words)
    moments = _period_labels(table, times, date)

    if (place := named[what]) is not None:
        columns = [place]
    elif periods:
        columns = periods + [k for k in numeric if table.is_summary(k)]
    elif len(numeric) == 1 and numeric[0] in named.values():
        raise InputError(
            f"{table.path}: expected the {what} here, but the column is {table.title(numeric[0])}. "
            "Give the file of cases first, then the file of deaths."
        )
    elif len(numeric) == 1 or (numeric and not (words and times)):
        columns = numeric
    else:
        raise InputError(f"{table.path}: cannot tell which column holds the {what}. Call it '{what}'.")
    if unused := [table.title(k) for k in numeric if k not in columns and k not in named.values()]:
        table.notes.append(f"{table.path}: these columns were not used: {listed(unused)}.")
    for column in columns:
        heading = _period(table.columns[column]) or table.columns[column]
        values = table.numbers(column, missing=np.nan, dash=0, counts=True).tolist()
        for region, period, value, line in zip(regions, moments, values, table.lines, strict=True):
            if len(columns) == 1 and column not in periods:
                yield Count(region, period, value, line)
            elif times and not words and not periods:
                yield Count(heading, period, value, line)
            else:
                yield Count(region, f"{period} {heading}".strip(), value, line)


def _holds_counts(table: Table, column: int) -> bool:
    return table.holds_numbers(column) or all(map(numerals.is_missing, table.cells(column)))


def _period(label: str) -> str | None:
    """One spelling for a year or a month."""
    if year := numerals.as_year(label):
        return str(year)
    month = dates.month_number(label)
    return f"{month:02}" if month else None


def _region_labels(table: Table, columns: list[int]) -> list[str]:
    """The text that tells the rows apart: one column where that is enough, and a name rather than a code."""
    texts = sorted((table.text(k) for k in columns), key=lambda text: any(map(str.isdigit, text[0])))
    joined = [", ".join(filter(None, labels)) for labels in zip(*texts, strict=True)] or [""] * len(table)
    best = next((text for text in texts if len(set(text)) == len(set(joined))), joined)
    # A total may be labelled in any of the columns.
    return [next((t[row] for t in texts if names_summary(t[row])), label) for row, label in enumerate(best)]


def _period_labels(table: Table, columns: list[int], date: int | None) -> list[str]:
    texts = [[_period(label) or label for label in table.text(k)] for k in columns]
    if date is not None:
        dated = [row for row, label in enumerate(texts[0]) if label and not names_summary(label)]
        for row, moment in zip(dated, table.select(dated).dates(date), strict=True):
            texts[0][row] = f"{moment.start:%Y-%m}" if moment.span == "month" else f"{moment.start:%Y-%m-%d}"
    return [" ".join(filter(None, labels)) for labels in zip(*texts, strict=True)] or [""] * len(table)


def _check_totals(path: Path, cells: dict[tuple[str, str], Count], totals: list[Count]) -> list[str]:
    # Keyed by region and period, with an empty label for "all of them".
    sums: dict[tuple[str, str], float] = defaultdict(float)
    for (region, period), count in cells.items():
        for key in {(region, ""), ("", period), ("", "")}:
            sums[key] += 0 if np.isnan(count.value) else count.value
    wrong = []
    for count in totals:
        plain = [label for label in count[:2] if label and not names_summary(label)]
        region, period = (fold(label) if label in plain else "" for label in count[:2])
        # The total of a part ("Subtotal", "Total North") does not say which rows it covers.
        whole = all(names_total(label, whole=True) for label in count[:2] if names_summary(label))
        if whole and (region, period) in sums and abs(count.value - sums[region, period]) > 1e-6:
            stated = f"{count.value:,.12g}, not {sums[region, period]:,.12g}"
            wrong.append(f"{plain[0] if plain else 'the whole'} (line {count.line} has {stated})")
    if not wrong:
        return []
    return [
        f"{path}: the total disagrees with the sum of its cells for {listed(wrong, 12)}. The cells were used."
    ]
