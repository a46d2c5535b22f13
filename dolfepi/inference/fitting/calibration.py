"""One whole fit, from the observations to its figures."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from dolfepi.data.arrays import Array
from dolfepi.inference.fitting import diagnostics
from dolfepi.inference.fitting.likelihoods import Counts, likelihood_for
from dolfepi.inference.fitting.observations import Observations
from dolfepi.inference.fitting.predictor import Predictor
from dolfepi.inference.fitting.result import Comparison
from dolfepi.inference.fitting.search import search
from dolfepi.inference.fitting.solves import Solves
from dolfepi.inference.fitting.uncertainty import assess
from dolfepi.inference.fitting.unknowns import Unknowns

_CURVE_POINTS = 120


def calibrate(
    solves: Solves,
    unknowns: Unknowns,
    data: Observations,
    *,
    likelihood: str,
    starts: int,
    seed: int,
    progress: Callable[[int, float], None] | None,
) -> tuple[dict[str, Any], Comparison]:
    problem, sizes, least = solves.problem, data.sizes(), math.inf

    def after_solve(predicted: Array | None) -> None:
        nonlocal least
        if progress is not None:
            if predicted is not None:
                least = min(least, math.sqrt(np.mean(((predicted - data.values) / sizes) ** 2)))
            progress(solves.count, least)

    predictor = Predictor(solves, unknowns, data, after_solve)
    found = search(predictor, likelihood_for(likelihood, data), starts, seed)
    values = found.best.values
    predicted = predictor.solve(values, examine=True)
    uncertainty = assess(predictor, found.likelihood, values, predicted)

    residuals, size = -found.likelihood.residuals(predicted)[0], math.inf
    if isinstance(found.likelihood, Counts):
        size = found.likelihood.size
    else:
        for _, part in data.by_column():
            # Where the fit is exact, the solver's error must not be magnified into a pattern.
            floor = 100 * predictor.noise * (sizes / found.likelihood.scales)[part.start]
            residuals[part] /= max(math.sqrt(np.mean(residuals[part] ** 2)), floor)
    times, curves = np.empty(0), np.empty((0, 0, 0))
    if (data.starts == data.ends).any():
        times = np.linspace(problem.start, data.ends.max(), _CURVE_POINTS + 1)
        curves = solves(unknowns.overrides(values), times)
    names = unknowns.names
    content = {
        "estimates": dict(zip(names, values.tolist(), strict=True)),
        "intervals": dict(zip(names, uncertainty.intervals, strict=True)),
        "correlations": {
            name: dict(zip(names, row, strict=True))
            for name, row in zip(names, uncertainty.correlations.tolist(), strict=True)
        },
        "likelihood": likelihood,
        "size": size if size < math.inf else None,
        "observations": len(data),
        "columns": diagnostics.goodness(data, predicted),
        "converged": found.best.converged,
        "starts": starts,
        "solves": solves.count,
        "warnings": [
            *data.warnings,
            *uncertainty.warnings,
            *diagnostics.doubts(data, found, predicted),
            *solves.warnings,
        ],
        "notes": [*data.notes, *diagnostics.about_starts(found, solves.failures, solves.count)],
    }
    label = "" if problem.origin else f"t ({problem.declared.time_unit})"
    return content, Comparison(data, predicted, residuals, times, curves, label, problem.origin)
