"""bands.png and correlations.png."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes

from dolfepi.ensemble.outcomes import Correlations, Group
from dolfepi.ensemble.plan import as_written
from dolfepi.reporting.drafts import replacing
from dolfepi.reporting.scales import LINE_COLOURS
from dolfepi.reporting.sheets import STYLE, new_sheet

_MOST_GROUPS, _MOST_PANELS, _MOST_OUTCOMES = len(LINE_COLOURS), 12, 48


def _short(key: str) -> str:
    return key.removeprefix("parameters.")


def _label(values: dict[str, Any]) -> str:
    texts = {
        key: f"{each:.4g}" if isinstance(each, float) else as_written(each)[:30]
        for key, each in values.items()
    }
    return ", ".join(f"{_short(key)} = {text}" for key, text in texts.items())


def _left_out(table: str, **counts: tuple[int, int]) -> str:
    cuts = [
        f"{most} of {count} {kind.replace('_', ' ')}"
        for kind, (count, most) in counts.items()
        if count > most
    ]
    return f"\nThe first {' and '.join(cuts)}; {table} has all." if cuts else ""


def draw_bands(path: Path, groups: list[Group]) -> None:
    """A few runs are drawn one by one, and more as bands."""
    everything, runs = list(groups[0].bands), groups[0].outcomes
    names, is_few = everything[:_MOST_PANELS], len(groups) == 1 and len(runs) <= len(LINE_COLOURS)
    across = 2 if len(names) == 4 else min(len(names), 3)
    down = math.ceil(len(names) / across)
    with rc_context(STYLE), replacing(path) as draft:
        sheet = new_sheet(max(3.6 * across, 6), 2.4 * down + 1, dpi=120)
        for place, name in enumerate(names):
            axes = sheet.add_subplot(down, across, place + 1, title=name)
            if is_few:
                for colour, run in zip(LINE_COLOURS, runs, strict=False):
                    axes.plot(*run.curves[name], color=colour, label=_label(run.member.values))
            else:
                _shade(axes, name, groups)
            axes.spines[["top", "right"]].set_visible(False)
            axes.margins(x=0)
            if place >= len(names) - across:
                axes.set_xlabel(f"t ({runs[0].time_unit})")
        title = (
            "Each run" if is_few else "The median, the middle half of the runs (dark) and 90% of them (pale)"
        )
        cut = _left_out(
            "bands.csv", grid_points=(len(groups), _MOST_GROUPS), columns=(len(everything), _MOST_PANELS)
        )
        sheet.suptitle(title + cut, x=0.01, ha="left")
        sheet.legend(
            *sheet.axes[0].get_legend_handles_labels(),
            loc="outside lower center",
            ncols=across,
            frameon=False,
        )
        sheet.savefig(draft)


def _shade(axes: Axes, name: str, groups: list[Group]) -> None:
    for colour, group in zip(LINE_COLOURS, groups, strict=False):
        if name in group.bands:
            t, (_, lowest, low, median, high, highest, _) = group.bands[name]
            axes.fill_between(t, lowest, highest, color=colour, alpha=0.15, linewidth=0)
            axes.fill_between(t, low, high, color=colour, alpha=0.25, linewidth=0)
            label = ", ".join(filter(None, [_label(group.point), f"{len(group.outcomes)} runs"]))
            axes.plot(t, median, color=colour, label=label)


def draw_correlations(path: Path, groups: list[tuple[dict[str, Any], Correlations]]) -> None:
    """`groups` holds each grid point with its correlations."""
    rows = [(key, name, prcc) for _, found in groups for (key, name), (_, prcc, _) in found.items()]
    defined = {name for _, name, prcc in rows if not math.isnan(prcc)}
    if not defined:
        return
    keys = list(dict.fromkeys(key for key, _, _ in rows))
    everything = list(dict.fromkeys(name for _, name, _ in rows if name in defined))
    names, shown = everything[:_MOST_OUTCOMES], groups[:_MOST_GROUPS]
    size = max(6, 2 + len(shown) * max(2, 0.7 * len(keys))), 1.9 + 0.25 * len(names)
    with rc_context(STYLE), replacing(path) as draft:
        sheet = new_sheet(*size, dpi=120)
        for axes, (point, found) in zip(
            sheet.subplots(1, len(shown), sharey=True, squeeze=False)[0], shown, strict=True
        ):
            table = np.array([[found.get((key, name), [np.nan] * 3) for key in keys] for name in names])
            axes.imshow(table[..., 1], cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto")
            for (row, column), prcc in np.ndenumerate(table[..., 1]):
                if not np.isnan(prcc):
                    weight = "bold" if table[row, column, 2] < 0.05 else "normal"
                    ink = "white" if abs(prcc) > 0.6 else "black"
                    text = f"{round(prcc, 2) + 0:.2f}".replace("-", "−")
                    axes.text(
                        column, row, text, ha="center", va="center", color=ink, weight=weight, in_layout=False
                    )
            axes.set_xticks(
                range(len(keys)), map(_short, keys), rotation=30, ha="right", rotation_mode="anchor"
            )
            axes.set_yticks(range(len(names)), names)
            axes.set_title(_label(point).replace(", ", "\n"), fontsize=9)
            axes.tick_params(length=0)
            axes.spines[:].set_visible(False)
        cut = _left_out(
            "correlations.csv",
            grid_points=(len(groups), _MOST_GROUPS),
            outcomes=(len(everything), _MOST_OUTCOMES),
        )
        sheet.suptitle("Partial rank correlations (bold: p < 0.05)" + cut, x=0.01, ha="left")
        sheet.savefig(draft)
