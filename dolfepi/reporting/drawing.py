"""Turn charts, scales and outlines into the SVG paths and positions that the templates place."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dolfepi.reporting.charts import Chart, Line
from dolfepi.reporting.scales import FAINT_LINE, Scale
from dolfepi.reporting.wording import tick_labels

_SIDE = 1000  # of a chart's own square, which the page stretches
_MOST_POINTS = 800


@dataclass(frozen=True)
class Drawn:
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    paths: list[tuple[int, Line, str]]  # with each line's place in the legend; the first is drawn last
    dots: str


def ticks(scale: Scale, most: int = 5) -> list[tuple[float, str]]:
    """Each tick's place in percent, and its label."""
    values = scale.ticks(most)
    places = [round(100 * float(scale.place(value)), 2) for value in values]
    return list(zip(places, tick_labels(values), strict=True))


def path(lines: Iterable[np.ndarray], times: int = 1) -> str:
    """Polylines as SVG path data, enlarged `times` and rounded, in relative steps."""
    parts = []
    for line in lines:
        steps = np.diff(np.rint(times * line).astype(int), axis=0, prepend=0).ravel().tolist()
        if steps:
            parts.append(f"M{steps[0]} {steps[1]}l" + (" ".join(map(str, steps[2:])) or "0 0"))
    return "".join(parts).replace(" -", "-")


def thinned(points: np.ndarray, most: int) -> np.ndarray:
    """About `most` of the points: the ends, and the lowest and highest of each stretch, so peaks survive."""
    if len(points) <= most:
        return points
    length = -(-len(points) // max(1, most // 2))
    stretches = np.pad(points[:, 1], (0, -len(points) % length), mode="edge").reshape(-1, length)
    starts = np.arange(len(stretches)) * length
    kept = np.r_[0, len(points) - 1, starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1)]
    return points[np.unique(kept)]


def _above_floor(points: np.ndarray) -> list[np.ndarray]:
    """A curve that leaves a logarithmic axis is cut there, or it would seem to level off."""
    below = points[:, 1] >= _SIDE
    return [part for part in np.split(points, 1 + np.flatnonzero(below[1:] & below[:-1])) if len(part) > 1]


def draw(chart: Chart, allowance: int) -> Drawn:
    """Lay a chart out, with about `allowance` points for each line."""
    x, y = chart.scales()
    paths, starts = [], []
    for index, line in enumerate(chart.lines):
        points = _SIDE * np.column_stack([x.place(line.x), 1 - y.place(line.y)])
        points = points[np.isfinite(points).all(axis=1)]
        most = _MOST_POINTS * (5 if chart.phase else 1)
        points = thinned(points, min(most, allowance) if line.colour == FAINT_LINE else most)
        paths.append((index, line, path(_above_floor(points) if y.log else [points])))
        starts.append(points[:1])
    crowded = sum(len(label) for _, label in ticks(x)) > 26
    return Drawn(ticks(x, 3 if crowded else 5), ticks(y, 6), paths[::-1], path(starts) if chart.phase else "")
