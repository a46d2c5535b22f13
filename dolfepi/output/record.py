"""run.json: what was run, and how it went."""

import functools
import json
import platform
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from dolfepi import __version__
from dolfepi.data.plain import finite_or_none
from dolfepi.errors import DolfepiError
from dolfepi.model.describe import Writer, parameter_texts
from dolfepi.model.terms import Terms
from dolfepi.output.directory import FORMAT, read_record
from dolfepi.output.files import replace_text
from dolfepi.scenario.problem import Problem
from dolfepi.solve.simulation import Simulation

_LIBRARIES = ("dolfinx", "ufl", "petsc4py", "mpi4py", "numpy", "scipy", "sympy")


def describe_problem(problem: Problem) -> dict[str, Any]:
    """The part of the record that is known before the first step."""
    declared, scenario = problem.declared, problem.scenario.to_dict()
    model, defaults = _describe_model(problem.terms, transport=problem.kind == "mesh")
    if not isinstance(scenario["model"], str):
        scenario["model"] = None  # built in code
    values = defaults | {name: _as_text(given) for name, given in problem.settings.parameters.items()}
    parameters = [
        {"name": name, "value": values[name], "doc": each.doc} for name, each in declared.parameters.items()
    ]
    for name, given in problem.settings.variables.items():
        parameters.append({"name": name, "value": _as_text(given), "doc": "defined by the scenario"})
    loaded = [name for name in _LIBRARIES if name in sys.modules]
    return {
        "name": problem.scenario.name,
        "description": problem.settings.description,
        "kind": problem.kind,
        "start_date": problem.origin,
        "model": model | {"parameters": parameters},
        "scenario": scenario,
        "versions": {"dolfepi": __version__, "python": platform.python_version()}
        | {name: sys.modules[name].__version__ for name in loaded},
    }


@functools.lru_cache(maxsize=1)  # the runs of a sweep share their terms
def _describe_model(terms: Terms, *, transport: bool) -> tuple[dict[str, Any], dict[str, str]]:
    """The model, and its parameters' defaults as text."""
    declared, writer = terms.declared, Writer(terms)
    flows = [
        {key: getattr(flow, key) for key in ("source", "target", "name", "infection")}
        | {"latex": writer.latex(flow.rate)}
        for flow in declared.flows
    ]
    model = {key: getattr(declared, key) for key in ("name", "description", "time_unit", "length_unit")} | {
        "compartments": list(declared.compartments),
        "infected": terms.infected,
        "flows": flows,
        "quantities": [
            {"name": name, "total": each.total, "latex": writer.latex(each.expression)}
            for name, each in declared.quantities.items()
        ],
        "equations": {name: writer.equation(name, transport=transport) for name in declared.compartments},
    }
    return model, parameter_texts(declared, writer)


def describe_progress(simulation: Simulation) -> dict[str, Any]:
    statistics, facts, names = (
        simulation.statistics,
        simulation.facts(),
        simulation.problem.declared.compartments,
    )
    counts = ("steps", "steps_rejected", "steps_damped", "newton_iterations", "krylov_iterations", "solvers")
    return {
        "time": simulation.t,
        **facts,
        "regions": simulation.region_names,
        **{key: getattr(statistics, key) for key in counts},
        **{
            key: dict(zip(names, getattr(statistics, key).tolist(), strict=True))
            for key in ("minimum", "maximum")
        },
        "warnings": simulation.warnings(),
        "notes": list(dict.fromkeys([*facts["notes"], *simulation.problem.notes()])),
    }


def write_record(folder: Path, record: dict[str, Any]) -> None:
    text = json.dumps(finite_or_none({"format": FORMAT} | record), indent=1, ensure_ascii=False, default=str)
    replace_text(folder / "run.json", text + "\n")


def mark_failed(folder: Path, error: str) -> None:
    """For one rank, and as far as the disk allows."""
    record = read_record(folder)
    if record is None or record["status"] != "running":
        return
    try:
        write_record(folder, record | {"status": "failed", "error": error})
    except DolfepiError:
        # A change in place needs no room, and no right to the folder.
        with suppress(OSError, ValueError), (folder / "run.json").open("r+b") as file:
            file.seek(file.read().index(b'"status": "running"'))
            file.write(b'"status": "failed" ')


def _as_text(given: Any) -> str:
    if isinstance(given, dict):
        return "{ " + ", ".join(f"{key} = {_as_text(each)}" for key, each in given.items()) + " }"
    return f"[{', '.join(map(_as_text, given))}]" if isinstance(given, list) else str(given)
