"""Options of the commands that a queue may end."""

from typing import Annotated

import typer

MaxWalltime = Annotated[
    str | None,
    typer.Option(
        "--max-walltime",
        metavar="TIME",
        help="Write a checkpoint and exit with 75 before this has passed: seconds, 90m, 1.5h or 01:30:00.",
    ),
]
CheckpointEvery = Annotated[
    str, typer.Option("--checkpoint-every", metavar="TIME", help="The wall-clock time between checkpoints.")
]
