"""`dolfepi.check`: validate a scenario and show what would be solved."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpi4py import MPI

from dolfepi.model.describe import Writer
from dolfepi.model.terms import Term
from dolfepi.output.record import describe_progress
from dolfepi.parallel import together, world
from dolfepi.scenario.problem import Problem
from dolfepi.scenario.scenario import Overrides, Scenario, as_scenario
from dolfepi.solve.starting import start_simulation


@dataclass(frozen=True)
class CheckedTerm:
    text: str
    side: str  # "right" for a part of du/dt, "left" for an integral against the test function v
    path: str  # "pointwise", "linear", "general", or "dropped" where there is no mesh


@dataclass(frozen=True)
class Checked:
    model: str
    kind: str  # "mesh", "patches" or "mixed"
    equations: dict[str, list[CheckedTerm]]
    nodes: int
    cells: int
    area: float
    unknowns: int
    regions: list[str]
    warnings: list[str]
    notes: list[str]


def check(
    scenario: str | Path | Scenario | Mapping[str, Any],
    *,
    overrides: Overrides | None = None,
    comm: MPI.Intracomm | None = None,
) -> Checked:
    """Do all that a run does before its first step, raising the same errors, and write nothing."""
    comm = world(comm)
    with together(comm):
        problem = Problem(as_scenario(scenario, overrides))
    with start_simulation(problem, comm) as simulation:
        simulation.examine()
        facts = describe_progress(simulation)
    writer = Writer(problem.terms)

    def path(term: Term) -> str:
        if problem.kind != "mesh":
            return "dropped" if term.rate is None else "pointwise"
        return term.path if problem.settings.solver.lumped else "general"

    equations = {
        name: [
            CheckedTerm(writer.term(t), "left" if t.rate is None else "right", path(t))
            for t in problem.terms.of(name)
        ]
        for name in problem.declared.compartments
    }
    shared = {key: facts[key] for key in ("nodes", "cells", "area", "regions", "warnings", "notes")}
    return Checked(
        problem.declared.name, problem.kind, equations, unknowns=facts["nodes"] * len(equations), **shared
    )
