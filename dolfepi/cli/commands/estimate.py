"""`dolfepi estimate`."""

import json
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from dolfepi.cli import table_options as table
from dolfepi.cli.options import AsJson, option
from dolfepi.cli.remarks import print_remarks


def register(app: typer.Typer) -> None:
    @app.command()
    def estimate(
        kind: Annotated[str, typer.Argument(metavar="KIND", help="seasonality, fatality or diffusivity.")],
        files: Annotated[
            list[Path],
            typer.Argument(
                metavar="FILES", help="A series; the cases, then the deaths; or a list of outbreaks."
            ),
        ],
        column: Annotated[
            str | None,
            option("--column", "NAME", "Seasonality: the values. Diffusivity: the number infected."),
        ] = None,
        period: Annotated[
            float | None,
            option("--period", "DAYS", "Seasonality: the cycle.  [default: 365; 360 for monthly data]"),
        ] = None,
        recovery: Annotated[
            float | None,
            option("--recovery", "RATE", "Fatality: the recovery rate, to turn the ratio into a death rate."),
        ] = None,
        variant: Annotated[
            int | None,
            option("--variant", "1|2", "Diffusivity: 2 also uses the number infected.  [default: 1]"),
        ] = None,
        c0: Annotated[
            float | None, option("--c0", "RISK", "Diffusivity, variant 2: the risk at r0, if known.")
        ] = None,
        gap: Annotated[
            float | None, option("--gap", "DAYS", "Diffusivity: split into clusters at longer pauses.")
        ] = None,
        distance: Annotated[
            float | None,
            option("--distance", "KM", "Diffusivity: split into clusters that lie further apart."),
        ] = None,
        parameter: Annotated[
            str | None, option("--parameter", "NAME", "The name in the line for a scenario.")
        ] = None,
        plot: Annotated[
            Path | None,
            option("--plot", "FILE", "A .png, .svg or .pdf to draw to.  [default: estimate-KIND.png]"),
        ] = None,
        no_plot: Annotated[bool, typer.Option("--no-plot", help="Draw nothing.")] = False,
        encoding: table.Encoding = None,
        separator: table.Separator = None,
        decimal: table.Decimal = None,
        dates: table.Dates = None,
        sheet: table.Sheet = None,
        as_json: AsJson = False,
    ) -> None:
        """Estimate seasonality, fatality or diffusivity from tables."""
        import dolfepi

        if no_plot and plot is not None:
            raise dolfepi.InputError("Give --plot or --no-plot, not both.")
        if plot is None and not no_plot:
            if os.access(".", os.W_OK):
                plot = Path(f"estimate-{kind}.png")
            else:
                print_remarks((), ["No plot, as this folder is read-only. Give --plot FILE."])
        found = dolfepi.estimate(
            kind,
            *files,
            column=column,
            period=period,
            recovery=recovery,
            variant=variant,
            c0=c0,
            gap=gap,
            distance=distance,
            parameter=parameter,
            plot=plot,
            encoding=encoding,
            separator=separator,
            decimal=decimal,
            dates=dates,
            sheet=sheet,
        )
        print(json.dumps(dict(found), indent=2, allow_nan=False) if as_json else found, flush=True)
        print_remarks(found.notes, found.warnings, notes_to=sys.stderr)
