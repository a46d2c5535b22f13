"""The times of a table of observations, as the model's time."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from dolfepi.data import dates, numerals
from dolfepi.data.dates import Moment
from dolfepi.data.tables import Table
from dolfepi.data.timeline import end_of, read_times, read_years
from dolfepi.errors import InputError
from dolfepi.scenario.problem import Problem


@dataclass(frozen=True)
class Spans:
    """An instant starts where it ends; a week, a month or a year does not."""

    starts: NDArray[np.float64]
    ends: NDArray[np.float64]


def spans_down(table: Table, problem: Problem) -> tuple[Spans, list[int]]:
    """When each row is, and the columns that say so."""
    unit = problem.declared.time_unit.removesuffix("s")
    own = table.find(unit, unit + "s") if unit != "day" and "t" not in table.columns else None
    if own is not None and table.holds_numbers(own):
        return _counted(table.only([own]), problem), [own]
    when, used, has_years = read_times(table)
    if not has_years:
        raise InputError(f"{table.path}: the months have no year. Add a column called year.")
    moments = [each for each in when if isinstance(each, Moment)]
    if not moments:
        return Spans(np.array(when), np.array(when)), used
    weekly = any(all(map(dates.names_week, table.cells(place))) for place in used)
    return dated(moments, table, problem, weekly=weekly), used


def spans_across(table: Table, columns: list[int], problem: Problem) -> Spans:
    """When each of these columns is, by its heading."""
    headings = table.headings(columns)
    cells = headings.cells(0)
    if all(map(dates.readings, cells)):
        return dated(headings.dates(0), table, problem, weekly=all(map(dates.names_week, cells)))
    years = [numerals.as_year(cell) or 0 for cell in cells]
    are_model_times = problem.origin is None and problem.start <= min(years) <= max(years) <= problem.end
    if all(years) and not are_model_times:
        return dated([Moment(datetime(year, 1, 1), "year") for year in years], table, problem)
    return _counted(headings, problem)


def _counted(column: Table, problem: Problem) -> Spans:
    """Numbers in the model's own unit. For a model in years, 2006 is the whole of that year."""
    if problem.declared.time_unit.startswith("year") and all(map(numerals.as_year, column.cells(0))):
        years = np.array(read_years(column, 0), dtype=float)
        return Spans(years, years + 1)
    times = column.numbers(0)
    return Spans(times, times)


def dated(moments: list[Moment], table: Table, problem: Problem, *, weekly: bool = False) -> Spans:
    if problem.origin is None:
        raise InputError(
            f"{table.path}: the table has dates or years, so the run needs a date: set [time] start = "
            f"{min(moments).start:%Y-%m-%d} or earlier. Or give the model's time in a column called t."
        )
    zero, day = datetime(*problem.origin.timetuple()[:3]), timedelta(days=1)
    starts = np.array([(each.start - zero) / day for each in moments])
    ends = np.array([(end_of(each.start, each.span) - zero) / day for each in moments])
    return Spans(starts, starts + 7 if weekly else ends)


def shown(t: float, problem: Problem) -> str:
    """A time as messages give it."""
    if problem.origin is None or abs(t) > 500_000:
        return f"t = {t:.10g}"
    return f"{problem.origin + timedelta(days=t):%Y-%m-%d}"
