"""A parameter that follows a table over time."""

import math
from bisect import bisect_right
from collections.abc import Callable
from datetime import date, datetime, timedelta
from functools import lru_cache, partial
from hashlib import sha256
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from dolfepi.data.tables import DEFAULTS, TableOptions, read_table
from dolfepi.data.text import read_bytes
from dolfepi.data.timeline import Timeline, end_of, read_timeline
from dolfepi.data.wording import quoted
from dolfepi.errors import InputError

MAX_KNOTS = 5_000_000
_DAY = timedelta(days=1)


class Series:
    """Values at increasing times, joined by lines or held in steps, and repeated if there is a period."""

    def __init__(
        self,
        path: Path,
        times: NDArray[np.float64],
        values: NDArray[np.float64],
        *,
        covers: tuple[float, float],
        period: float | None,
        steps: bool,
        notes: list[str],
    ) -> None:
        self.path = path
        self.period = period
        self.notes = notes
        self._covers = covers
        self._steps = steps
        # Plain lists: bisect on them is ten times faster than NumPy on one number.
        self._times: list[float] = times.tolist()
        self._values: list[float] = values.tolist()
        if period is not None:
            self._times.append(self._times[0] + period)
            self._values.append(self._values[0])
        # Rounding must not put a time that is on a jump before it.
        self._slack = 1e-12 * max(abs(self._times[0]), abs(self._times[-1])) if steps else 0.0

    def __call__(self, t: float) -> float:
        """The value at `t`; on a jump, the new one."""
        times, values = self._times, self._values
        if self.period is not None:
            t = times[0] + (t + self._slack + (1e-14 * abs(t) if self._steps else 0) - times[0]) % self.period
        after = bisect_right(times, t + self._slack)
        if after == 0:
            return values[0]
        if self._steps or after == len(times):
            return values[after - 1]
        share = (t - times[after - 1]) / (times[after] - times[after - 1])
        return values[after - 1] + share * (values[after] - values[after - 1])

    def require(self, start: float, end: float) -> None:
        """Refuse a run that the series does not cover."""
        first, last = self._covers
        slack = 1e-9 * max(abs(first), abs(last), 1.0)
        if self.period is None and (start < first - slack or end > last + slack):
            raise InputError(
                f"{self.path}: the series covers t = {first:g} to {last:g}, "
                f"but the run goes from {start:g} to {end:g}. Extend the table, change [time], "
                "or give the series a `period` to repeat it."
            )

    def knots(self, start: float, end: float) -> list[float]:
        """The times of the data that lie strictly between `start` and `end`."""
        return self._between(self._times[1:] if self.period else self._times, start, end)

    def jumps(self, start: float, end: float) -> list[float]:
        """The times strictly between `start` and `end` at which a series of steps changes."""
        changes = zip(self._times[1:], self._values, self._values[1:], strict=False)
        return self._between([t for t, old, new in changes if old != new], start, end) if self._steps else []

    def _between(self, times: list[float], start: float, end: float) -> list[float]:
        if self.period is not None and times:
            first, last = (math.floor((t - self._times[0]) / self.period) for t in (start, end))
            if (last - first) * len(times) > MAX_KNOTS:
                raise InputError(
                    f"{self.path}: with period = {self.period:g} the run passes more than {MAX_KNOTS:,} "
                    "points of the series. Check the period's unit."
                )
            times = [t + cycle * self.period for cycle in range(first, last + 1) for t in times]
        return [t for t in times if start < t < end]


