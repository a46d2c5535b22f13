"""Draw a fit: one panel for each observed series, with its residuals beneath."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from dolfepi.data.arrays import Array
from dolfepi.inference.fitting.result import Comparison
from dolfepi.reporting.sheets import allowing_missing_glyphs, new_sheet

_MOST_PANELS = 20
_MODEL, _DATA = "#D55E00", "#1f3b57"


def draw(comparison: Comparison) -> Figure:
    data, series = comparison.data, comparison.data.series()
    weights = [np.abs(each).sum() for each in map((data.values / data.sizes()).__getitem__, series)]
    shown = [series[place] for place in sorted(np.argsort(weights)[::-1][:_MOST_PANELS])]
    across = math.ceil(math.sqrt(len(shown)))
    down = math.ceil(len(shown) / across)
    figure = new_sheet(max(7.5, 3.4 * across), max(5, 2.9 * down))
    grid = figure.add_gridspec(2 * down, across, height_ratios=[3, 1] * down)
    reach = 1.15 * max(2.5, np.abs(comparison.residuals).max())
    for place, part in enumerate(shown):
        row, column = divmod(place, across)
        above = figure.add_subplot(grid[2 * row, column])
        below = figure.add_subplot(grid[2 * row + 1, column], sharex=above, ylim=(-reach, reach))
        _panel(above, below, comparison, part)
        below.set_ylabel("residual" if column == 0 else "")
        below.set_xlabel(comparison.time_label if place + across >= len(shown) else "")
    left_out = f"the {len(shown)} largest of {len(series)} series" if len(shown) < len(series) else None
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside upper right",
        ncols=2,
        frameon=False,
        title=left_out,
    )
    return figure


def _panel(above: Axes, below: Axes, comparison: Comparison, part: slice) -> None:
    data = comparison.data
    column, site, starts, ends = (
        data.columns[part.start],
        data.sites[part.start],
        data.starts[part],
        data.ends[part],
    )

    def when(times: Array) -> Any:
        if comparison.origin is None:
            return times
        return np.datetime64(comparison.origin, "s") + np.rint(times * 86400).astype("timedelta64[s]")

    middles, by_period = when((starts + ends) / 2), (starts < ends).any()
    dots: dict[str, Any] = {"marker": "o", "linestyle": "", "markersize": 3.5, "color": _DATA}
    above.plot(middles, data.values[part], label="observed", **dots)
    if by_period:
        above.hlines(
            comparison.predicted[part], when(starts), when(ends), _MODEL, linewidth=2, label="fitted"
        )
    else:
        above.plot(when(comparison.times), comparison.curves[:, site, column], color=_MODEL, label="fitted")
    title = data.column_names[column] + (" per period" if by_period else "")
    # Names come from users' files, and a $ in one is not TeX.
    above.set_title(f"{data.site_names[site]}: {title}" if site else title, fontsize=10, parse_math=False)
    above.update_datalim([(above.dataLim.x0, 0)])
    above.autoscale_view()
    above.tick_params(labelbottom=False)
    below.axhspan(-2, 2, color="0.92", linewidth=0)
    below.axhline(0, color=_MODEL, linewidth=0.8)
    below.plot(middles, comparison.residuals[part], **dots)
    if comparison.origin is not None:
        locator = AutoDateLocator(minticks=3, maxticks=7)
        below.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    for axes in (above, below):
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)


def save(figure: Figure, path: Path) -> None:
    with allowing_missing_glyphs():
        figure.savefig(path, dpi=110)
