"""How later outbreaks lie about one focus, and the diffusivities that this gives."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from dolfepi.data.arrays import Array
from dolfepi.inference.estimates.intervals import TAILS, around
from dolfepi.inference.estimates.outbreaks import Members, Outbreaks

FEWEST = 3


@dataclass(frozen=True)
class Spread:
    """The outbreaks after one focus, elsewhere than at it. The arrival formula is delay = reach / alpha."""

    focus: int
    later: Members
    distances: Array
    delays: Array
    r0: float
    c0: float | None
    reach: Array
    # Which of them the arrival formula covers.
    covered: np.ndarray


def spread_from(outbreaks: Outbreaks, focus: int, members: Members, c0: float | None) -> Spread | None:
    """The spread from `focus` to the later `members`, unless they are too few to fit."""
    later = members[outbreaks.days[members] > outbreaks.days[focus]]
    distances = outbreaks.distances(focus, later)
    later, distances = later[distances > 1e-9], distances[distances > 1e-9]
    if len(later) < FEWEST:
        return None
    delays = outbreaks.days[later] - outbreaks.days[focus]
    # Of several on one day, the nearest: the order of the rows must not matter.
    r0 = float(distances[delays == delays[0]].min())
    logs = np.log(distances / r0)
    reach = distances - r0 - r0 * logs
    covered = np.ones(len(later), dtype=bool)
    if outbreaks.sizes is not None:
        c0 = c0 or _risk_at(r0, distances, outbreaks.sizes[later])
        risks = outbreaks.sizes[later] / (math.tau * distances)
        # The published formula, rearranged as the first variant plus a term with a pole at c_R = c_0.
        covered = (risks < c0) | (risks == 0) | (logs == 0)
        share = np.divide(risks, c0 - risks, out=np.zeros_like(risks), where=risks < c0)
        reach = reach + (distances - r0) * logs * share
    if covered.sum() < FEWEST or reach[covered].max() <= 1e-12 * r0:
        return None
    return Spread(focus, later, distances, delays, r0, c0, reach / math.tau, covered)


def _risk_at(r0: float, distances: Array, sizes: Array) -> float:
    """c_0: the height at r0 of an exponential fitted to the histogram by distance of infected/(2πR)."""
    from scipy.optimize import minimize_scalar

    bins = math.ceil(math.log2(len(distances))) + 1
    infected, edges = np.histogram(distances, bins, range=(0, distances.max()), weights=sizes)
    middles = (edges[:-1] + edges[1:]) / 2
    if not infected.any():
        return 0.0

    def shape(decay: float) -> Array:
        return math.tau * middles * np.exp(-decay * (middles - r0) / edges[1])

    def misfit(decay: float) -> float:
        # The Poisson likelihood, with the best c_0 for this decay put in.
        return float(-infected @ np.log(shape(decay) / shape(decay).sum()))

    decay = minimize_scalar(misfit, bounds=(0, 5), method="bounded", options={"xatol": 1e-9}).x
    return float(infected.sum() / shape(decay).sum())


def arrival_alpha(spreads: Sequence[Spread]) -> tuple[float, float, list[float | None]]:
    """The alpha that fits the delays best, its standard error, and its interval (maybe with no top)."""
    reach = np.concatenate([each.reach[each.covered] for each in spreads])
    delays = np.concatenate([each.delays[each.covered] for each in spreads])
    # The delay is linear in 1/alpha, so the least squares and the interval are those of a slope.
    slope = float(reach @ delays / (reach @ reach))
    error = math.sqrt(np.sum((delays - slope * reach) ** 2) / (len(reach) - 1) / (reach @ reach))
    low, high = around(slope, error, len(reach) - 1)
    return 1 / slope, error / slope**2, [1 / high, 1 / low if low > 0 else None]


def squared_distance_alpha(spreads: Sequence[Spread]) -> tuple[float, list[float]]:
    """The mean of R²/(4τ), and its exact interval: in a plane random walk that ratio is exponential."""
    ratios = np.concatenate([each.distances**2 / (4 * each.delays) for each in spreads])
    return float(ratios.mean()), (ratios.sum() / gammaincinv(len(ratios), TAILS[::-1])).tolist()
