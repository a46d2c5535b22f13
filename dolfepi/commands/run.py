"""`dolfepi.run`: solve a scenario and write its folder."""

import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from mpi4py import MPI

from dolfepi import job
from dolfepi.commands.open import Result
from dolfepi.errors import InputError
from dolfepi.output import directory
from dolfepi.output.conduct import conduct
from dolfepi.output.record import write_record
from dolfepi.output.watch import Limits
from dolfepi.parallel import ending_together, together, world
from dolfepi.scenario.problem import Problem
from dolfepi.scenario.scenario import Overrides, Scenario, as_scenario


def run(
    scenario: str | Path | Scenario | Mapping[str, Any],
    output: str | Path | None = None,
    *,
    overrides: Overrides | None = None,
    force: bool = False,
    resume: bool = False,
    max_walltime: float | str | None = None,
    checkpoint_every: float | str = "10m",
    progress: Callable[[float, float, float], None] | None = None,
    comm: MPI.Intracomm | None = None,
) -> Result:
    """Solve `scenario` into the folder `output` (runs/NAME unless given), on all ranks of `comm`.

    `overrides` sets keys as `--set` does. `force` replaces a run that is already there, and `resume` goes on
    with it. `progress(t, start, end)` is called after each step.

    A checkpoint is written every `checkpoint_every` (seconds, or text such as "90m"). On SIGTERM, SIGUSR1 or Ctrl-C,
    and shortly before `max_walltime` has passed, one is written and `Stopped` is raised.
    """
    began, comm = job.take_beginning(), world(comm)
    limits = Limits.given(began, max_walltime, checkpoint_every)
    if force and resume:
        raise InputError("--resume goes on with a run, and --force replaces it. Give only one of them.")
    with job.listening(*job.QUEUE_SIGNALS), ending_together(comm):
        with together(comm):
            problem = Problem(as_scenario(scenario, overrides))
        folder = (
            directory.default_folder(problem.scenario.name) if output is None else Path(output).expanduser()
        )
        conduct(
            problem,
            folder,
            comm,
            began=began,
            limits=limits,
            resume=resume,
            force=force,
            finish=lambda: add_report(problem, folder),
            progress=progress,
        )
        with together(comm):
            return Result(folder)


def add_report(problem: Problem, folder: Path) -> None:
    """For one rank: give a finished run the report that its scenario asks for, if it has none."""
    if not problem.settings.output.report or (folder / "report.html").exists():
        return
    began, record = time.perf_counter(), directory.read_record(folder)
    assert record is not None
    from dolfepi.analysis.summary import thresholds_for_report

    record["thresholds"] = thresholds_for_report(problem, record["nodes"])
    write_record(folder, record)
    try:
        from dolfepi.reporting.page import write_report

        trouble = write_report(folder)[1]
    except Exception as error:  # a failure to draw never costs a result
        trouble = [
            f"The report could not be drawn ({error}). The results are whole; `dolfepi report` tries again."
        ]
    record["warnings"] = list(dict.fromkeys([*record["warnings"], *trouble]))
    record["seconds"]["output"] += time.perf_counter() - began
    write_record(folder, record)
