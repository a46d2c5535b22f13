"""Arguments and options that several commands share."""

from typing import Annotated, Any

import typer

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or model/name for a shipped one.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Override a key with a TOML value. Repeatable."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]


def option(name: str, metavar: str, text: str, *short: str) -> Any:
    """An option whose `text` says what its default is, where that needs saying."""
    return typer.Option(name, *short, metavar=metavar, help=text, show_default=False)
