"""The options that settle what a table leaves open, for every command that reads one."""

from typing import Annotated

import typer

Encoding = Annotated[
    str | None, typer.Option("--encoding", metavar="NAME", help="The table's encoding, such as cp1250.")
]
Separator = Annotated[
    str | None,
    typer.Option("--separator", metavar="CHAR", help="What parts the cells: a character, tab or space."),
]
Decimal = Annotated[str | None, typer.Option("--decimal", metavar=".|,", help="The decimal mark.")]
Dates = Annotated[
    str | None, typer.Option("--dates", metavar="dmy|mdy|ymd", help="The order of day, month and year.")
]
Sheet = Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The sheet of a workbook.")]
