"""`dolfepi.run`: solve a scenario and write its folder."""

import time
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from mpi4py import MPI

from dolfepi.commands.open import Result
from dolfepi.output import directory
from dolfepi.output.recorder import Recorder
from dolfepi.parallel import on_root, together
from dolfepi.scenario.problem import Problem
from dolfepi.scenario.scenario import Overrides, Scenario, as_scenario
from dolfepi.solve.starting import start_simulation


def run(
    scenario: str | Path | Scenario | Mapping[str, Any],
    output: str | Path | None = None,
    *,
    overrides: Overrides | None = None,
    force: bool = False,
    progress: Callable[[float, float, float], None] | None = None,
    comm: MPI.Intracomm | None = None,
) -> Result:
    """Solve `scenario` into the folder `output` (runs/NAME unless given), on all ranks of `comm`.

    `overrides` sets keys as `--set` does. `force` replaces a run that is already there.
    `progress(t, start, end)` is called after each step.
    """
    began, comm = time.perf_counter(), comm or MPI.COMM_WORLD
    with together(comm):
        problem = Problem(as_scenario(scenario, overrides))
    folder = directory.default_folder(problem.scenario.name) if output is None else Path(output).expanduser()
    on_root(comm, lambda: directory.check_available(folder, force=force))
    with start_simulation(problem, comm) as simulation:
        # Only now, with the input known to be good, does an earlier run give way.
        on_root(comm, lambda: directory.clear(folder))

        def after_step() -> bool:
            if progress is not None:
                progress(simulation.t, problem.start, problem.end)
            return False

        with closing(Recorder(simulation, folder, comm, began)) as recorder:
            recorder.run(after_step)
            if problem.settings.output.report:
                _add_report(recorder, problem, folder, comm)
    with together(comm):
        return Result(folder)


def _add_report(recorder: Recorder, problem: Problem, folder: Path, comm: MPI.Comm) -> None:
    def thresholds() -> dict[str, float]:
        from dolfepi.analysis.summary import thresholds_for_report

        return thresholds_for_report(problem)

    def draw() -> list[str]:
        try:
            from dolfepi.reporting.page import write_report

            return write_report(folder)[1]
        except Exception as error:  # a failure to draw never costs a result
            return [
                f"The report could not be drawn ({error}). The results are whole; `dolfepi report` tries again."
            ]

    with recorder.timing("output"):
        recorder.record["thresholds"] = on_root(comm, thresholds)
        recorder.save("finished")
        trouble = on_root(comm, draw)
    recorder.save("finished", trouble)
