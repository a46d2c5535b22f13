"""Diffusivity from the places and days of outbreaks."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dolfepi.data.tables import Table, TableOptions, read_table
from dolfepi.data.wording import on_lines
from dolfepi.errors import InputError
from dolfepi.inference.estimates.intervals import worded
from dolfepi.inference.estimates.outbreaks import SIZE_HEADINGS, Members, Outbreaks, read_outbreaks
from dolfepi.inference.estimates.result import Findings
from dolfepi.inference.estimates.spread import (
    FEWEST,
    Spread,
    arrival_alpha,
    spread_from,
    squared_distance_alpha,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_UNITS = (
    "The arrival formula yields km/day, not the km²/day of a diffusivity, "
    "so its number holds only for lengths in km. The mean squared distance has the right unit."
)


def diffusivity(
    path: Path,
    options: TableOptions,
    *,
    variant: int,
    column: str | None,
    c0: float | None,
    gap: float | None,
    distance: float | None,
    parameter: str,
) -> Findings:
    table = read_table(path, options)
    outbreaks = read_outbreaks(table, _size_column(table, variant, column))
    clusters = outbreaks.clusters(gap, distance)
    firsts = [spread_from(outbreaks, members[0], members, c0) for members in clusters]
    spreads = [each for each in firsts if each is not None]
    if not spreads:
        fixes = ["Add outbreaks"] + ["widen --gap or --distance"] * (len(clusters) > 1)
        fixes += ["give a --c0 above their infected/(2πR)"] * (variant == 2)
        raise InputError(
            f"{path}: the first outbreak{' of some cluster' * (len(clusters) > 1)} needs {FEWEST} or more "
            f"later ones, elsewhere and not all at one distance. {', or '.join(fixes)}."
        )
    alpha, error, interval = arrival_alpha(spreads)
    squared, squared_interval = squared_distance_alpha(spreads)
    foci = [
        _about(outbreaks, spread) | {"cluster": number}
        for number, members in enumerate(clusters, 1)
        for focus in members
        if (spread := spread_from(outbreaks, focus, members, c0))
    ]
    groups = [
        {"lines": outbreaks.lines[members].tolist(), "alpha": None, "alpha_msd": None}
        | (_about(outbreaks, first) if first else {})
        for members, first in zip(clusters, firsts, strict=True)
    ]
    focus = f"the first (line {foci[0]['line']})" if len(clusters) == 1 else "the first of each cluster"
    summary = [
        f"{len(table):,} outbreaks, with {focus} as the focus.",
        f"  arrival formula {variant}      alpha = {alpha:<8.3g} km/day   95%: {worded(interval, '.3g')}",
        f"  mean squared distance  alpha = {squared:<8.3g} km²/day  95%: {worded(squared_interval, '.3g')}",
        _foci_line([each["alpha"] for each in foci]),
        *_cluster_lines(groups),
        _UNITS,
    ]
    values = {
        "alpha": alpha,
        "alpha_msd": squared,
        "units": {"alpha": "km/day", "alpha_msd": "km²/day", "remark": _UNITS},
        "standard_error": error,
        "intervals": {"alpha": interval, "alpha_msd": squared_interval},
        "variant": variant,
        "foci": foci,
        "clusters": groups,
    }
    paste = (
        f"{parameter} = {alpha:.3g}  # arrival formula (km/day)\n"
        f"# {parameter} = {squared:.3g}  # mean squared distance (km²/day)"
    )
    warnings = _left_out(outbreaks, clusters, firsts)
    if interval[1] is None:
        warnings.append("The delays follow the arrival formula so loosely that alpha has no upper bound.")
    return Findings(values, summary, paste, partial(_draw, outbreaks, spreads, values), warnings, table.notes)


def _size_column(table: Table, variant: int, column: str | None) -> int | None:
    if variant == 1:
        return None
    place = table.find(*SIZE_HEADINGS) if column is None else table.index(column)
    if place is None:
        raise InputError(
            f"{table.path}: variant 2 needs the number infected in each outbreak. Name it with --column."
        )
    return place


def _about(outbreaks: Outbreaks, spread: Spread) -> dict[str, Any]:
    return {
        "line": int(outbreaks.lines[spread.focus]),
        "day": float(outbreaks.days[spread.focus]),
        "later": len(spread.later),
        "r0": spread.r0,
        "c0": spread.c0,
        "alpha": arrival_alpha([spread])[0],
        "alpha_msd": squared_distance_alpha([spread])[0],
    }


def _foci_line(alphas: list[float]) -> str:
    if len(alphas) == 1:
        return "No other outbreak has enough later ones to serve as the focus."
    return (
        f"With each of {len(alphas):,} outbreaks as the focus, the formula gives {min(alphas):.3g} to "
        f"{max(alphas):.3g}; the median is {np.median(alphas):.3g}."
    )


def _cluster_lines(groups: list[dict[str, Any]]) -> list[str]:
    if len(groups) == 1:
        return []
    fitted = [(number, each) for number, each in enumerate(groups, 1) if each["alpha"] is not None]
    return [f"{len(fitted)} of {len(groups)} clusters have enough outbreaks:"] + [
        f"  cluster {number}: {len(each['lines'])} outbreaks from day {each['day']:g} (line {each['line']}): "
        f"{each['alpha']:.3g} km/day, {each['alpha_msd']:.3g} km²/day"
        for number, each in fitted
    ]


def _left_out(outbreaks: Outbreaks, clusters: list[Members], firsts: list[Spread | None]) -> list[str]:
    few, coincident, intense = [], [], []
    for members, spread in zip(clusters, firsts, strict=True):
        if spread is None:
            few += members.tolist()
        else:
            coincident += np.setdiff1d(members[1:], spread.later).tolist()
            intense += spread.later[~spread.covered].tolist()
    reasons = {
        "in a cluster with too few outbreaks to fit": few,
        "on the day or at the place of the focus": coincident,
        "of the arrival formula, as infected/(2πR) is not below c0": intense,
    }
    return [
        f"Left out {reason}: {on_lines(sorted(outbreaks.lines[rows].tolist()))}."
        for reason, rows in reasons.items()
        if rows
    ]


def _draw(outbreaks: Outbreaks, spreads: list[Spread], values: dict[str, Any], figure: "Figure") -> None:
    figure.set_size_inches(9, 7.5)
    (where, foci), (arrival, squared) = figure.subplots(2, 2)
    _draw_map(where, outbreaks, spreads, figure)
    days = [each["day"] for each in values["foci"]]
    for key, label, marker in (
        ("alpha", "arrival formula (km/day)", "o"),
        ("alpha_msd", "R²/4τ (km²/day)", "s"),
    ):
        foci.semilogy(days, [each[key] for each in values["foci"]], marker, markersize=4, label=label)
    foci.set(xlabel="day of the focus", ylabel="alpha", title="Each outbreak as the focus")
    foci.yaxis.set_major_formatter("{x:g}")
    foci.yaxis.set_minor_formatter("")
    foci.legend(frameon=True)

    for each in spreads:
        arrival.plot(each.reach[each.covered], each.delays[each.covered], "o", color="0.4", markersize=4)
        squared.plot(each.delays, each.distances**2, "o", color="0.4", markersize=4)
    arrival.axline((0, 0), slope=1 / values["alpha"], color="C0")
    squared.axline((0, 0), slope=4 * values["alpha_msd"], color="C1")
    formula = "(R − r₀ − r₀ ln(R/r₀)) / 2π" if values["variant"] == 1 else "the formula's right side / 2π"
    arrival.set(xlabel=f"{formula} (km)", ylabel="delay τ (days)", ylim=(0, None))
    arrival.set_title(f"Arrival formula: {values['alpha']:.3g} km/day")
    squared.set(xlabel="delay τ (days)", ylabel="R² (km²)", xlim=(0, None), ylim=(0, None))
    squared.set_title(f"Mean squared distance: {values['alpha_msd']:.3g} km²/day")


def _draw_map(axes: "Axes", outbreaks: Outbreaks, spreads: list[Spread], figure: "Figure") -> None:
    x, y = outbreaks.places.T
    dots = axes.scatter(x, y, c=outbreaks.days, s=36 if len(x) < 100 else 10)
    firsts = [each.focus for each in spreads]
    axes.scatter(x[firsts], y[firsts], s=160, facecolors="none", edgecolors="C3")
    figure.colorbar(dots, ax=axes, label="day")
    stretch = 1 / max(0.1, np.cos(np.radians(y.mean()))) if outbreaks.geographic else 1
    axes.set_aspect(stretch, adjustable="datalim")
    axes.locator_params(nbins=5)
    xlabel, ylabel = ("longitude", "latitude") if outbreaks.geographic else ("x (km)", "y (km)")
    axes.set(xlabel=xlabel, ylabel=ylabel, title="Outbreaks, with the focus ringed")
