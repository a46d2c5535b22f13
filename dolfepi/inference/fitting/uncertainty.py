"""Intervals for the estimates, and what the data leave open."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtri, stdtrit

from dolfepi.data.arrays import Array
from dolfepi.inference.fitting.likelihoods import LeastSquares, Likelihood
from dolfepi.inference.fitting.predictor import Predictor
from dolfepi.inference.fitting.unknowns import Unknown

_UPPER_TAIL = 0.975


@dataclass(frozen=True)
class Uncertainty:
    intervals: list[tuple[float, float]]
    correlations: Array  # not a number for an unknown that the data leave open
    warnings: list[str]


def assess(predictor: Predictor, likelihood: Likelihood, values: Array, predicted: Array) -> Uncertainty:
    """From the model made linear at `values`."""
    unknowns = predictor.unknowns
    jacobian = predictor.jacobian(values, central=True)
    idle = np.array([predictor.effect(column, predicted) <= 10 * predictor.noise for column in jacobian.T])
    deviations = likelihood.deviations(predicted)
    weighted = np.where(idle, 0.0, jacobian) / deviations[:, None]
    lengths = np.where(idle, 1.0, np.linalg.norm(weighted, axis=0))
    basis, strengths, directions = np.linalg.svd(weighted / lengths, full_matrices=False)
    # A direction weaker than the error of the differences is no direction at all.
    kept = strengths > min(max(10 * predictor.noise ** (2 / 3), 1e-4), 1e-2)
    blind = directions[~kept].T @ directions[~kept]
    tied = ~idle & (np.diag(blind) > 1e-4)
    basis = basis[:, kept]
    influence = (directions[kept].T / strengths[kept]) @ basis.T / lengths[:, None]

    errors = (predictor.data.values - predicted) / deviations
    widths = _half_widths(likelihood, influence, basis, errors)
    # Data without noise still leave the solver's own error.
    widths = np.maximum(widths, predictor.noise * np.abs(influence) @ np.abs(predicted / deviations))
    covariance = influence @ influence.T
    spread = np.where(idle | tied, np.nan, np.sqrt(np.diag(covariance)))
    correlations = np.clip(covariance / np.outer(spread, spread), -1, 1)
    widths[idle | tied] = np.inf
    intervals = list(map(_interval, unknowns.each, values.tolist(), widths.tolist(), unknowns.units.tolist()))

    names = np.array(unknowns.names)
    warnings = [
        f"{name} has no effect on what was observed, at least near this value, so the data say nothing about it. "
        "Leave it out of --free, or start it elsewhere."
        for name in names[idle]
    ]
    warnings += [_tie(names[group], "only a combination of them") for group in _groups(blind, tied)]
    warnings += _near_ties(names, correlations, widths)
    for unknown, value, width in zip(unknowns.each, values, widths, strict=True):
        if value in (unknown.low, unknown.high):
            warnings.append(
                f"{unknown.name} sits at its {'lower' if value == unknown.low else 'upper'} bound, {value:g}, where "
                f"intervals are only rough. If it may lie beyond, widen --bounds {unknown.name}=LOW:HIGH."
            )
        elif unknown.is_positive and 2 < width < math.inf:
            warnings.append(f"The data hardly determine {unknown.name}, and its interval is only rough.")
    return Uncertainty(intervals, correlations, warnings)


def _half_widths(likelihood: Likelihood, influence: Array, basis: Array, errors: Array) -> Array:
    """Half of each interval, in the coordinates of the search. A row of `influence` maps errors to an estimate."""
    if not isinstance(likelihood, LeastSquares):
        deviations = np.linalg.norm(influence, axis=1)
        if likelihood.size == math.inf:
            return ndtri(_UPPER_TAIL) * deviations
        # The size was estimated from residuals that the fit has shrunk.
        freedom = len(errors) - basis.shape[1]
        return stdtrit(freedom, _UPPER_TAIL) * deviations * math.sqrt(len(errors) / freedom)
    # The sandwich estimate HC2 with Bell and McCaffrey's degrees of freedom: the scatter need not be even.
    leverages = np.sum(basis**2, axis=1)
    room = np.maximum(1 - leverages, 1e-12)
    # An observation that the fit follows wherever it goes shows no error of its own; it takes the others'.
    squares = np.where(room < 1e-2, np.sum(errors**2) / np.sum(room), errors**2 / room)
    widths = []
    for row in influence:
        weights = (row / (np.abs(row).max() or 1.0)) ** 2 / np.maximum(room, 1e-2)
        second = weights**2 @ (1 - 2 * leverages) + np.sum((basis.T @ (weights[:, None] * basis)) ** 2)
        freedom = max((weights @ room) ** 2 / second, 1.0) if second > 0 else 1.0
        widths.append(stdtrit(freedom, _UPPER_TAIL) * math.sqrt(row**2 @ squares))
    return np.array(widths)


def _interval(unknown: Unknown, value: float, width: float, unit: float) -> tuple[float, float]:
    if unknown.is_positive and value > 0:
        # A width of 1 cannot be told from zero. Far past it, the exponential would only magnify the approximation.
        low = value * math.exp(-width) if width < 1 else 0.0
        high = value * max(math.exp(min(width, 2)), 1 + width)
    else:
        low, high = value - width * unit, value + width * unit
    return max(low, unknown.low), min(high, unknown.high)


def _groups(links: Array, members: NDArray[np.bool_]) -> list[NDArray[np.bool_]]:
    _, labels = connected_components((np.abs(links) > 1e-3) & np.outer(members, members))
    return [members & (labels == label) for label in np.unique(labels[members])]


def _near_ties(names: NDArray[np.str_], correlations: Array, widths: Array) -> list[str]:
    found = []
    for pair in zip(*np.triu_indices(len(names), 1), strict=True):
        correlation, narrower = correlations[pair], widths[list(pair)].min()
        if abs(correlation) > 0.999 or (abs(correlation) > 0.95 and narrower > 0.5):
            how = f"little more than a combination of them (their correlation is {correlation:.4f})"
            found.append(_tie(names[list(pair)], how))
    return found


def _tie(names: NDArray[np.str_], what: str) -> str:
    listing = f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else f"{names[0]} and the others"
    return (
        f"The data cannot tell {listing} apart: they are not separately identifiable, and the data determine "
        f"{what}. Fix one of them, or observe something more."
    )
