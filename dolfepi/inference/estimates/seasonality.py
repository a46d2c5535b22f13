"""One harmonic through a seasonal series."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from dolfepi.data.arrays import Array
from dolfepi.data.series import year_fraction
from dolfepi.data.tables import TableOptions, read_table
from dolfepi.data.timeline import Timeline, read_timeline
from dolfepi.errors import InputError
from dolfepi.inference.estimates.intervals import around, jackknife, worded
from dolfepi.inference.estimates.result import Findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Seasons:
    """Values against time counted in cycles, so that the fractional part is the time of year."""

    cycles: Array
    values: Array
    period: float
    monthly: bool

    def only(self, kept: NDArray[np.bool_]) -> "Seasons":
        return Seasons(self.cycles[kept], self.values[kept], self.period, self.monthly)

    def means(self, bins: int = 12) -> tuple[Array, Array]:
        """The mean time of year and the mean value in each part of the year that has data."""
        phases = self.cycles % 1
        _, part, size = np.unique((phases * bins).astype(int), return_inverse=True, return_counts=True)
        return np.bincount(part, phases) / size, np.bincount(part, self.values) / size

    def points(self) -> tuple[Array, Array]:
        """What is fitted: the monthly means, or else every value."""
        return self.means() if self.monthly else (self.cycles, self.values)


def seasonality(
    path: Path, options: TableOptions, *, column: str | None, period: float | None, parameter: str
) -> Findings:
    table = read_table(path, options)
    line = read_timeline(table, column)
    notes, warnings = table.notes, []
    seasons = _in_cycles(line, period, path, notes)
    period = seasons.period
    phases = np.unique(np.round(seasons.cycles % 1, 9) % 1)
    gap = float(np.diff(phases, append=phases[0] + 1).max())
    if len(phases) < 4 or gap > 0.5:
        raise InputError(
            f"{path}: a harmonic needs values at 4 or more times of the cycle, over at least half of its "
            f"{period:g} days; these are at {len(phases)}, over {(1 - gap) * period:.3g}. Add data, "
            "or set --period."
        )
    if gap > 0.25 or (seasons.monthly and len(phases) < 12):
        warnings.append(
            f"There are {gap * period:.0f} days between two values, so the curve there is a guess."
        )

    mean, cosine, sine = fitted = _fit(seasons)
    amplitude = math.hypot(cosine, sine)
    if amplitude <= 1e-12 * np.abs(seasons.values).max():
        raise InputError(f"{path}: these values have no cycle of {period:g} days, and so no peak.")
    peak = math.atan2(sine, cosine) / math.tau % 1 * period
    covariance, freedom, basis = _covariance(seasons, fitted)
    # The derivatives of the mean, the amplitude and the peak by the three coefficients.
    turn = period / math.tau / amplitude**2
    slopes = np.array(
        [[1, 0, 0], [0, cosine / amplitude, sine / amplitude], [0, -sine * turn, cosine * turn]]
    )
    errors = np.sqrt(np.abs(np.diag(slopes @ covariance @ slopes.T)))
    best = {"mean": float(mean), "amplitude": amplitude, "peak_day": peak}
    intervals = {key: around(best[key], error, freedom) for key, error in zip(best, errors, strict=True)}
    if intervals["amplitude"][0] <= 0:
        intervals["amplitude"][0], intervals["peak_day"] = 0.0, [peak - period / 2, peak + period / 2]
        warnings.append("The amplitude cannot be told from 0, so the day of the peak means little.")
    if seasons.values.min() >= 0 and amplitude > mean:
        warnings.append(
            f"The curve falls to {mean - amplitude:.4g} though no value is negative. For a rate, wrap it in "
            "max(0, ...), or give the table itself as a series."
        )
    residuals = seasons.values - _waves(seasons.cycles) @ fitted
    explained = float(1 - np.mean(residuals**2) / seasons.values.var())

    since = "t = 0 of the table" if line.times is not None else "the start of 1 January"
    expression = f"{mean:.6g} + {amplitude:.6g}*cos(2*pi*(t - {peak:.5g})/{period:.10g})"
    months = f", in months of {period / 12:.4g} days" if seasons.monthly else ""
    summary = [
        f"One harmonic through {len(seasons.values):,} values, with a period of {period:g} days{months}.",
        f"  mean       {mean:<9.5g} 95%: {worded(intervals['mean'])}",
        f"  amplitude  {amplitude:<#9.5g} 95%: {worded(intervals['amplitude'])}",
        f"  peak day   {peak:<9.1f} 95%: {worded(intervals['peak_day'], '.1f')}, from {since}",
        f"It explains {explained:.0%} of their variance. The intervals come from {basis}.",
    ]
    values = best | {
        "period": period,
        "intervals": intervals,
        "explained": explained,
        "count": len(residuals),
    }
    paste = f'{parameter} = "{expression}"  # t in days from {since}'
    return Findings(
        values, summary, paste, partial(_draw, seasons, fitted, line.label, since), warnings, notes
    )


def _in_cycles(line: Timeline, period: float | None, path: Path, notes: list[str]) -> Seasons:
    if line.times is not None:
        return Seasons(line.times / (period or 365), line.values, period or 365.0, monthly=False)
    if line.span == "year":
        raise InputError(f"{path}: one value a year shows no seasons. Give values by month or by day.")
    monthly = line.span == "month" or _marks_months(line.starts)
    if monthly and line.span != "month":
        notes.append(
            f"{path}: the dates are the first or last days of months, and were taken for whole months."
        )
    period = period or (360.0 if monthly else 365.0)
    years = np.array([start.year - line.starts[0].year for start in line.starts])
    if monthly:
        fractions = (np.array([start.month for start in line.starts]) - 0.5) / 12
    else:
        fractions = np.array([year_fraction(start) for start in line.starts])
    if 360 <= period <= 366:
        return Seasons(years + fractions, line.values, period, monthly)
    notes.append(f"The period is not a year, so days count from 1 January {line.starts[0].year}.")
    days = np.array([(start - datetime(line.starts[0].year, 1, 1)) / timedelta(1) for start in line.starts])
    return Seasons((days + 365.25 / 24 * monthly) / period, line.values, period, monthly=False)


def _marks_months(starts: list[datetime]) -> bool:
    """A spreadsheet turns 2024-01 into the first of the month; pandas labels a month by its last day."""
    return any(all((start + timedelta(shift)).day == 1 for start in starts) for shift in (0, 1))


def _waves(cycles: Array) -> Array:
    return np.column_stack([np.ones_like(cycles), np.cos(math.tau * cycles), np.sin(math.tau * cycles)])


def _fit(seasons: Seasons) -> Array:
    cycles, values = seasons.points()
    return np.linalg.lstsq(_waves(cycles), values)[0]


def _covariance(seasons: Seasons, fitted: Array) -> tuple[Array, int, str]:
    """The coefficients' covariance, its degrees of freedom, and where it comes from."""
    elapsed = seasons.cycles - seasons.cycles[0] + 1e-9
    # Neighbouring days are alike, so cycles are the independent units. A stub joins the last one.
    whole = max(1, round(elapsed[-1]))
    groups = np.unique(np.minimum(elapsed.astype(int), whole - 1), return_inverse=True)[1]
    count = int(groups.max()) + 1
    if count >= 3:
        groups, count = groups * min(count, 100) // count, min(count, 100)
        left_out = np.array([_fit(seasons.only(groups != group)) for group in range(count)])
        return jackknife(left_out), count - 1, "the differences between cycles"
    cycles, values = seasons.points()
    waves = _waves(cycles)
    variance = np.sum((values - waves @ fitted) ** 2) / (len(values) - 3)
    basis = "the scatter about the curve, taken as independent (there are under 3 cycles)"
    return variance * np.linalg.inv(waves.T @ waves), len(values) - 3, basis


def _draw(seasons: Seasons, fitted: Array, label: str, since: str, figure: "Figure") -> None:
    axes = figure.subplots()
    period = seasons.period
    size = 16 if len(seasons.values) < 400 else 5
    axes.scatter(seasons.cycles % 1 * period, seasons.values, size, "0.7", linewidths=0, label="values")
    phases, means = seasons.means()
    axes.plot(phases * period, means, "o", color="C1", label="mean of each twelfth of the cycle")
    cycle = np.linspace(0, 1, 361)
    axes.plot(cycle * period, _waves(cycle) @ fitted, color="C0", linewidth=2, label="one harmonic")
    axes.axhline(fitted[0], color="C0", linestyle=":", linewidth=1)
    axes.set(xlim=(0, period), xlabel=f"days from {since}", ylabel=label, title="Seasonality")
    figure.legend(loc="outside lower center", ncols=3)
