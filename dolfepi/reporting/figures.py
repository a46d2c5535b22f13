"""Matplotlib figures of curves and maps, for papers, slides and notebooks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import patheffects, rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Colormap, ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from dolfepi.errors import InputError, suggest
from dolfepi.output.folder import RunFolder
from dolfepi.reporting.charts import Chart, Curves
from dolfepi.reporting.comparison import curves_of, shared_subject
from dolfepi.reporting.maps import Canvas, canvases_for, colours_for
from dolfepi.reporting.outbreak import Subject
from dolfepi.reporting.pairing import Pair
from dolfepi.reporting.scales import ARRIVAL_COLOURS, FAINT_LINE, NEVER, Scale
from dolfepi.reporting.sheets import STYLE, new_sheet
from dolfepi.reporting.survey import arrival_scale, arrivals, density, shared_scale
from dolfepi.reporting.wording import capital, moment, tick_labels

_INK, _PANEL = "#1f2a32", 3.6  # a panel's width in inches


def _panels(count: int, height: float, most_across: int = 3) -> tuple[Figure, list[Axes]]:
    across = 2 if count == 4 else min(count, most_across)
    down = math.ceil(count / across)
    zoom = 1.5 if count == 1 else 1.0
    sheet = new_sheet(zoom * _PANEL * across, zoom * height * down + 0.5, dpi=120)
    return sheet, [sheet.add_subplot(down, across, place + 1) for place in range(count)]


def wants_arrival(run: RunFolder, show: str | None) -> bool:
    return show == "arrival" and show not in run.table("totals")


def figure(
    runs: dict[str, RunFolder],
    show: str | None,
    *,
    t: float | None,
    by: str | None,
    pairs: Sequence[Pair] = (),
) -> tuple[Figure, list[str]]:
    """Curves over time, maps at `t`, or the map of arrival; and the warnings about drawing them."""
    first = next(iter(runs.values()))
    if t is None and not wants_arrival(first, show):
        with rc_context(STYLE):
            return _curves(runs, show, by, pairs), []
    if by is not None:
        raise InputError(f"A map cannot be split by {by}. Ask for curves, or for a map, but not both.")
    maps = MapFigure(runs, show, t)
    return maps.figure, maps.troubles


def _curves(runs: dict[str, RunFolder], show: str | None, by: str | None, pairs: Sequence[Pair]) -> Figure:
    first, subject = next(iter(runs.values())), shared_subject(runs)
    if by not in (None, "region", "probe"):
        raise InputError(
            f"Curves cannot be split by '{by}'. {suggest(str(by), ['region', 'probe'], 'choices')}"
        )
    if by and len(runs) > 1:
        raise InputError(f"Curves by {by} are drawn for one run at a time.")
    if first.table(f"{by}s" if by else "totals").empty:
        raise InputError(f"{first.path}: this run has no {by or 'result'}s to draw.")
    curves = Curves.of_parts(first, by, subject) if by else curves_of(runs, pairs)
    if show is not None and show not in curves.columns:
        raise InputError(
            f"{first.path}: there is no curve '{show}'. {suggest(show, curves.columns, 'curves')}"
        )
    charts = [curves.chart([name]) for name in ([show] if show else curves.columns)]
    sheet, panels = _panels(len(charts), 2.5)
    for axes, chart in zip(panels, charts, strict=True):
        _draw_chart(axes, chart)
    if by or len(runs) > 1:
        lines = zip(panels[0].lines, charts[0].lines, strict=True)
        named = [(handle, line.name) for handle, line in lines if line.colour != FAINT_LINE]
        if len(named) < len(charts[0].lines):
            named.append((panels[0].lines[-1], "the others"))
        across = 2 if len(charts) == 1 else 3
        sheet.legend(*zip(*named, strict=True), loc="outside lower center", ncols=across, frameon=False)
    if len(runs) == 1:
        sheet.suptitle(first.info["name"], fontweight="bold")
    return sheet


def _draw_chart(axes: Axes, chart: Chart) -> None:
    for line in chart.lines:
        faint = line.colour == FAINT_LINE
        style = "--" if line.dashed else "-"
        axes.plot(
            line.x, line.y, style, color=line.colour, linewidth=0.7 if faint else 1.6, zorder=2 + (not faint)
        )
    x, y = chart.scales()
    axes.set(title=chart.title, xlabel=chart.x_label, ylabel=chart.note, yscale="log" if y.log else "linear")
    axes.set(xlim=(x.low, x.high), ylim=(y.low, y.high))
    axes.set_yticks(y.ticks(6), tick_labels(y.ticks(6)))
    axes.minorticks_off()
    axes.spines[["top", "right", "left", "bottom"]].set_visible(False)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y", color="#e1e5e8")
    for drawn in axes.lines:
        drawn.set_clip_on(y.log)  # a curve along zero keeps its full width


@dataclass(frozen=True)
class _Panel:
    run: RunFolder
    names: tuple[str, ...]
    canvas: Canvas
    image: AxesImage


class MapFigure:
    """Maps side by side, which can be moved to another time without being laid out again."""

    def __init__(self, runs: dict[str, RunFolder], show: str | None, t: float | None) -> None:
        folders, subject = list(runs.values()), shared_subject(runs)
        self._first = folders[0]
        arrival = wants_arrival(self._first, show)
        if arrival and t is not None:
            raise InputError("The map of arrival covers the whole run, so it takes no time.")
        for run in folders:
            run.frame_at(t)
        self._name = f"{self._first.info['name']}, " if len(runs) == 1 else ""
        fields = [subject.members] if arrival else fields_of(folders, show, subject)
        canvases = canvases_for(folders)
        self.troubles = list(dict.fromkeys(each.trouble for each in canvases if each.trouble))
        self.panels: list[_Panel] = []
        shape = max(each.grid.height / each.grid.width for each in canvases)
        with rc_context(STYLE):
            self.figure, axes = _panels(len(runs) * len(fields), _PANEL * shape + 0.7)
            self._heading = self.figure.suptitle("", fontweight="bold")
            found = arrivals(folders, subject) if arrival else []
            for names in fields:
                if arrival:
                    scale, colours, unit = (
                        arrival_scale(found),
                        ARRIVAL_COLOURS,
                        self._first.model["time_unit"],
                    )
                else:
                    scale, colours = shared_scale(folders, names), colours_for(self._first, names, subject)
                    unit = f"{' + '.join(names)} per {self._first.model['length_unit']}²"
                for (label, run), canvas in zip(runs.items(), canvases, strict=True):
                    image = _draw_map(
                        axes[len(self.panels)], canvas, scale, colours, unit + ", logarithmic" * scale.log
                    )
                    if len(axes) > 1:
                        image.axes.set_title(label if len(runs) > 1 else names[0], loc="center")
                    self.panels.append(_Panel(run, names, canvas, image))
        if arrival:
            self._heading.set_text(f"{self._name}{unit} of arrival\n(when {found[0].rule}; grey: never)")
            for panel, each in zip(self.panels, found, strict=True):
                panel.image.set_data(panel.canvas.sampler().image(each.times))
        else:
            self.move_to(self._first.times[self._first.frame_at(t)])

    def move_to(self, t: float) -> None:
        when = moment(self._first, t)
        self._heading.set_text(self._name + when if self._name else capital(when))
        for panel in self.panels:
            values = panel.canvas.sampler().image(density(panel.run, panel.run.frame_at(t), panel.names))
            # Zero has no place on a logarithmic scale, and takes the colour of its lower end.
            panel.image.set_data(np.maximum(values, panel.image.get_clim()[0]))


def fields_of(runs: Sequence[RunFolder], show: str | None, subject: Subject) -> list[tuple[str, ...]]:
    """What to map: the compartment asked for, or else all of one run's, or the subject of several."""
    if show is None:
        return [subject.members] if len(runs) > 1 else [(name,) for name in runs[0].compartments]
    for run in runs:
        if show not in run.compartments:
            offer = suggest(show, [*run.compartments, "arrival"], "maps")
            raise InputError(f"{run.path}: there is no map of '{show}'. {offer}")
    return [(show,)]


