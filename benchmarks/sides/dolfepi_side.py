"""dolfepi with its default settings, on the same command line as the other sides. It also runs under mpirun."""

import problem  # isort: split

import resource
import time
from argparse import Namespace
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from ufl import dot, grad

from dolfepi import Model, Scenario
from dolfepi.scenario.problem import Problem
from dolfepi.solve.starting import start_simulation


def scenario(options: Namespace) -> Scenario:
    timing = {"time.step": options.step, "time.end": options.step * options.steps}
    if options.model == "ring":
        return Scenario.load("avian_influenza/reference", timing)
    alpha = problem.diffusivities(options)
    values = {"alpha_H": alpha[0], "alpha_M": alpha[3], "W": problem.wind(options)}
    changes = timing | {"domain.rectangle": [0, 0, *options.extent], "domain.cells": options.cells}
    changes |= {f"parameters.{name}": value for name, value in values.items()}
    if options.nonlinear:
        model = changes["model"] = Model.load("malaria")
        M = model["M"]
        model.weak_form(M, model["alpha_M"] * M / 200 * dot(grad(M), grad(model.test(M))) * model.dx)
    return Scenario.load("malaria/rectangle", changes)


def time_residual(simulation: Any) -> dict[str, float]:
    """One evaluation with its convergence measures, and the bytes that it and a whole step cannot avoid moving."""
    equations, statistics = simulation.equations, simulation.statistics
    state, known, out = (equations.halo.new_state() for _ in range(3))
    state.own[:] = known.own[:] = simulation.state
    seconds = []
    for _ in range(15):
        began = time.perf_counter()
        equations.kernel.evaluate(0.025, state, known, out)
        seconds.append(time.perf_counter() - began)
    operators, entries, nodes = (
        len(equations.transport.uses),
        int(equations.kernel.kept.sum()),
        len(state.own),
    )
    # Three states and the matrices once each; a step also extrapolates from four states into two, reading a fifth.
    one_pass = 3 * state.own.nbytes + entries * (4 + 8 * operators) + nodes * 8 * operators
    passes = 1 + statistics.newton_iterations / statistics.steps
    return {
        "residual_seconds": float(np.median(seconds)),
        "residual_bytes": one_pass,
        "step_bytes": passes * one_pass + 7 * state.own.nbytes,
    }


def resident_bytes() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()


def main() -> None:
    parser = problem.command_line(__doc__)
    parser.add_argument("--nonlinear", action="store_true", help="multiply M's diffusivity by 1 + M/200")
    parser.add_argument("--model", choices=["malaria", "ring"], default="malaria")
    parser.add_argument("--mesh", metavar="FILE.npz", help="write the mesh here, for another side")
    parser.add_argument("--again", action="store_true", help="time a second solve, as a fit or a sweep would")
    parser.add_argument("--residual", action="store_true", help="also time the residual alone")
    options = parser.parse_args()
    comm, task = MPI.COMM_WORLD, Problem(scenario(options))
    with start_simulation(task, comm) as simulation:
        if options.again:
            simulation.advance(task.end)
            simulation.restart(task)
        comm.barrier()
        with problem.Stopwatch() as watch:
            simulation.advance(options.step * (options.steps // 2))
            halfway = resident_bytes()
            simulation.advance(task.end)
        more = {"resident_growth": resident_bytes() - halfway}
        more["peak_bytes"] = comm.allreduce(1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
        more |= time_residual(simulation) if options.residual else {}
        observed, statistics, count = simulation.observe(), simulation.statistics, len(task.initial)
        if options.mesh:
            np.savez(options.mesh, points=simulation.nodes.points, triangles=simulation.nodes.of_cells)
        if comm.rank == 0:
            problem.report(
                watch,
                totals=observed.totals[:count],
                probe=observed.probes[0] if len(observed.probes) else None,
                nodes=simulation.facts()["nodes"],
                steps=statistics.steps,
                newton_iterations=statistics.newton_iterations,
                krylov_iterations=statistics.krylov_iterations,
                **more,
            )


if __name__ == "__main__":
    main()
