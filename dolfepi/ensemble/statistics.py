"""What many runs show together: quantiles over time, and rank correlations of outcomes with inputs."""

from collections.abc import Sequence

import numpy as np

from dolfepi.data.arrays import Array

LEVELS = {"min": 0.0, "q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95, "max": 1.0}
_ROUNDING = 1e-11  # values that agree to this share of their size are ties


def quantiles(curves: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
    """The times that all curves cover, as densely as any has them, and the `LEVELS` (rows) at each."""
    first, last = max(t[0] for t, _ in curves), min(t[-1] for t, _ in curves)
    times = max((t[(first <= t) & (t <= last)] for t, _ in curves), key=len)
    if not len(times):
        return times, np.empty((len(LEVELS), 0))
    return times, np.quantile(
        [np.interp(times, t, values) for t, values in curves], list(LEVELS.values()), axis=0
    )


def _ranks(values: Array) -> Array:
    """Centred on zero; ties share their mean rank."""
    order = np.argsort(values)
    ordered = values[order]
    is_new = np.r_[True, np.diff(ordered) > _ROUNDING * np.abs(ordered[1:])]
    tie = np.cumsum(is_new) - 1
    ranks = np.empty(len(values))
    ranks[order] = (np.bincount(tie, np.arange(len(values))) / np.bincount(tie))[tie]
    return ranks - ranks.mean()


def _correlation(one: Array, other: Array) -> float:
    sizes = np.linalg.norm(one), np.linalg.norm(other)
    return float(np.clip(one @ other / (sizes[0] * sizes[1]), -1, 1)) if min(sizes) > 1e-6 else np.nan


def rank_correlations(inputs: Array, outcome: Array) -> list[tuple[float, float, float]]:
    """For each column of `inputs`: Spearman's coefficient, the partial one (PRCC), and that one's p-value.

    NaN stands where there is nothing to correlate, as with a constant outcome.
    """
    from scipy.special import stdtr

    ranked, target = np.column_stack([_ranks(column) for column in inputs.T]), _ranks(outcome)
    freedom, found = len(outcome) - ranked.shape[1] - 1, []
    for index in range(ranked.shape[1]):
        pair, others = np.column_stack([ranked[:, index], target]), np.delete(ranked, index, axis=1)
        rest = pair - others @ np.linalg.lstsq(others, pair)[0]
        partial = _correlation(*rest.T) if freedom > 0 else np.nan
        t = abs(partial) * np.sqrt(max(freedom, 0) / max(1 - partial**2, 1e-300))
        found.append((_correlation(*pair.T), partial, float(2 * stdtr(freedom, -t))))
    return found
