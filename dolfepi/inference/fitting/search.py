"""Search for the best values from several starts, with SciPy's trust-region least squares."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from dolfepi.data.arrays import Array
from dolfepi.errors import SolveError
from dolfepi.inference.fitting.likelihoods import Likelihood, Misfit, Rough
from dolfepi.inference.fitting.predictor import Predictor
from dolfepi.inference.fitting.unknowns import Unknowns

_REACH = math.log(5)  # of the further starts, where no bound says otherwise
_ROUGH_TRIALS, _MOST_TRIALS = 25, 100
_ADAPTATIONS = 4
_SAME_CURVE = 0.01  # starts that come this near each other's predictions share the rest of the search


@dataclass(frozen=True)
class Optimum:
    values: Array
    cost: float  # the sum of the squared residuals
    converged: bool


@dataclass(frozen=True)
class Search:
    best: Optimum
    likelihood: Likelihood
    ends: list[Optimum | None]  # of each start; None where the model could not be solved


def search(predictor: Predictor, likelihood: Likelihood, starts: int, seed: int) -> Search:
    unknowns = predictor.unknowns
    predictor.find_units()
    rough = Rough(predictor.data.values, 0.05 * predictor.sizes)
    ends: list[Optimum | None] = []
    visited: list[tuple[Array, Optimum]] = []
    for place, values in enumerate(starting_values(unknowns, starts, seed)):
        if predictor(values) is None:
            ends.append(None)
            continue
        near = _descend(predictor, rough, values, 1e-2, _ROUGH_TRIALS).values
        curve = predictor(near)
        assert curve is not None
        end = next((end for seen, end in visited if predictor.effect(curve - seen, seen) < _SAME_CURVE), None)
        if end is None:
            # The user's own start may be better than where the rough measure leads.
            candidates = (near, values) if place == 0 else (near,)
            near = min(candidates, key=lambda each: _cost(predictor, likelihood, each))
            end = _descend(predictor, likelihood, near)
            visited.append((curve, end))
        ends.append(end)
    if not visited:
        raise SolveError(
            f"the model could not be solved at any of {starts} start(s): {predictor.last_failure} "
            "Give other starting values with --set, or more --starts."
        )
    best = visited[0][1]
    for _, end in visited[1:]:
        # Among equals, keep the one that came from the scenario's values.
        if end.cost < best.cost * (1 - 1e-5) - _negligible(predictor, likelihood):
            best = end
    for _ in range(_ADAPTATIONS):
        predicted = predictor(best.values)
        assert predicted is not None
        if (adapted := likelihood.adapted(predicted)) is None:
            break
        likelihood, best = adapted, _descend(predictor, adapted, best.values)
    return Search(_onto_bounds(predictor, likelihood, best), likelihood, ends)


def starting_values(unknowns: Unknowns, count: int, seed: int) -> list[Array]:
    """The scenario's values, then a Latin hypercube between the bounds, or around those values."""
    low, high = unknowns.point(unknowns.low), unknowns.point(unknowns.high)
    has_high = np.isfinite(unknowns.high)
    high = np.where(has_high, high, _REACH)
    has_low = np.isfinite(unknowns.low) & ~(unknowns.logarithmic & (unknowns.low == 0))
    low = np.where(has_low, low, -_REACH)
    random, others = np.random.default_rng(seed), count - 1
    strata = np.array([random.permutation(others) for _ in unknowns.each]).T
    shares = (strata + random.random(strata.shape)) / max(others, 1)
    return [unknowns.start, *(unknowns.values(low + share * (high - low)) for share in shares)]


def _cost(predictor: Predictor, misfit: Misfit, values: Array) -> float:
    predicted = predictor(values)
    return math.inf if predicted is None else float(np.sum(misfit.residuals(predicted)[0] ** 2))


def _negligible(predictor: Predictor, misfit: Misfit) -> float:
    """The cost that the solver's jitter alone would bring."""
    values = predictor.data.values
    return float(np.sum((predictor.noise * values * misfit.residuals(values)[1]) ** 2))


def _descend(
    predictor: Predictor, misfit: Misfit, values: Array, tolerance: float = 1e-6, trials: int = _MOST_TRIALS
) -> Optimum:
    unknowns = predictor.unknowns
    # SciPy's first trust region is as large as its start, so the start is put at a distance of 1.
    first = np.full(len(unknowns), len(unknowns) ** -0.5)
    shift = unknowns.point(values) - first
    low, high = unknowns.point(unknowns.low) - shift, unknowns.point(unknowns.high) - shift

    def values_at(place: Array) -> Array:
        return values if np.abs(place - first).max() < 1e-9 else unknowns.values(place + shift)

    def residuals(place: Array) -> Array:
        predicted = predictor(values_at(place))
        # From a point that gives no numbers, SciPy retreats to a shorter step.
        found = np.full(len(predictor.data), np.inf) if predicted is None else misfit.residuals(predicted)[0]
        return np.append(found, np.zeros(len(place)))

    def jacobian(place: Array) -> Array:
        predicted = predictor(values_at(place))
        assert predicted is not None
        slopes = misfit.residuals(predicted)[1][:, None] * predictor.jacobian(values_at(place))
        # A slight damping, which moves no optimum, keeps the search from wandering where the data are blind.
        lengths = np.linalg.norm(slopes, axis=0)
        return np.vstack([slopes, np.diag(np.maximum(1e-4 * lengths, 1e-7 * lengths.max()))])

    with np.errstate(all="ignore"):
        found = least_squares(
            residuals,
            np.clip(first, low, high),
            jacobian,
            bounds=(low, high),
            ftol=tolerance,
            xtol=max(tolerance / 10, predictor.noise),
            gtol=1e-14,
            max_nfev=trials,
        )
    return Optimum(values_at(found.x), 2 * float(found.cost), found.status > 0)


def _onto_bounds(predictor: Predictor, likelihood: Likelihood, best: Optimum) -> Optimum:
    """The search only nears a bound. Put an unknown on it if the fit is no worse there, and is worse further in."""
    unknowns = predictor.unknowns
    slack = 1e-6 * best.cost + _negligible(predictor, likelihood)
    for place, unknown in enumerate(unknowns.each):
        value, unit = best.values[place], unknowns.units[place]
        bound = min(unknown.low, unknown.high, key=lambda each: abs(each - value))
        if not abs(bound - value) < 0.05 * max(unit, abs(bound)):
            continue
        there, further = best.values.copy(), best.values.copy()
        there[place] = bound
        further[place] = bound + (1 if bound == unknown.low else -1) * unit / 2
        cost = _cost(predictor, likelihood, there)
        if cost <= best.cost + slack < _cost(predictor, likelihood, further):
            best = Optimum(there, cost, best.converged)
    return best