def read_series(
    path: Path,
    column: str | None,
    *,
    origin: date | None,
    period: float | None = None,
    between: Literal["linear", "steps"] = "linear",
    options: TableOptions = DEFAULTS,
    in_days: bool = True,
) -> Series:
    """Read `column` over time. `origin` is the date of t = 0; dates become days since then."""
    if between not in ("linear", "steps"):
        raise InputError(f"{path}: between is {quoted(between)}. Give 'linear' or 'steps'.")
    if period is not None and not 0 < period < math.inf:
        raise InputError(f"{path}: period is {period:g}. Give a positive time.")
    path = Path(path)
    # A pipe can be read only once.
    digest = sha256(read_bytes(path)).digest() if path.is_file() else None
    line, remarks = (_read if digest else _read.__wrapped__)(path, digest, column, options)
    steps, values, notes = between == "steps", line.values, list(remarks)
    if line.times is not None:
        starts = ends = line.times
    elif not in_days:
        raise InputError(
            f"{path}: dates need a model in days. Give the times as numbers, in the model's unit."
        )
    else:
        clock = _clock(line, path, origin, period, notes)
        starts = np.array([clock(start) for start in line.starts])
        ends = np.array([clock(end_of(start, line.span)) for start in line.starts])
    # A month's value stands at its middle, or holds from its first day.
    times = starts if steps else (starts + ends) / 2
    covers = float(starts[0]), float(ends[-1])
    if steps and line.span == "instant" and len(times) > 1:
        covers = covers[0], float(2 * times[-1] - times[-2])
    if period is not None:
        times, values = _one_cycle(times, values, period, steps, path, notes)
    return Series(path, times, values, covers=covers, period=period, steps=steps, notes=notes)


@lru_cache(maxsize=16)
def _read(
    path: Path, digest: bytes | None, column: str | None, options: TableOptions
) -> tuple[Timeline, list[str]]:
    """Kept by the file's content, since a fit builds its scenario anew for every solve."""
    table = read_table(path, options)
    return read_timeline(table, column), table.notes


def _clock(
    line: Timeline, path: Path, origin: date | None, period: float | None, notes: list[str]
) -> Callable[[datetime], float]:
    """The function from a date to the model's time."""
    zero = origin if origin is None or isinstance(origin, datetime) else datetime(*origin.timetuple()[:3])
    if period is not None and 360 <= period <= 366:
        if zero is None:
            notes.append(
                f"{path}: t = 0 was taken for 1 January. Give [time] start as a date to change that."
            )
        return partial(_calendar_time, zero=zero or datetime(line.starts[0].year, 1, 1), year=period)
    if not line.has_years:
        raise InputError(f"{path}: the months have no year. Give the series period = 365 to repeat them.")
    if zero is None:
        raise InputError(
            f"{path}: the series has dates, so the run needs one: set [time] start = "
            f"{line.starts[0]:%Y-%m-%d}, say. Or give the series period = 365 to repeat its average year."
        )
    start = zero.replace(tzinfo=None)
    return lambda moment: (moment - start) / _DAY


def year_fraction(moment: datetime) -> float:
    """How far into a year of 365 days a moment is. In a leap year, 28 and 29 February share one day."""
    day = (moment.replace(tzinfo=None) - datetime(moment.year, 1, 1)) / _DAY
    if date(moment.year, 12, 31).timetuple().tm_yday == 366 and day > 58:
        day = day - 1 if day >= 60 else 58 + (day - 58) / 2
    return day / 365


def _calendar_time(moment: datetime, zero: datetime, year: float) -> float:
    """Time in which every year is equally long, so that a date always falls on the same phase."""
    return round(year * (moment.year - zero.year + year_fraction(moment) - year_fraction(zero)), 9)


def _one_cycle(
    times: NDArray[np.float64],
    values: NDArray[np.float64],
    period: float,
    steps: bool,
    path: Path,
    notes: list[str],
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The data of one period: as they are if they fit in one, or else the mean over the cycles."""
    cycles = (times[-1] - times[0]) / period
    if cycles < 1 - 1e-9:
        gap = times[0] + period - times[-1]
        if len(times) > 1 and gap > 2 * np.diff(times).max():
            notes.append(
                f"{path}: the series has no data for {gap:g} of its period of {period:g}; that is bridged."
            )
        return times, values
    if cycles < 1 + 1e-9 and values[0] == values[-1]:
        return times[:-1], values[:-1]
    slack = 1e-9 * period
    offsets = np.sort((times - times[0] + slack) % period - slack)
    phases = times[0] + offsets[np.append(True, np.diff(offsets) > slack)]
    if len(phases) * cycles > MAX_KNOTS:
        raise InputError(
            f"{path}: too many cycles of period = {period:g} to average. Check the period's unit."
        )
    at = phases + period * np.arange(math.floor(cycles + 1e-9) + 1)[:, None]
    sampled = values[np.searchsorted(times, at + slack) - 1] if steps else np.interp(at, times, values)
    notes.append(f"{path}: the series is longer than its period of {period:g}, so its cycles were averaged.")
    return phases, np.mean(sampled, axis=0, where=at <= times[-1] + slack)
