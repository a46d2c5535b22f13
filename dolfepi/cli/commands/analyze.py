"""`dolfepi analyze`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from dolfepi.cli.options import AsJson, Overrides, ScenarioName, option


def register(app: typer.Typer) -> None:
    @app.command()
    def analyze(
        scenario: ScenarioName,
        at: Annotated[
            str, option("--at", "initial", "Take R0 at the initial state, unsettled.")
        ] = "disease-free",
        time: Annotated[
            float | None, option("--time", "T", "Freeze the rates at T, not at the start.")
        ] = None,
        period: Annotated[float | None, option("--period", "T", "The period of the seasons.")] = None,
        critical: Annotated[
            str | None, option("--critical", "PARAMETER", "Find its value at each threshold.")
        ] = None,
        map_file: Annotated[
            Path | None, option("--map", "FILE.png", "Where to draw the spatial R0's map.")
        ] = None,
        overrides: Overrides = None,
        as_json: AsJson = False,
    ) -> None:
        """Derive R0, equilibria, seasonal and spatial thresholds, and the speed of a front."""
        from dolfepi.analysis.text import as_text
        from dolfepi.commands.analyze import analyze

        result = analyze(
            scenario,
            overrides=overrides,
            at=at,  # type: ignore[arg-type]
            time=time,
            period=period,
            critical=critical,
            map=map_file or (None if as_json else Path()),
        )
        print(json.dumps(result, indent=2, allow_nan=False) if as_json else as_text(result))
