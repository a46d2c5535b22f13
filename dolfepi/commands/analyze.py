"""`dolfepi.analyze`: a scenario's thresholds, derived from its model file."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from mpi4py import MPI

import numpy as np

from dolfepi.analysis.generation import require_infection
from dolfepi.analysis.results import Analysis
from dolfepi.analysis.setting import Setting, check_adjustable
from dolfepi.analysis.survey import Survey, note
from dolfepi.errors import InputError, suggest
from dolfepi.parallel import on_root, together, world
from dolfepi.places import file_stem
from dolfepi.scenario.problem import Problem
from dolfepi.scenario.scenario import Overrides, Scenario, as_scenario
from dolfepi.solve.ode.formulas import formulas_of

FORMAT = 1
_STATES = ("disease-free", "initial")


def analyze(
    scenario: str | Path | Scenario | Mapping[str, Any],
    *,
    overrides: Overrides | None = None,
    at: Literal["disease-free", "initial"] = "disease-free",
    time: float | None = None,
    period: float | None = None,
    critical: str | None = None,
    map: str | Path | None = None,
    comm: MPI.Intracomm | None = None,
) -> Analysis:
    """R0, the equilibria and the other thresholds that apply, as a dictionary that is plain JSON.

    `at="initial"` takes R0 at the initial state, cleared of infection, without letting it settle. The rates are
    frozen at `time`, which is the start unless given. `period` is that of the seasons, where it cannot be
    found. `critical` names a parameter or variable, whose value at each threshold is then sought. On a mesh,
    `map` is a PNG file, or a folder, for the picture of where an outbreak takes hold. Every rank of `comm`
    gets the result.
    """
    comm = world(comm)
    with together(comm):
        problem = Problem(as_scenario(scenario, overrides))
        t = problem.start if time is None else float(time)
        _check(problem, at, t, period, critical)
    declared = problem.declared
    blank = Analysis(
        format=FORMAT,
        name=problem.scenario.name,
        time=t,
        time_unit=declared.time_unit,
        length_unit=declared.length_unit,
        at=at,
        infected=problem.terms.infected,
        state=None,
        r0=None,
        r0_initial=None,
        equilibria=[],
        notes=problem.notes(),
    )
    if critical is not None:
        blank.update({"critical_parameter": critical, "critical": {}})
    if problem.kind == "mesh":
        # Importing PETSc is collective, so it has to come before rank 0 builds a mesh alone.
        from dolfepi.analysis.spatial import add_spatial
    picture = on_root(comm, lambda: _map_file(problem, map))
    with together(comm):
        mixed = _well_mixed(problem, blank) if comm.rank == 0 else None
    result = on_root(comm, lambda: _survey(mixed, blank, period) if mixed else blank)
    if problem.kind == "mesh":
        add_spatial(problem, mixed, result, picture, comm)
    return result


def _map_file(problem: Problem, given: str | Path | None) -> Path | None:
    if given is None:
        return None
    path = Path(given).expanduser()
    if path.is_dir():
        return path / f"{file_stem(problem.scenario.name)}-r0.png"
    if problem.kind != "mesh":
        raise InputError(f"{path}: a map needs a scenario with [domain]. Leave out --map.")
    if path.suffix.lower() != ".png" or not path.parent.is_dir():
        raise InputError(f"{path}: give --map a name that ends in .png, in a folder that exists.")
    return path


def _well_mixed(problem: Problem, result: Analysis) -> Setting | None:
    if problem.kind == "mesh":
        try:
            formulas_of(problem.terms)
        except InputError:
            note(result, "A rate uses the mesh's geometry, so only the spatial R0 is given.")
            return None
    return Setting(problem, result["time"])


def _survey(setting: Setting, result: Analysis, period: float | None) -> Analysis:
    for value in setting.equations.reached():
        for series in value.series:
            series.require(setting.t, setting.t + (period or 0))
    setting.equations.check_inputs(setting.t)
    network = setting.equations.network
    if network is not None:
        result["patches"] = network.names
        result["notes"] += network.notes()
    if setting.problem.kind == "mesh":
        note(
            result,
            "All figures but the spatial R0 are those of a uniform place without edges, in which each parameter "
            "and initial value has its mean over the domain.",
        )
    survey = Survey(setting, result)
    with np.errstate(all="ignore"):
        survey.add_r0()
        survey.add_formula()
        survey.add_equilibria()
        survey.add_seasons(period)
        survey.add_wave_speed()
        survey.add_elasticities()
        if "critical_parameter" in result:
            survey.add_critical(result["critical_parameter"])
    return result


def _check(problem: Problem, at: str, t: float, period: float | None, critical: str | None) -> None:
    if at not in _STATES:
        raise InputError(f"--at: there is no state '{at}'. {suggest(str(at), _STATES, 'choices')}")
    if not math.isfinite(t):
        raise InputError(f"--time: {t} is not a time. Give a number.")
    if period is not None and not 0 < period < math.inf:
        raise InputError(f"--period: {period:g} is not a period. Give a positive time.")
    require_infection(problem)
    if critical is not None:
        check_adjustable(problem, critical)
