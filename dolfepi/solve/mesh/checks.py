"""What can be seen to be wrong with a problem on its mesh before the first step."""

import numpy as np
import ufl
from numpy.typing import NDArray
from ufl.algorithms.analysis import extract_type

from dolfepi.data.arrays import Array
from dolfepi.domain.nodes import Nodes
from dolfepi.errors import InputError
from dolfepi.model.symbolic import names_in, scalarise
from dolfepi.scenario.environment import Environment
from dolfepi.scenario.problem import Problem
from dolfepi.solve.mesh.equations import Equations
from dolfepi.solve.mesh.kernel import State
from dolfepi.solve.mesh.tally import at_nodes

_TIMES_SAMPLED = 33


def require(nodes: Nodes, is_right: NDArray[np.bool_], values: Array, where: str, problem: str) -> None:
    """Raise on every rank if `is_right` fails at an own node of any, naming one such node."""
    wrong = np.flatnonzero(~is_right[: nodes.owned])
    if nodes.max(wrong.size):
        cases = nodes.comm.allgather(
            [(*nodes.points[node].tolist(), float(values[node])) for node in wrong[:1]]
        )
        x, y, value = min(case for each in cases for case in each)
        raise InputError(f"{where}: {problem.format(value=f'{value:.4g} at ({x:.6g}, {y:.6g})')}")


def check_inputs(problem: Problem, nodes: Nodes, environment: Environment) -> None:
    for name, value in problem.values.items():
        # A flux matters on its side only, and a variable only through what reads it.
        if name in problem.declared.inputs and not name.startswith("@"):
            values = np.broadcast_to(environment.lookup(name), nodes.local)
            require(
                nodes,
                np.isfinite(values),
                values,
                value.where,
                "the value is {value}. It must be a finite number.",
            )


def check_density(nodes: Nodes, values: Array, where: str) -> None:
    require(nodes, np.isfinite(values), values, where, "the value is {value}. It must be a finite number.")
    floor = -1e-12 * nodes.max(values.max(initial=0))
    require(nodes, values >= floor, values, where, "the value is {value}. A density cannot be negative.")


def diffusivity_range(equations: Equations, compartment: str, state: State) -> tuple[Array, Array]:
    """At each own node, the diffusivity in the weakest and in the strongest direction."""
    xx, xy, yx, yy = (
        at_nodes(entry, equations, state) for entry in equations.binding.terms.diffusivity(compartment)
    )
    spread = np.hypot(xx - yy, xy + yx) / 2
    return (xx + yy) / 2 - spread, (xx + yy) / 2 + spread


def check_diffusivities(problem: Problem, equations: Equations, state: State) -> None:
    environment = equations.environment
    for name in problem.declared.compartments:
        used = environment.needs(names_in(problem.terms.diffusivity(name)))
        given = [
            problem.values[each].where
            for each in sorted(used)
            if each.split("[")[0] in problem.settings.parameters
        ]
        origins = [term.origin for term in problem.terms.of(name) if term.monomials]
        times = np.linspace(problem.start, problem.end, _TIMES_SAMPLED if "t" in used else 1).tolist()
        for t in times if origins else ():
            environment.at(t)
            weakest, strongest = diffusivity_range(equations, name, state)
            when = f" at t = {t:.6g}" if "t" in used else ""
            message = f"the diffusivity of {name} is {{value}}{when}. It cannot be negative: check the sign."
            require(
                equations.nodes,
                ~(weakest < -1e-9 * np.abs(strongest)),
                weakest,
                "; ".join(given or origins[:1]),
                message,
            )
    environment.at(problem.start)


def warnings_about_forms(problem: Problem, equations: Equations, state: State) -> list[str]:
    found, solver, nodes = [], problem.settings.solver, equations.nodes
    for term in problem.terms.terms:
        if solver.degree == 1 and term.rate is None and term.remainder is not None:
            gradients = extract_type(scalarise(term.remainder), ufl.classes.Grad)
            if any(isinstance(each.ufl_operands[0], ufl.classes.Grad) for each in gradients):
                found.append(
                    f"{term.origin}: second derivatives are zero on linear elements. "
                    "Integrate by parts: write dot(grad(u), grad(v)) for -div(grad(u))*v."
                )
    for name in problem.declared.compartments if not (solver.lumped and solver.upwind) else ():
        speed = np.hypot(*(at_nodes(entry, equations, state) for entry in problem.terms.velocity(name)))
        excess = speed * nodes.spacing[: nodes.owned] - 2 * diffusivity_range(equations, name, state)[1]
        if nodes.max(excess.max(initial=0)) > 0:
            found.append(
                f"The cell Péclet number of {name} is above 2, and only the default [solver] settings upwind, "
                "so expect oscillations. Use those, or a finer mesh."
            )
    return found
