"""Thousands of small solves in one process: memory must stay flat, and nothing may be compiled again.

    mpirun -n 2 python benchmarks/many_solves.py [--solves 3000] [--through restart|run]

MPICH has about 2,048 communicators, so a solve that kept even one would end this script with an error.
"""

import argparse
import gc
import json
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mpi4py import MPI

import dolfepi
from dolfepi.scenario.problem import Problem
from dolfepi.solve.starting import start_simulation

COMM = MPI.COMM_WORLD
MODEL = """
from ufl import dot, grad
from dolfepi import Model

model = Model("sir")
S, I, R = model.compartments("S I R")
model.infection(S, I, model.parameter("beta", 0.3) * S * I, name="cases")
model.flow(I, R, model.parameter("gamma", 0.1) * I)
alpha = model.parameter("alpha", 0.5)
for u in (S, I, R):
    model.weak_form(u, alpha * dot(grad(u), grad(model.test(u))) * model.dx)
"""
SCENARIO = """
model = "sir.py"
domain = { rectangle = [0, 0, 6, 6], cells = [6, 6] }
time = { end = 1, step = 0.25 }
initial = { S = 1, I = { foci = [{ at = [2, 2], radius = 2, value = 0.1 }] } }
output = { every = 1, fields = false, report = false }
"""

type Solve = Callable[[dict[str, float]], float]


@contextmanager
def through_restart(scenario: Path) -> Iterator[Solve]:
    """As a fit does: one mesh and one set of kernels."""
    problem = Problem(dolfepi.Scenario.load(scenario))
    with start_simulation(problem, COMM) as simulation:

        def solve(overrides: dict[str, float]) -> float:
            simulation.restart(problem.changed(overrides))
            simulation.advance(problem.end)
            return float(simulation.observe().totals[-1])

        yield solve


@contextmanager
def through_run(scenario: Path) -> Iterator[Solve]:
    """As a user's loop does: everything is built and written anew."""

    def solve(overrides: dict[str, float]) -> float:
        result = dolfepi.run(scenario, scenario.parent / "run", overrides=overrides, force=True)
        cases = float(result.totals["cases"].iloc[-1])
        COMM.Barrier()  # all have read before the next run replaces the folder
        return cases

    yield solve


def resident_megabytes() -> float:
    gc.collect()
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return pages * resource.getpagesize() / 1e6


def spare_communicators() -> int:
    """How many more this rank could make, counted up to 4,096."""
    made = []
    with suppress(MPI.Exception):
        while len(made) < 4096:
            made.append(MPI.COMM_SELF.Dup())
    for each in made:
        each.Free()
    return len(made)


def measure(solve: Solve, count: int) -> dict[str, float]:
    def overrides(number: int) -> dict[str, float]:
        return {"parameters.beta": 0.3 + number * 1e-4, "parameters.alpha": 0.5 + number * 1e-4}

    first = solve(overrides(0))
    programs = []  # a compiler is a program that is started
    sys.addaudithook(lambda event, _: programs.append(event) if event == "subprocess.Popen" else None)
    warm, began = count // 5, time.perf_counter()
    for number in range(1, count):
        last = solve(overrides(number))
        if number == warm:
            spare, before = spare_communicators(), resident_megabytes()
    growth = resident_megabytes() - before
    return {
        "solves": count,
        "ranks": COMM.size,
        "milliseconds_per_solve": 1e3 * (time.perf_counter() - began) / count,
        "megabytes": COMM.allreduce(before, MPI.MAX),
        "growth_in_megabytes": COMM.allreduce(growth, MPI.MAX),  # over the last four fifths
        "communicators_lost": COMM.allreduce(spare - spare_communicators(), MPI.MAX),
        "programs_started": COMM.allreduce(len(programs)),
        "first": first,
        "last": last,
        "first_again": solve(overrides(0)),
    }


def main() -> None:
    ways = {"restart": through_restart, "run": through_run}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solves", type=int, default=3000)
    parser.add_argument("--through", choices=ways, action="append")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as own:
        folder = Path(COMM.bcast(own))
        if COMM.rank == 0:
            (folder / "sir.py").write_text(MODEL)
            (folder / "sir.toml").write_text(SCENARIO)
        COMM.Barrier()
        for way in options.through or ways:
            with ways[way](folder / "sir.toml") as solve:
                figures = measure(solve, max(options.solves, 5))
            if COMM.rank == 0:
                print(json.dumps({"through": way} | figures), flush=True)


if __name__ == "__main__":
    main()
