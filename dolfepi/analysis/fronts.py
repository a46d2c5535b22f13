"""The least speed of an invading front, from the equations linearised ahead of it.

A front exp(−k(x·e − ct)) needs c k to be the leading eigenvalue of F − V + diag(k² e·De + k W·e).
"""

import numpy as np
import sympy
import ufl
from scipy.optimize import minimize_scalar
from ufl.algorithms.analysis import extract_type

from dolfepi.analysis.generation import growth_matrix
from dolfepi.analysis.results import WaveSpeed
from dolfepi.analysis.setting import NotFound, Setting
from dolfepi.data.arrays import Array
from dolfepi.errors import InputError
from dolfepi.model.symbolic import symbol
from dolfepi.scenario import values


def wave_speed(setting: Setting, state: Array) -> WaveSpeed | None:
    """None if the infected do not diffuse."""
    terms = setting.problem.terms
    if setting.equations.patches or not any(map(terms.moves, terms.infected)):
        return None
    _refuse_cross_transport(setting)
    try:
        tensors = np.array([_numbers(setting, state, terms.diffusivity(name)) for name in terms.infected])
        winds = np.array([_numbers(setting, state, terms.velocity(name))[:, 0] for name in terms.infected])
    except InputError:  # the transport needs the map, and there is none
        return None
    if not tensors.any():
        return None
    growth = growth_matrix(setting, state)
    rate = np.linalg.eigvals(growth).real.max()
    if rate <= 0:
        raise NotFound("No front spreads: the infection does not grow at this state.")
    # A wind that only circles, or blows from a centre, has a mean of next to nothing.
    winds[np.abs(winds) < 1e-9 * np.sqrt(rate * np.abs(tensors).max())] = 0
    direction = _downwind(tensors, winds)
    spread, drift = tensors @ direction @ direction, winds @ direction
    downwind, upwind = (_least_speed(growth, rate, spread, side * drift) for side in (1, -1))
    return WaveSpeed(downwind=downwind, upwind=upwind, direction=(direction + 0.0).tolist())


def _numbers(setting: Setting, state: Array, matrix: sympy.Matrix) -> Array:
    at = {
        symbol(name): sympy.Float(number) for name, number in zip(setting.names, state.tolist(), strict=True)
    }
    environment = setting.equations.environment.at(setting.t)
    found = [environment.evaluate(values.symbolic(each.xreplace(at), "")) for each in matrix]
    return np.nan_to_num(np.reshape(found, matrix.shape))


def _refuse_cross_transport(setting: Setting) -> None:
    terms = setting.problem.terms
    for name in terms.infected:
        others = {terms.declared.compartments[each] for each in terms.infected if each != name}
        for term in terms.of(name):
            slopes = extract_type(term.integrand, ufl.classes.CompoundDerivative)
            if any(others & extract_type(each, ufl.Coefficient) for each in slopes):
                raise NotFound(f"No wave speed is given: the gradient of other infected moves {name}.")


def _downwind(tensors: Array, winds: Array) -> Array:
    """Along the strongest wind; without wind, the direction of the fastest diffusion."""
    strengths = np.hypot(*winds.T)
    if strengths.any():
        return winds[strengths.argmax()] / strengths.max()
    total = tensors.sum(axis=0)
    sizes, axes = np.linalg.eigh(total + total.T)
    return np.array([1.0, 0.0]) if np.isclose(sizes[0], sizes[1], rtol=1e-9, atol=0) else axes[:, 1]


def _least_speed(growth: Array, rate: float, spread: Array, drift: Array) -> float:
    def speed(logarithm: float) -> float:
        k = np.exp(logarithm)
        return float(np.linalg.eigvals(growth + np.diag(k * k * spread + k * drift)).real.max() / k)

    grid = 0.5 * np.log(rate / (spread.max() or 1.0)) + np.linspace(-12, 12, 49)
    best = grid[np.argmin([speed(each) for each in grid])]
    return float(minimize_scalar(speed, bounds=(best - 0.5, best + 0.5), options={"xatol": 1e-7}).fun)
