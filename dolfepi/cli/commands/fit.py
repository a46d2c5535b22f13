"""`dolfepi fit`."""

import itertools
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, cast

import typer

import dolfepi
from dolfepi.cli import table_options as table
from dolfepi.cli.options import AsJson, Overrides, ScenarioName, option
from dolfepi.cli.remarks import print_remarks
from dolfepi.places import file_stem

_SECONDS_BETWEEN_LINES = 10.0


def register(app: typer.Typer) -> None:
    @app.command()
    def fit(
        scenario: ScenarioName,
        data: Annotated[
            Path,
            typer.Argument(metavar="DATA", help="A table like totals.csv or regions.csv, or a wide one."),
        ],
        free: Annotated[
            list[str], option("--free", "A,B", "Parameters, variables, compartments or dotted keys to fit.")
        ],
        flows: Annotated[
            str | None,
            option(
                "--flows",
                "cumulative|period",
                "Running totals, or counts in periods that end at t.  [default: cumulative; period for whole "
                "weeks, months or years]",
            ),
        ] = None,
        columns: Annotated[
            list[str] | None,
            option(
                "--column", "NAME[=HEADING]", "Compare only this; or what a wide table holds. Repeatable."
            ),
        ] = None,
        reported: Annotated[
            list[str] | None,
            option("--reported", "NAME=VARIABLE", "The data show only this share of NAME. Repeatable."),
        ] = None,
        likelihood: Annotated[
            str, option("--likelihood", "NAME", "least-squares (the default), poisson or negative-binomial.")
        ] = "least-squares",
        bounds: Annotated[
            list[str] | None, option("--bounds", "NAME=LOW:HIGH", "Either end may be left out. Repeatable.")
        ] = None,
        starts: Annotated[
            int | None, option("--starts", "N", "Searches from different values.  [default: 4; 1 on a mesh]")
        ] = None,
        seed: Annotated[int, option("--seed", "N", "Picks the starts after the first.  [default: 0]")] = 0,
        output: Annotated[
            Path | None,
            option(
                "--output", "DIR", "For the fitted scenario and the plot.  [default: a new fits/NAME]", "-o"
            ),
        ] = None,
        force: Annotated[bool, typer.Option("--force", help="Replace a fit that is in the folder.")] = False,
        overrides: Overrides = None,
        encoding: table.Encoding = None,
        separator: table.Separator = None,
        decimal: table.Decimal = None,
        dates: table.Dates = None,
        sheet: table.Sheet = None,
        as_json: AsJson = False,
    ) -> None:
        """Fit parameters and initial values to observations."""
        from dolfepi.inference.fitting import result

        found = dolfepi.fit(
            scenario,
            data,
            free=",".join(free),
            flows=cast("Any", flows),
            columns=dict(map(_pair, columns or ())),
            reported=dict(map(_pair, reported or ())),
            likelihood=cast("Any", likelihood),
            bounds=dict(map(_bounds, bounds or ())),
            starts=starts,
            seed=seed,
            output=output or _default_folder(scenario, force),
            force=force,
            overrides=overrides,
            encoding=encoding,
            separator=separator,
            decimal=decimal,
            dates=dates,
            sheet=sheet,
            progress=_progress_lines(),
        )
        print(result.as_json(found) if as_json else found, flush=True)
        print_remarks([] if as_json else found.notes, found.warnings)
        if not as_json:
            print(f"Plot: {Path(found.files['plot']).absolute()}\nFitted scenario: {found.files['scenario']}")


def _pair(text: str) -> tuple[str, str]:
    name, _, heading = text.partition("=")
    return name.strip(), heading.strip() or name.strip()


def _bounds(text: str) -> tuple[str, tuple[float | None, float | None]]:
    try:
        name, low, high = re.split("[=:]", text)
        return name.strip(), (float(low) if low.strip() else None, float(high) if high.strip() else None)
    except ValueError:
        raise dolfepi.InputError(f"--bounds {text}: write NAME=LOW:HIGH, such as beta=0.1:2.") from None


def _default_folder(scenario: str, force: bool) -> Path:
    """fits/NAME or, so that no earlier fit is lost, fits/NAME-2 and so on."""
    name = file_stem(dolfepi.Scenario.load(scenario).name)
    folders = (Path("fits", name if count == 1 else f"{name}-{count}") for count in itertools.count(1))
    return next(folder for folder in folders if force or not folder.exists())


def _progress_lines() -> Callable[[int, float], None]:
    due = time.monotonic() + _SECONDS_BETWEEN_LINES

    def show(solves: int, error: float) -> None:
        nonlocal due
        if time.monotonic() > due:
            due = time.monotonic() + _SECONDS_BETWEEN_LINES
            print(
                f"{solves:,} solves; the least error is {error:.2%} of the data", file=sys.stderr, flush=True
            )

    return show
