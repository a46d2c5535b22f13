"""Solve a small problem in this process, and look at its nodes."""

from contextlib import contextmanager
from pathlib import Path

from mpi4py import MPI

from ufl import dot, grad

from dolfepi import Model, Scenario
from dolfepi.scenario.problem import Problem
from dolfepi.solve.starting import start_simulation

QUIET = {"report": False, "fields": False}
SIR_FILE = f"""
import sys
sys.path.append({str(Path(__file__).parent)!r})
from solving import sir
model = sir()
"""


@contextmanager
def started(scenario=None, overrides=None, **sections):
    scenario = Scenario(**sections) if scenario is None else Scenario.load(scenario, overrides)
    with start_simulation(Problem(scenario), MPI.COMM_SELF) as simulation:
        yield simulation


@contextmanager
def solved(scenario=None, overrides=None, **sections):
    with started(scenario, overrides, **sections) as simulation:
        simulation.advance(simulation.problem.end)
        yield simulation


def totals(simulation):
    return dict(zip(simulation.problem.declared.columns, simulation.observe().totals, strict=True))


def diffusing(names, moving=None):
    """A model whose compartments (all, or those in `moving`) diffuse with `alpha`, and those compartments."""
    model = Model("test")
    compartments = model.compartments(names)
    alpha = model.parameter("alpha", 1.0)
    for u in (model[name] for name in (moving or names).split()):
        model.weak_form(u, alpha * dot(grad(u), grad(model.test(u))) * model.dx)
    return model, *compartments


def sir(incidence=lambda S, I, R: S * I):
    model, S, I, R = diffusing("S I R")
    model.infection(S, I, model.parameter("beta", 0.5) * incidence(S, I, R), name="cases")
    model.flow(I, R, model.parameter("gamma", 0.1) * I)
    return model
