"""What takes every frame to know: colour scales and the wave's arrival. Frames are read one at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dolfepi.output.folder import RunFolder
from dolfepi.reporting.outbreak import Subject
from dolfepi.reporting.raster import cell_blocks, doubled_areas
from dolfepi.reporting.scales import Scale, colour_scale, linear_scale
from dolfepi.reporting.wording import number


def density(run: RunFolder, index: int, names: Sequence[str]) -> np.ndarray:
    """The sum of some compartments at the nodes, in one frame."""
    frame = run.frame(index)
    total = np.array(frame[run.compartments.index(names[0])])
    for name in names[1:]:
        total += frame[run.compartments.index(name)]
    return total


def shared_scale(runs: Sequence[RunFolder], names: Sequence[str]) -> Scale:
    """One colour scale for the sum of `names`, over all times and all these runs."""
    low, peaks, samples = math.inf, [], []
    for run in runs:
        for index in range(len(run.times)):
            values = density(run, index, names)
            values = values[np.isfinite(values)]
            if values.size:
                low = min(low, float(values.min()))
                peaks.append(values.max())
                samples.append(values[:: 1 + values.size * len(run.times) // 200_000].copy())
    return colour_scale(low, np.array(peaks), np.concatenate(samples)) if peaks else Scale(0.0, 1.0)


@dataclass(frozen=True)
class Arrival:
    """When the wave first reaches each node of a run: NaN where it never does."""

    run: RunFolder
    times: np.ndarray
    rule: str  # completes "a place is reached once …"

    def area(self) -> tuple[float, float]:
        """The area reached, and the whole area."""
        reached = whole = 0.0
        for _, nodes, corners in cell_blocks(self.run):
            areas = np.abs(doubled_areas(corners)) / 2
            reached += float(areas @ np.isfinite(self.times[nodes]).mean(axis=1))
            whole += float(areas.sum())
        return reached, whole

    def by_region(self) -> dict[str, float]:
        """The first time in each region that has cells of its own: infinite where it is never reached."""
        region, names = self.run.array("regions"), self.run.info["regions"]
        first = np.full(len(names) + 1, np.nan)
        for cells, nodes, _ in cell_blocks(self.run):
            np.fmin.at(first, region[cells], np.fmin.reduce(self.times[nodes], axis=1, initial=np.inf))
        return dict(zip(names, first.tolist(), strict=False))


def arrival_scale(found: Sequence[Arrival]) -> Scale:
    start = min(each.run.times[0] for each in found)
    last = max(np.fmax.reduce(each.times, initial=start) for each in found)
    end = max(each.run.times[-1] for each in found)
    return linear_scale(start, float(last) if last > start else end, from_zero=False)


def arrivals(runs: Sequence[RunFolder], subject: Subject) -> list[Arrival]:
    """Arrival in each run by one rule: a share of the local population, or a density where there is none."""
    healthy = [name for name in subject.population if name not in subject.members]

    def level(run: RunFolder, index: int) -> np.ndarray:
        values = density(run, index, subject.members)
        if healthy:
            everyone = values + density(run, index, healthy)
            # Where nobody lives, a share would be the ratio of two rounding errors.
            lived_in = everyone > 1e-9 * np.fmax.reduce(everyone, initial=0.0)
            values = np.divide(values, everyone, out=np.zeros_like(values), where=lived_in)
        return np.nan_to_num(values, posinf=0.0)

    top = max(float(level(run, index).max()) for run in runs for index in range(len(run.times)))
    top = top if top > 1e-200 else 1.0
    if healthy:
        threshold = min(0.01, 10.0 ** math.floor(math.log10(top / 10)))
        rule = f"1 in {number(1 / threshold)} there is infected"
    else:
        threshold = float(f"{top / 10:.0e}")
        rule = f"{subject.symbol} there reaches {number(threshold)} per {runs[0].model['length_unit']}²"

    def first_crossing(run: RunFolder) -> np.ndarray:
        before = level(run, 0)
        times = np.where(before >= threshold, run.times[0], np.nan)
        for index in range(1, len(run.times)):
            now = level(run, index)
            new = np.flatnonzero(np.isnan(times) & (now >= threshold))
            # The leading edge of a wave grows exponentially, so interpolate the logarithm.
            was, has = np.log(np.maximum(before[new], 1e-12 * threshold)), np.log(now[new])
            part = ((math.log(threshold) - was) / np.maximum(has - was, 1e-15)).clip(0.0, 1.0)
            times[new] = run.times[index - 1] + part * (run.times[index] - run.times[index - 1])
            before = now
        return times

    return [Arrival(run, first_crossing(run), rule) for run in runs]
