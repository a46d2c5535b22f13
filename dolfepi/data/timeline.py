"""Values over time from a table, long or wide, in model time or by the calendar."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from dolfepi.data import dates, numerals
from dolfepi.data.dates import Moment, Span
from dolfepi.data.names import NameIndex
from dolfepi.data.tables import Table
from dolfepi.data.wording import listed, on_lines, quoted, setting
from dolfepi.errors import InputError, suggest

DATE_HEADINGS = ("date", "data", "fecha", "datum", "datetime", "timestamp")
DAY_HEADINGS = ("day", "days", "dia", "dias", "jour", "jours", "tag", "tage")
TIME_HEADINGS = ("t", "time", "tempo", "tiempo", "temps", "zeit", *DAY_HEADINGS, "doy", "day of year")
YEAR_HEADINGS = ("year", "yr", "ano", "annee", "an", "jahr")
MONTH_HEADINGS = ("month", "mes", "mois", "monat")
WEEK_HEADINGS = ("week", "epiweek", "semana", "semaine", "woche")
# Stands in for the year of months that are given without one. It is not a leap year.
_ANY_YEAR = 2001


@dataclass(frozen=True)
class Timeline:
    """Values in order of time. Exactly one of `times` and `starts` is filled."""

    label: str
    values: NDArray[np.float64]
    times: NDArray[np.float64] | None
    starts: list[datetime]
    span: Span = "instant"
    has_years: bool = True


def read_timeline(table: Table, column: str | None) -> Timeline:
    """The values of `column` over time. Missing ones are left out, with a note."""
    months = month_columns(table)
    if months and column is None:
        return _years_by_months(table, months)
    if months:
        raise InputError(f"{table.path}: the table is years by months and is read whole. Leave `column` out.")
    stamped = [k for k, cell in enumerate(table.header.cells) if dates.readings(cell)]
    if len(stamped) > 1:
        return _dates_across(table, stamped, column)
    asked = table.index(column) if column is not None else None
    month = _find_month_column(table, asked)
    years = {k: year for k, cell in enumerate(table.header.cells) if (year := numerals.as_year(cell))}
    if month is not None and years:
        chosen = years if asked is None else {asked: years.get(asked, _ANY_YEAR)}
        numbers = _months(table, month)
        moments = [Moment(datetime(year, each, 1), "month") for year in chosen.values() for each in numbers]
        return _assemble(table, "value", moments, list(chosen), has_years=asked is None or asked in years)
    when, used, has_years = _read_times(table, asked, month)
    place = table.value_column(column, besides=used)
    return _assemble(table, table.columns[place], when, [place], has_years=has_years)


def month_columns(table: Table) -> dict[int, int]:
    """The month of each column, if the months run across the table."""
    named = {k: month for k, cell in enumerate(table.header.cells) if (month := dates.month_number(cell))}
    if len(named) >= 3:
        return named
    counted = {k: int(name) for k, name in enumerate(table.columns) if name.isdecimal() and len(name) <= 2}
    return counted if sorted(counted.values()) == list(range(1, 13)) else {}


def _years_by_months(table: Table, months: dict[int, int]) -> Timeline:
    others = [k for k in range(len(table.columns)) if k not in months]
    place = table.find(*YEAR_HEADINGS)
    if place is None:
        place = next((k for k in others if _holds_years(table, k)), None)
    if place is None and len(table) > 1:
        raise InputError(
            f"{table.path}: the months are the columns, so another one, called year, must give the year."
        )
    if unused := [table.title(k) for k in others if k != place]:
        table.notes.append(f"{table.path}: these columns are not months and were not used: {listed(unused)}.")
    years = [_ANY_YEAR] if place is None else read_years(table, place)
    moments = [Moment(datetime(year, month, 1), "month") for month in months.values() for year in years]
    return _assemble(table, "value", moments, list(months), has_years=place is not None)


def _holds_years(table: Table, place: int) -> bool:
    return not table.is_summary(place) and 2 * sum(
        bool(numerals.as_year(c)) for c in table.cells(place)
    ) > len(table)


def _dates_across(table: Table, columns: list[int], label: str | None) -> Timeline:
    labels = table.text(0)
    row = 0 if label is None and len(table) == 1 else NameIndex(labels).find(label or "")
    if row is None:
        offer = suggest(label or "", labels, "rows")
        raise InputError(f"{table.path}: the dates are the columns, so `column` must name one row. {offer}")
    return _assemble(table.select([row]), labels[row], table.headings(columns).dates(0), columns)


def read_years(table: Table, place: int) -> list[int]:
    years = []
    for row, cell in enumerate(table.cells(place)):
        year = numerals.as_year(cell)
        if year is None:
            raise InputError(f"{table.where(row, place)}: {quoted(cell)} is not a year. Write it like 2024.")
        years.append(year)
    return years


def _find_month_column(table: Table, asked: int | None) -> int | None:
    place = table.find(*MONTH_HEADINGS)
    if place is not None and place != asked and not table.holds_dates(place):
        return place
    named = (k for k in range(len(table.columns)) if all(map(dates.month_number, table.cells(k)[:3])))
    return next(named, None)


def _months(table: Table, place: int) -> list[int]:
    months = []
    for row, cell in enumerate(table.cells(place)):
        month = dates.month_number(cell) or numerals.readings(cell).get(".")
        if month not in range(1, 13):
            raise InputError(
                f"{table.where(row, place)}: {quoted(table.text(place)[row])} is not a month. "
                "Give 1 to 12 or a name; if the column counts the model's time, call it t."
            )
        months.append(int(month or 0))
    return months


def find_date_column(table: Table, besides: int | None = None) -> int | None:
    """The column of dates: the one called so, or else the first that holds them."""
    place = table.find(*DATE_HEADINGS)
    if place is not None and place != besides:
        first = numerals.readings(table.cells(place)[0]).get(".")
        # In English, a column called "data" holds anything but dates.
        if first is None or (dates.from_number(first) and (place == 0 or table.find("data") != place)):
            return place
    return next((k for k in range(len(table.columns)) if k != besides and table.holds_dates(k)), None)


def read_times(table: Table) -> tuple[list[Moment] | list[float], list[int], bool]:
    """When each row is, the columns that tell of time, and whether the years are known."""
    return _read_times(table, None, _find_month_column(table, None))


def _read_times(
    table: Table, asked: int | None, month: int | None
) -> tuple[list[Moment] | list[float], list[int], bool]:
    date = find_date_column(table, asked)
    time, year, day, week = (
        None if (place := table.find(*headings)) == asked else place
        for headings in (TIME_HEADINGS, YEAR_HEADINGS, DAY_HEADINGS, WEEK_HEADINGS)
    )
    used = [k for k in (date, time, year, month, day, week) if k is not None]
    # A run's own tables give t, and the date beside it; a weather table's T is a temperature.
    if time is not None and table.columns[time] == "t" and time != date and table.holds_numbers(time):
        return table.numbers(time).tolist(), used, True
    if time is not None and table.columns[time] == "T" and len(used) > 1:
        used.remove(time)
    if date is not None:
        return table.dates(date), used, True
    years = [_ANY_YEAR] * len(table) if year is None else read_years(table, year)
    if month is not None:
        return _calendar(table, years, _months(table, month), day), used, year is not None
    if year is not None and (week is not None or time is not None):
        raise InputError(f"{table.path}: years with weeks or days are not dates. Add a column of dates.")
    if year is not None:
        return [Moment(datetime(each, 1, 1), "year") for each in years], used, True
    if time is None and week is not None:
        raise InputError(
            f"{table.path}: the column {table.title(week)} does not say when a week starts. Give dates, "
            "or the model's time in a column called t."
        )
    if time is None:
        if asked == 0 or not table.holds_numbers(0):
            raise InputError(
                f"{table.path}, line {table.header.line}: no column of times. Call one t, day, "
                f"date or month. If the columns are not {listed(list(map(quoted, table.columns)))}, "
                f"set {setting('separator', '...')}."
            )
        time = 0
        table.notes.append(f"{table.path}: the first column, {table.title(0)}, was taken for the time.")
    return table.numbers(time).tolist(), [*used, time], True


def _calendar(table: Table, years: list[int], months: list[int], day: int | None) -> list[Moment]:
    if day is None:
        return [Moment(datetime(year, month, 1), "month") for year, month in zip(years, months, strict=True)]
    moments = []
    for row, (year, month, number) in enumerate(zip(years, months, table.numbers(day), strict=True)):
        found = dates.readings(f"{year}-{month}-{number:g}")
        if not found:
            raise InputError(f"{table.where(row, day)}: month {month} has no day {number:g}. Correct it.")
        moments.append(found["ymd"])
    return moments


def _assemble(
    table: Table,
    label: str,
    when: Sequence[Moment] | Sequence[float],
    columns: list[int],
    *,
    has_years: bool = True,
) -> Timeline:
    """Join the columns end to end, drop what is missing and sort the rest by `when`."""
    values = np.concatenate([table.numbers(place, missing=np.nan) for place in columns])
    lines = table.lines * len(columns)
    absent = np.flatnonzero(np.isnan(values))
    if len(absent) == len(values):
        raise InputError(f"{table.path}: the column {table.title(columns[0])} has no values.")
    if len(absent):
        where = on_lines(sorted({lines[k] for k in absent}))
        table.notes.append(f"{table.path}, {where}: {len(absent)} missing value(s) left out.")
    order = sorted(np.flatnonzero(~np.isnan(values)).tolist(), key=when.__getitem__)
    for before, after in pairwise(order):
        if (moment := when[after]) == when[before]:
            shown = f"{moment.start:%Y-%m-%d}" if isinstance(moment, Moment) else f"t = {moment:g}"
            raise InputError(
                f"{table.path}, line {lines[after]}: a second value for {shown}, after line {lines[before]}. "
                "Keep one value for each time."
            )
    moments = [each for k in order if isinstance(each := when[k], Moment)]
    if not moments:
        return Timeline(label, values[order], np.array([when[k] for k in order]), [])
    for k, moment in zip(order, moments, strict=True):
        if moment.span != moments[0].span:
            raise InputError(
                f"{table.path}, line {lines[k]}: months and days are mixed. Write all dates alike."
            )
    return Timeline(label, values[order], None, [each.start for each in moments], moments[0].span, has_years)


def end_of(start: datetime, span: Span) -> datetime:
    """When the month or the year that begins at `start` is over."""
    months = start.month - 1 + {"instant": 0, "month": 1, "year": 12}[span]
    return start.replace(year=start.year + months // 12, month=months % 12 + 1)
