"""Estimate parameters straight from data."""

import math
import os
from pathlib import Path

from dolfepi.data.options import TableOptions
from dolfepi.data.wording import quoted
from dolfepi.errors import InputError, suggest
from dolfepi.inference.estimates.diffusivity import diffusivity
from dolfepi.inference.estimates.fatality import fatality
from dolfepi.inference.estimates.picture import FORMATS, save_plot
from dolfepi.inference.estimates.result import Estimate
from dolfepi.inference.estimates.seasonality import seasonality

FORMAT = 1
_OPTIONS = {
    "seasonality": ("column", "period"),
    "fatality": ("recovery",),
    "diffusivity": ("variant", "column", "c0", "gap", "distance"),
}


def estimate(
    kind: str,
    *files: str | os.PathLike[str],
    column: str | None = None,
    period: float | None = None,
    recovery: float | None = None,
    variant: int | None = None,
    c0: float | None = None,
    gap: float | None = None,
    distance: float | None = None,
    parameter: str | None = None,
    plot: str | os.PathLike[str] | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    sheet: str | None = None,
) -> Estimate:
    """Estimate `seasonality`, `fatality` or `diffusivity` from tables.

    Args:
        kind: What to estimate.
        files: A series; the cases and then the deaths (or one file with both); or a list of outbreaks.
        column: Seasonality: the column of values. Diffusivity: the number infected, for variant 2.
        period: Seasonality: the cycle in days; 360 for monthly data and 365 for others, unless given.
        recovery: Fatality: the recovery rate, with which the ratio becomes a death rate.
        variant: Diffusivity: 1 takes no risk at the front, and 2 takes it from the number infected.
        c0: Diffusivity, variant 2: the risk at r0; fitted unless given.
        gap: Diffusivity: split the outbreaks at pauses longer than this many days.
        distance: Diffusivity: split them into groups more than this many km apart.
        parameter: The name to use in the line for a scenario.
        plot: A .png, .svg or .pdf file to draw to. Nothing is written without it.
        encoding, separator, decimal, dates, sheet: What a table leaves open.

    Returns:
        A mapping with the keys that `--json` prints, which are also attributes.
    """
    numbers = {"period": period, "recovery": recovery, "c0": c0, "gap": gap, "distance": distance}
    _check_options(kind, numbers | {"column": column, "variant": variant})
    paths = [Path(file).expanduser() for file in files]
    if not 1 <= len(paths) <= (2 if kind == "fatality" else 1):
        wanted = "the cases and the deaths, in one file or two" if kind == "fatality" else "one file"
        raise InputError(f"estimate {kind} takes {wanted}; it was given {len(paths)} files.")
    if parameter is not None and not parameter.isidentifier():
        raise InputError(f"--parameter is {quoted(parameter)}. Give the name of a model's parameter.")
    if parameter is not None and not parameter.isascii():
        parameter = f'"{parameter}"'
    picture = None if plot is None else Path(plot).expanduser()
    if picture is not None and picture.suffix.lower() not in FORMATS:
        raise InputError(f"{picture}: the plot's name must end in {', '.join(FORMATS)}.")

    options = TableOptions(encoding, separator, decimal, dates, sheet)
    if kind == "seasonality":
        found = seasonality(
            paths[0], options, column=column, period=period, parameter=parameter or "seasonal"
        )
    elif kind == "fatality":
        found = fatality(paths, options, recovery=recovery, parameter=parameter)
    else:
        found = diffusivity(
            paths[0],
            options,
            variant=variant or 1,
            column=column,
            c0=c0,
            gap=gap,
            distance=distance,
            parameter=parameter or "alpha",
        )
    if picture is not None:
        save_plot(found, picture)

    content = {"format": FORMAT, "kind": kind} | found.values
    content |= {
        "paste": found.paste,
        "plot": picture and str(picture),
        "warnings": list(dict.fromkeys(found.warnings)),
        "notes": list(dict.fromkeys(found.notes)),
    }
    lines = [*found.summary, "", "For a scenario's [parameters]:", found.paste]
    return Estimate(content, "\n".join(lines + ["", f"Plot: {picture}"] * (picture is not None)))


def _check_options(kind: str, given: dict[str, float | str | None]) -> None:
    if kind not in _OPTIONS:
        raise InputError(f"There is no estimate {quoted(kind)}. {suggest(kind, _OPTIONS, 'estimates')}")
    for name, value in given.items():
        if value is not None and name not in _OPTIONS[kind]:
            own = ", ".join(f"--{each}" for each in _OPTIONS[kind])
            raise InputError(f"--{name} does not apply to {kind}, which takes {own}.")
        if isinstance(value, int | float) and not 0 < value < math.inf:
            raise InputError(f"--{name} is {value:g}. Give a positive number.")
    if given["variant"] not in (None, 1, 2):
        raise InputError(f"--variant is {given['variant']}. Give 1 or 2.")
    if kind == "diffusivity" and given["variant"] != 2 and (given["c0"] or given["column"]):
        raise InputError("--c0 and --column belong to the second variant. Add --variant 2.")
