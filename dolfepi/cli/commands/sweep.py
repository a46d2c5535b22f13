"""`dolfepi sweep`."""

import re
import sys
import time
from pathlib import Path
from typing import Annotated

import typer

import dolfepi
from dolfepi import job
from dolfepi.cli.batch_options import CheckpointEvery, MaxWalltime
from dolfepi.cli.options import Overrides, ScenarioName
from dolfepi.cli.progress import log, time_left
from dolfepi.errors import InputError, SolveError

Vary = Annotated[
    list[str],
    typer.Option(
        metavar="SECTION.KEY=VALUES",
        help="A list (0.1,0.2,0.4) or a range (0.1:0.4, 0.01:1:log). Repeatable.",
    ),
]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="DIR", help="The sweep's folder [runs/NAME-sweep].")
]
Samples = Annotated[
    int | None, typer.Option(metavar="N", help="The size of the Latin hypercube over the ranges.")
]
Seed = Annotated[int, typer.Option(metavar="N", help="The seed of that sample.")]
Reports = Annotated[bool, typer.Option("--reports", help="Draw each run's report too.")]
Force = Annotated[bool, typer.Option("--force", help="Run finished runs again.")]
RanksPerRun = Annotated[
    int | None,
    typer.Option(metavar="N", help="Ranks for each run [1, or more if there are more ranks than runs]."),
]
Task = Annotated[
    str | None, typer.Option(metavar="K/N", help="Do the K-th of N shares, as a task of a job array.")
]


def register(app: typer.Typer) -> None:
    @app.command()
    def sweep(
        scenario: ScenarioName,
        vary: Vary,
        output: Output = None,
        samples: Samples = None,
        seed: Seed = 0,
        overrides: Overrides = None,
        reports: Reports = False,
        force: Force = False,
        ranks_per_run: RanksPerRun = None,
        task: Task = None,
        max_walltime: MaxWalltime = None,
        checkpoint_every: CheckpointEvery = "10m",
    ) -> None:
        """Run a scenario over a grid or a sample of values, and tabulate the outcomes."""
        job.listen_from_now_on()
        began, skipped = time.monotonic(), 0

        def progress(name: str, status: str, number: int, count: int) -> None:
            nonlocal began, skipped
            if status == "skipped":
                began, skipped = time.monotonic(), number
            else:
                left = time_left(time.monotonic() - began, number - skipped, count - number)
                log(
                    f"run {number} of {count}, {name}: {status}{'' if status == 'stopped' else left}",
                    sys.__stdout__,
                )

        done = dolfepi.sweep(
            scenario,
            output,
            vary=vary,
            samples=samples,
            seed=seed,
            overrides=overrides,
            reports=reports,
            force=force,
            ranks_per_run=ranks_per_run,
            task=None if task is None else _parse_task(task),
            max_walltime=max_walltime,
            checkpoint_every=checkpoint_every,
            progress=progress,
        )
        print(f"Runs: {', '.join(f'{count} {status}' for status, count in done.counts.items())}.")
        print(
            f"Table: {done.folder / 'sweep.csv'}"
            if done.is_complete
            else "The last task to end writes sweep.csv."
        )
        if done.failures:
            name, error = next(iter(done.failures.items()))
            raise SolveError(f"{len(done.failures)} of the runs failed. The first is {name}:\n{error}")


def _parse_task(text: str) -> tuple[int, int]:
    if not (found := re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)):
        raise InputError(f"--task {text}: write K/N, such as 3/10 for the third of ten tasks.")
    return int(found[1]), int(found[2])
