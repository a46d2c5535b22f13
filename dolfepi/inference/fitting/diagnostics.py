"""How well the fitted model follows the data, and whether the likelihood's assumptions hold."""

import math
from typing import Any

import numpy as np
from scipy.special import chdtrc

from dolfepi.data.arrays import Array
from dolfepi.inference.fitting.likelihoods import Counts
from dolfepi.inference.fitting.observations import Observations
from dolfepi.inference.fitting.search import Search

# Residuals below this share of the data are the solver's, and say nothing about the model.
_EXACT = 1e-3


def goodness(data: Observations, predicted: Array) -> dict[str, dict[str, Any]]:
    """For each column, the root mean square error of the model, and of each site's own mean."""
    means, sizes = np.empty(len(data)), data.sizes()
    for part in data.series():
        means[part] = data.values[part].mean()

    def error(guess: Array, part: slice) -> float:
        return float(sizes[part.start] * np.sqrt(np.mean(((data.values - guess) / sizes)[part] ** 2)))

    return {
        name: {
            "observations": part.stop - part.start,
            "rmse": error(predicted, part),
            "rmse_of_mean": error(means, part),
        }
        for name, part in data.by_column()
    }


def doubts(data: Observations, found: Search, predicted: Array) -> list[str]:
    warnings = []
    if not found.best.converged:
        warnings.append("The search stopped before it settled. Fit again, starting from the fitted scenario.")
    inexact = np.abs((predicted - data.values) / data.sizes()).max() > _EXACT
    worse = [
        name for name, each in goodness(data, predicted).items() if each["rmse"] > each["rmse_of_mean"] > 0
    ]
    if inexact and len(worse) == len(set(data.columns)):
        warnings.append(
            f"The model follows {', '.join(worse)} no better than a constant does, in each place. Look at the "
            "plot; try more --starts or other free names."
        )
    residuals = found.likelihood.residuals(predicted)[0]
    pairs = sum(part.stop - part.start - 1 for part in data.series())
    together = sum(residuals[part][1:] @ residuals[part][:-1] for part in data.series())
    if inexact and pairs and (following := together / (residuals @ residuals)) > max(0.5, 3.5 / pairs**0.5):
        warnings.append(
            f"Each residual resembles the one before (their correlation is {following:.2f}), so the intervals are "
            "too narrow. The model misses a pattern, or the data are running totals: fit those by period."
        )
    if isinstance(found.likelihood, Counts) and found.likelihood.size == math.inf:
        # Counts that are all but certain to be zero tell nothing about scatter.
        telling = (predicted > 0.5) | (data.values > 0)
        freedom = telling.sum() - len(found.best.values)
        deviance = residuals[telling] @ residuals[telling]
        if freedom > 0 and deviance > 1.5 * freedom and chdtrc(freedom, deviance) < 1e-3:
            warnings.append(
                f"The counts scatter with {deviance / freedom:.3g} times a Poisson's variance, so the intervals "
                "are too narrow. Use --likelihood negative-binomial."
            )
    return warnings


def about_starts(found: Search, failures: int, solves: int) -> list[str]:
    notes = []
    costs = [end.cost for end in found.ends if end is not None]
    if worse := sum(cost > 1.05 * min(costs) + 1e-6 for cost in costs):
        notes.append(
            f"{worse} of {len(found.ends)} starts ended at a worse fit; more --starts may find a better."
        )
    if failures:
        notes.append(f"{failures} of {solves} solves failed, and the search went round them.")
    return notes
