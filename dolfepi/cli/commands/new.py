"""`dolfepi new`."""

import shlex
from typing import Annotated

import typer

import dolfepi


def register(app: typer.Typer) -> None:
    @app.command()
    def new(
        name: Annotated[
            str, typer.Argument(metavar="NAME", help="The folder to write, which names the model.")
        ],
        source: Annotated[
            str | None,
            typer.Option(
                "--from", metavar="MODEL[/SCENARIO]", help="Copy what ships, in place of plain SIR."
            ),
        ] = None,
    ) -> None:
        """Write a model and a scenario to start from."""
        scenario = dolfepi.new(name, source=source)
        print(f"Wrote a model and its scenario in {scenario.parent}. Edit them, or run them as they are:")
        print(f"  dolfepi run {shlex.quote(str(scenario))}")
