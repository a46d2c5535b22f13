"""Scales for colours and axes, and how one is chosen."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.ticker import MaxNLocator


def _pale_to_navy() -> Colormap:
    """A quiet map through teal, in equal steps of Ottosson's Oklab, which is perceptually uniform."""
    along = np.linspace(0, 1, 2048)
    hue, chroma = np.radians(130 + 132 * along), 0.02 + 0.075 * np.sin(np.pi / 2 * along)
    lab = np.column_stack([0.97 - 0.62 * along, chroma * np.cos(hue), chroma * np.sin(hue)])
    walked = np.r_[0, np.linalg.norm(np.diff(lab, axis=0), axis=1).cumsum()]
    lab = lab[np.searchsorted(walked, np.linspace(0, walked[-1], 256))]
    cones = (lab @ [[1, 1, 1], [0.39634, -0.10556, -0.08948], [0.21580, -0.06385, -1.29149]]) ** 3
    light = cones @ [
        [4.07674, -1.26844, -0.00420],
        [-3.30771, 2.60976, -0.70342],
        [0.23097, -0.34132, 1.70761],
    ]
    return ListedColormap(np.where(light > 0.00313, 1.055 * light ** (1 / 2.4) - 0.055, 12.92 * light))


OTHER_COLOURS = _pale_to_navy()
# Stretches of perceptually uniform maps, without the blacks that would swallow borders and names.
INFECTED_COLOURS: Colormap = ListedColormap(colormaps["magma"](np.linspace(1.0, 0.2, 256)))
ARRIVAL_COLOURS: Colormap = ListedColormap(colormaps["plasma"](np.linspace(0.1, 0.92, 256)))
NEVER = "#e3e6e8"
# Okabe and Ito's colours, which colour-blind readers can tell apart.
LINE_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")
FAINT_LINE = "#b9c1c7"


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    log: bool = False

    def place(self, values: np.ndarray | float) -> np.ndarray:
        """Where values fall between 0 and 1. Those off the scale go to its ends."""
        inside = np.clip(values, self.low, self.high)
        if self.log:
            return np.log(inside / self.low) / math.log(self.high / self.low)
        return (inside - self.low) / (self.high - self.low)

    def ticks(self, most: int = 5) -> list[float]:
        if self.log:
            first, last = math.ceil(math.log10(self.low) - 1e-9), math.floor(math.log10(self.high) + 1e-9)
            return [10.0**power for power in range(first, last + 1, (last - first) // most + 1)]
        slack = 1e-9 * (self.high - self.low)
        return [
            x for x in _round_values(self.low, self.high, most) if self.low - slack <= x <= self.high + slack
        ]

    def widened(self) -> "Scale":
        """The scale with round ends, for an axis."""
        if self.log:
            return Scale(self.low, 10.0 ** math.ceil(math.log10(self.high)), log=True)
        ends = _round_values(self.low, self.high, 5)
        return Scale(ends[0], ends[-1])


def _round_values(low: float, high: float, most: int) -> list[float]:
    size = 10.0 ** math.floor(math.log10(high - low))  # the locator gives up on very small numbers
    values = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low / size, high / size)
    return [float(value) * size for value in values]


def linear_scale(low: float, high: float, *, from_zero: bool = True) -> Scale:
    """A scale that holds low to high, from zero unless that would hide most of the change."""
    if not (math.isfinite(low) and math.isfinite(high)) or max(-low, high) < 1e-200:
        return Scale(0.0, 1.0)
    if high - low <= 1e-9 * max(-low, high):
        return Scale(min(0.0, 2 * low), max(0.0, 2 * high))
    # An undershoot too small to see does not earn a negative tick; the solver's health reports it.
    return Scale(0.0 if from_zero and -1e-3 * high <= low <= 0.8 * high else low, high)


def colour_scale(low: float, peaks: np.ndarray, sample: np.ndarray) -> Scale:
    """One scale for all frames, from their lowest value, each one's peak and a sample of their values.

    It is logarithmic when a linear one would show most of what is there as nothing.
    """
    high = float(peaks.max())
    linear = linear_scale(low, high)
    if linear.low != 0 or not 1e-200 < high < math.inf:
        return linear
    peaks = peaks[peaks > 0]
    present = sample[sample > 1e-3 * high]
    peaks_show = np.median(peaks) > high / 100 and peaks[0] > high / 1e4
    if peaks_show and present.size and np.median(present) > high / 20:
        return linear
    floor = max(low, min(1e-4 * high, float(np.median(peaks)) / 10, peaks[0] / 10), 1e-8 * high)
    return Scale(10.0 ** math.floor(math.log10(floor)), high, log=True) if floor < high / 20 else linear


def palette(colours: Colormap, levels: int) -> np.ndarray:
    """(levels, 3) bytes of a colour map."""
    return colours(np.linspace(0, 1, levels), bytes=True)[:, :3]
