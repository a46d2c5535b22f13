"""The disease-free state on a mesh, by implicit steps that grow as long as they can be trusted."""

import numpy as np

from dolfepi.analysis.linearisation import Block, destroying, rates_at, state_of
from dolfepi.analysis.setting import NotFound
from dolfepi.data.arrays import Array
from dolfepi.model.infected import closure
from dolfepi.scenario.problem import Problem
from dolfepi.solve.mesh.equations import Equations

_MOST_STEPS = 600
_GONE, _BOUNDLESS = 1e-14, 1e15  # of a compartment's peak; times the largest initial value
_LONGEST = 1e13  # times the fastest time scale


def felt_by_the_infected(problem: Problem, equations: Equations) -> list[int]:
    """The uninfected compartments that the infected depend on, directly or not."""
    terms, names = problem.terms, equations.binding.compartments
    reads = {
        (term.compartment, name)
        for term in terms.terms
        for name in equations.binding.names_in(term.integrand)
    }
    felt = closure(terms.infected, reads)
    return [place for place, name in enumerate(names) if name in felt and name not in terms.infected]


def is_at_rest(equations: Equations, own: Array, chosen: list[int], fastest: float) -> bool:
    rates, sizes = (
        equations.nodes.max(np.abs(each[:, chosen]).max(axis=0, initial=0))
        for each in (rates_at(equations, own), own)
    )
    return bool((rates <= 1e-13 * fastest * sizes).all())


def fastest_rate(problem: Problem, equations: Equations, own: Array) -> float:
    rows, columns, values = equations.jacobian(state_of(equations, own), 1.0, mass=0.0)
    slopes = np.abs(values[(rows == columns) & np.isfinite(values)])
    return max(float(equations.nodes.max(slopes.max(initial=0))), 1 / (problem.end - problem.start))


def settle_on_mesh(problem: Problem, equations: Equations, start: Array) -> Array:
    """The steps keep what the equations conserve. They are not accurate in time, which a state of rest forgets."""
    chosen, nodes, names = (
        felt_by_the_infected(problem, equations),
        equations.nodes,
        equations.binding.compartments,
    )
    own, fastest = start.copy(), fastest_rate(problem, equations, start)
    if is_at_rest(equations, own, chosen, fastest):
        return own

    def largest(values: Array) -> Array:
        return nodes.max(values.max(axis=0, initial=0))

    block, step = Block(equations, chosen), 1 / fastest
    peaks = sizes = largest(own[:, chosen])
    limit, undershoot = _BOUNDLESS * max(peaks.max(), 1.0), 1e-9 if equations.lumped else 1e-2
    for _ in range(_MOST_STEPS):
        entries = block.restricted(equations.jacobian(state_of(equations, own), step))
        with destroying(block.matrix(entries)) as matrix:
            change = block.solve(matrix, step * rates_at(equations, own)[:, chosen])
        # Too long a step turns growth into a change of sign.
        later = own[:, chosen] + (np.inf if change is None else change)
        highest, deepest = largest(later), largest(-later)
        if (
            change is None
            or (
                (highest > 20 * sizes) & (sizes > 0) | (deepest > undershoot * np.maximum(sizes, highest))
            ).any()
        ):
            step /= 3
            continue
        peaks = np.maximum(peaks, highest)
        gone = highest < _GONE * peaks
        own[:, chosen] = np.where(gone, 0.0, later)
        moved = np.where(gone, 0.0, largest(np.abs(change)) / np.maximum(highest, 1e-300))
        rising, sizes = highest > sizes, np.where(gone, 0.0, highest)
        moving = moved > max(1e-9, 1e-15 * step * fastest)
        if not moving.any() and step * fastest > 1e4:
            return own
        if sizes.max() > limit or (step * fastest > _LONGEST and (moving & rising).any()):
            raise _none(f"{names[chosen[int((sizes * (moving & rising)).argmax())]]} grows without bound")
        if step * fastest > _LONGEST:
            own[:, np.array(chosen)[moving]] = 0
            return own
        growth = moved[rising].max(initial=0)
        step *= 8 if growth < 0.03 else 3 if growth < 0.2 else 1.5 if growth < 0.5 else 1
    raise _none("the populations keep changing")


def _none(reason: str) -> NotFound:
    return NotFound(f"No disease-free state was found on the mesh: without infection, {reason}.")
