"""Numbers and times as a reader would say them."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dolfepi.output.folder import RunFolder

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def _digits(value: float, digits: int) -> str:
    rounded = float(f"{value:.{digits}g}")
    if rounded == 0 or 1e-3 <= abs(rounded) < 1e6:
        return f"{rounded + 0.0:,.12g}".replace("-", "−")
    mantissa, exponent = f"{rounded:.{digits - 1}e}".split("e")
    factor = f"{float(mantissa):.12g}×".replace("-", "−")
    return f"{'' if factor == '1×' else factor}10{str(int(exponent)).translate(_RAISED)}"


def number(value: float) -> str:
    """A figure for a sentence or a table: 0.0123, 45.6, 12,345, 1.23 million."""
    if not math.isfinite(value):
        return "–"
    size = abs(value)
    if 100 <= size < 999_999.5:
        return f"{value:,.0f}".replace("-", "−")
    for unit, word in ((1e6, "million"), (1e9, "billion")):
        if 100 <= size < 999.5 * unit:
            return f"{_digits(value / unit, 3)} {word}"
    return _digits(value, 3)


def percent(share: float) -> str:
    """A share that is never rounded to all or none."""
    if not math.isfinite(share):
        return "–"
    if 0 < abs(share) < 0.001:
        return "under 0.1%"
    return "over 99.9%" if 0.999 < share < 1 - 1e-9 else f"{_digits(100 * share, 3)}%"


def tick_labels(ticks: Sequence[float]) -> list[str]:
    """Short labels for an axis, with as many digits as it takes to tell them apart."""

    def short(value: float, digits: int) -> str:
        for unit, letter in ((1e6, "M"), (1e3, "k")):
            if unit <= abs(value) < 1e3 * unit and max(map(abs, ticks)) >= 1e4:
                return _digits(value / unit, digits) + letter
        return _digits(value, digits)

    gap = min(np.diff(ticks), default=math.inf)
    exact = (n for n in range(1, 12) if all(abs(float(f"{x:.{n}g}") - x) <= gap / 100 for x in ticks))
    digits = next(exact, 12)
    return [short(tick, digits) for tick in ticks]


def moment(run: RunFolder, t: float) -> str:
    """`day 45`, with its date where the run has dates."""
    text = f"{run.model['time_unit']} {_digits(t, 5)}"
    totals = run.table("totals")
    if "date" not in totals.select_dtypes("datetime") or totals.empty:
        return text
    seconds = (totals["date"] - totals["date"][0]).dt.total_seconds()
    date = totals["date"][0] + pd.Timedelta(seconds=round(np.interp(t, totals["t"], seconds)))
    return f"{text} ({date.day} {date:%b %Y})"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]