def _draw_map(axes: Axes, canvas: Canvas, scale: Scale, colours: Colormap, unit: str) -> AxesImage:
    grid, atlas = canvas.grid, canvas.atlas
    extent = (0, grid.width, grid.height, 0)
    land = np.where(canvas.sampler().inside, 0.0, np.nan)
    axes.imshow(land, cmap=ListedColormap([NEVER]), extent=extent, interpolation="nearest")
    norm = (LogNorm if scale.log else Normalize)(scale.low, scale.high)
    image = axes.imshow(land, cmap=colours, norm=norm, extent=extent, interpolation="nearest")
    axes.add_collection(
        LineCollection(atlas.borders, colors="#6c7780", linewidths=0.4, zorder=2), autolim=False
    )
    axes.add_collection(
        LineCollection(atlas.coast, colors="#39454e", linewidths=0.7, zorder=2), autolim=False
    )
    single = axes.get_gridspec().get_geometry() == (1, 1)  # type: ignore[union-attr]
    size = 72 * _PANEL * (1.5 if single else 1.0) * 0.92 * atlas.font / grid.width
    halo = [patheffects.withStroke(linewidth=size / 5, foreground="white")]
    for label in atlas.labels:
        region = label.kind == "region"
        axes.text(
            label.x, label.y, label.text, color=_INK, ha="center", va="center", path_effects=halo,
            fontsize=size * (0.85 if region else 1.0), fontstyle="italic" if region else "normal",
        )  # fmt: skip
        if label.dot:
            axes.plot(
                *label.dot, "o", color=_INK, markeredgecolor="white", markersize=size / 2, markeredgewidth=0.6
            )
    start, end, height = atlas.bar
    axes.plot([start, end], [height, height], "|-", color=_INK, linewidth=0.9)
    axes.text(end + atlas.font / 2, height, atlas.bar_text, color=_INK, fontsize=size, va="center")
    axes.set(xlim=extent[:2], ylim=extent[2:])
    axes.set_axis_off()
    key = axes.figure.colorbar(
        image, ax=axes, orientation="horizontal", label=unit, shrink=0.8, aspect=28, pad=0.01
    )
    key.set_ticks(scale.ticks(), labels=tick_labels(scale.ticks()))
    key.minorticks_off()
    return image
