"""Measures of misfit. Each is a sum of squared residuals, so that one optimiser serves them all."""

import math
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import gammaln, xlog1py, xlogy

from dolfepi.data.arrays import Array
from dolfepi.inference.fitting.observations import Observations

_SMALLEST_MEAN = 1e-10  # keeps the misfit of a count that the model rules out finite
_LARGEST_SIZE = 1e7  # of a negative binomial that is in effect a Poisson
_WEIGHT_RANGE = 30.0
_FEWEST_FOR_A_WEIGHT = 8


class Misfit(Protocol):
    def residuals(self, predicted: Array) -> tuple[Array, Array]:
        """Residuals that are positive where the model is too high, and their slopes by the predictions."""


@dataclass(frozen=True)
class Rough:
    """Compares orders of magnitude, which leads a search in from far away."""

    observed: Array
    knees: Array  # values below these count as small

    def residuals(self, predicted: Array) -> tuple[Array, Array]:
        found = np.arcsinh(predicted / self.knees) - np.arcsinh(self.observed / self.knees)
        return found, 1 / np.hypot(predicted, self.knees)


@dataclass(frozen=True)
class LeastSquares:
    """Each column has a scale of its own: first its size, then its scatter about the model."""

    data: Observations
    scales: Array

    def residuals(self, predicted: Array) -> tuple[Array, Array]:
        return (predicted - self.data.values) / self.scales, 1 / self.scales

    def deviations(self, predicted: Array) -> Array:
        return self.scales

    def adapted(self, predicted: Array) -> Self | None:
        """With the scales that these predictions suggest; None if those are as they were."""
        sizes, shares = self.data.sizes(), np.ones(len(predicted))
        errors = (predicted - self.data.values) / sizes
        for _, part in self.data.by_column():
            enough = part.stop - part.start >= _FEWEST_FOR_A_WEIGHT
            shares[part] = np.sqrt(np.mean((errors[part] if enough else errors) ** 2))
        if not shares.any():
            return None
        # Without a limit, the column that fits best would draw ever more weight to itself.
        scales = sizes * np.maximum(shares / shares.max(), 1 / _WEIGHT_RANGE)
        return replace(self, scales=scales) if np.ptp(np.log(scales / self.scales)) > 0.2 else None


@dataclass(frozen=True)
class Counts:
    """Deviance residuals for counts of variance mean + mean²/size: Poisson for an infinite size."""

    data: Observations
    size: float = math.inf

    def residuals(self, predicted: Array) -> tuple[Array, Array]:
        seen, mean = np.maximum(self.data.values, 0), _means(predicted)
        excess = mean - seen
        if self.size == math.inf:
            half = xlogy(seen, seen / mean) + excess
        else:
            half = xlogy(seen, seen / mean) + xlog1py(seen + self.size, excess / (seen + self.size))
        deviations = self.deviations(predicted)
        # Where the two nearly agree, the logarithms cancel to rounding, and the limit is exact enough.
        close = np.abs(excess) < 1e-4 * mean
        found = np.where(close, excess / deviations, np.sign(excess) * np.sqrt(2 * np.abs(half)))
        return found, np.where(close, 1, excess / deviations / np.where(close, 1, found)) / deviations

    def deviations(self, predicted: Array) -> Array:
        mean = _means(predicted)
        return np.sqrt(mean) * np.sqrt(1 + mean / self.size)

    def adapted(self, predicted: Array) -> Self | None:
        """With the most likely size; None if that is as it was."""
        if self.size == math.inf:
            return None
        seen, mean = np.maximum(self.data.values, 0), _means(predicted)

        def surprise(logarithm: float) -> float:
            size = math.exp(logarithm)
            terms = gammaln(seen + size) - gammaln(size) - size * np.log1p(mean / size)
            return -float(np.sum(terms - xlogy(seen, size + mean)))

        found = minimize_scalar(surprise, bounds=(math.log(1e-3), math.log(_LARGEST_SIZE)), method="bounded")
        size = math.exp(found.x)
        change = np.abs(np.log((1 + mean / size) / (1 + mean / self.size))).max()
        return replace(self, size=size) if change > 0.01 else None


type Likelihood = LeastSquares | Counts


def _means(predicted: Array) -> Array:
    return np.maximum(predicted, 0) + _SMALLEST_MEAN


def likelihood_for(name: str, data: Observations) -> Likelihood:
    if name == "least-squares":
        return LeastSquares(data, data.sizes())
    return Counts(data, math.inf if name == "poisson" else 10.0)
