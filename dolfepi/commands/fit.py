"""`dolfepi.fit`: calibrate a scenario to a table of observations."""

import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from mpi4py import MPI

from dolfepi.data.tables import TableOptions
from dolfepi.errors import InputError, suggest
from dolfepi.inference.fitting.calibration import calibrate
from dolfepi.inference.fitting.observations import read_observations
from dolfepi.inference.fitting.result import FORMAT, Comparison, Fit, check_folder, write_folder
from dolfepi.inference.fitting.solves import Solves
from dolfepi.inference.fitting.unknowns import check_reported, find_unknowns
from dolfepi.parallel import ending_together, on_root, one_thread, together, world
from dolfepi.scenario.problem import Problem
from dolfepi.scenario.scenario import Overrides, Scenario, as_scenario
from dolfepi.solve.starting import start_simulation

_LIKELIHOODS = ("least-squares", "poisson", "negative-binomial")
_MOST_STARTS = 10_000


def fit(
    scenario: str | Path | Scenario | Mapping[str, Any],
    data: str | Path,
    *,
    free: str | Sequence[str],
    flows: Literal["cumulative", "period"] | None = None,
    columns: str | Sequence[str] | Mapping[str, str] = (),
    reported: Mapping[str, str] | None = None,
    likelihood: Literal["least-squares", "poisson", "negative-binomial"] = "least-squares",
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    starts: int | None = None,
    seed: int = 0,
    output: str | Path | None = None,
    force: bool = False,
    overrides: Overrides | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    sheet: str | None = None,
    progress: Callable[[int, float], None] | None = None,
    comm: MPI.Intracomm | None = None,
) -> Fit:
    """Find the values of `free` with which `scenario` best follows the table `data`, on all ranks of `comm`.

    `free` names parameters, variables, compartments (their initial values) or dotted keys of the scenario.
    `columns` picks what is compared, or maps the model's names to the table's headings. `flows` says whether
    named flows are running totals or counts per period. `reported` maps a name in the model to the variable
    that holds the share of it which is seen. `starts` is 4, or 1 on a mesh, unless given.
    Files are written only to a folder given as `output`; `force` replaces a fit that is there.
    `progress(solves, error)` is called on rank 0 after each solve, with the least relative error so far.
    """
    began, comm, path = time.perf_counter(), world(comm), Path(data).expanduser()
    _check_options(flows, likelihood, starts, seed)
    options = TableOptions(encoding, separator, decimal, dates, sheet)
    wanted = dict(columns) if isinstance(columns, Mapping) else {name: name for name in _names(columns)}
    with together(comm):
        problem = Problem(as_scenario(scenario, overrides))
        problem, unknowns, notes = find_unknowns(problem, _names(free), bounds or {})
        check_reported(problem, reported or {})
    folder = None if output is None else Path(output).expanduser()
    if folder is not None:
        inputs = [
            path,
            *problem.input_files(),
            *([Path(scenario)] if isinstance(scenario, str | Path) else []),
        ]
        on_root(comm, lambda: check_folder(folder, inputs, force=force))

    with ending_together(comm), start_simulation(problem, comm) as simulation, one_thread():
        solves = Solves(simulation, comm, reported or {})
        notes = [*simulation.facts()["notes"], *problem.notes(), *notes]

        def work() -> tuple[dict[str, Any], Comparison]:
            observations = read_observations(
                path,
                problem,
                simulation.region_names,
                wanted=wanted,
                flows=flows,
                counts=likelihood != "least-squares",
                options=options,
            )
            if len(observations) <= len(unknowns):
                raise InputError(
                    f"{path}: {len(observations)} value(s) cannot determine {len(unknowns)} free number(s) and "
                    "their scatter. Give more data, or free fewer."
                )
            return calibrate(
                solves,
                unknowns,
                observations,
                likelihood=likelihood,
                starts=starts or (1 if problem.kind == "mesh" else 4),
                seed=seed,
                progress=progress,
            )

        found, comparison = solves.lead(work)

    fitted = problem.scenario.replace({each.key: found["estimates"][each.name] for each in unknowns.each})
    content = {"format": FORMAT, "name": problem.scenario.name, **found, "files": {}}
    content |= {"notes": [*notes, *found["notes"]], "seconds": time.perf_counter() - began}

    def finish() -> dict[str, Any]:
        if folder is not None:
            write_folder(folder, content, fitted, comparison)
        return content

    return Fit(on_root(comm, finish), fitted, comparison)


def _names(given: str | Sequence[str]) -> list[str]:
    return [name.strip() for name in (given.split(",") if isinstance(given, str) else given) if name.strip()]


def _check_options(flows: str | None, likelihood: str, starts: int | None, seed: int) -> None:
    if flows not in (None, "cumulative", "period"):
        raise InputError(f"--flows {flows}: give cumulative or period.")
    if likelihood not in _LIKELIHOODS:
        offer = suggest(likelihood, _LIKELIHOODS, "likelihoods")
        raise InputError(f"--likelihood {likelihood}: there is no such likelihood. {offer}")
    if starts is not None and not 1 <= starts <= _MOST_STARTS:
        raise InputError(f"--starts {starts}: give 1 to {_MOST_STARTS:,}.")
    if seed < 0:
        raise InputError(f"--seed {seed}: give 0 or more.")
