"""How a threshold answers to a parameter: elasticities, and the value at which it is crossed."""

import functools
import math
from collections.abc import Callable, Iterator

from scipy.optimize import brentq

from dolfepi.analysis.setting import NotFound
from dolfepi.errors import DolfepiError

_STEP = 1e-4
_FACTORS = (1.25, 2, 4, 10, 100, 1e3, 1e5, 1e8)


def elasticity(scaled: Callable[[float], float]) -> float | None:
    """d ln R / d ln p, where `scaled` gives R for a factor on p. None if R does not go on to both sides."""
    try:
        low, high = (scaled(math.exp(side * _STEP)) for side in (-1, 1))
    except (NotFound, DolfepiError):
        return None
    return round(math.log(high / low) / (2 * _STEP), 7) + 0.0 if 0 < min(low, high) < math.inf else None


def above_one(number: float) -> float:
    """A measure of the distance from the threshold, between −1 and 1."""
    return 1 - 2 / (1 + number)


def critical_value(excess: Callable[[float], float], start: float, tolerance: float) -> float:
    """A root of `excess` with the sign of `start`, searched outward from there."""

    @functools.cache
    def attempt(value: float) -> float:
        try:
            return excess(value)
        except (NotFound, DolfepiError):
            return math.nan

    def defined(value: float) -> float:
        if not math.isnan(attempt(value)):
            known[attempt(value) > 0] = value
            return attempt(value)
        # Right at the edge of a population's extinction, nothing settles in any time that can be computed.
        if math.isclose(known[True], known[False], rel_tol=1e-4):
            return 0.0
        raise NotFound(f"it is not defined at {value:.6g}, between a value above 1 and one below")

    known: dict[bool, float] = {}  # the latest value on each side of the threshold
    if start == 0:
        paths = [[10.0**power for power in range(-6, 10)]]
    else:
        paths = [[start * each for each in _FACTORS], [*(start / each for each in _FACTORS), 0.0]]
        if not abs(attempt(paths[0][0])) < abs(attempt(start)):
            paths.reverse()
    for path in paths:
        for near, far in _stretches(attempt, start, path):
            if attempt(near) * attempt(far) <= 0:
                return float(
                    brentq(defined, near, far, xtol=tolerance * abs(near - far) * 1e-3, rtol=tolerance)
                )
    tried = [
        value
        for value in (start, *(each for path in paths for each in path))
        if attempt(value) == attempt(value)
    ]
    if not tried:
        raise NotFound("it is not defined for any value that was tried")
    side = "above" if attempt(tried[0]) > 0 else "below"
    raise NotFound(f"it stays {side} 1 from {min(tried):.3g} to {max(tried):.3g}")


def _stretches(
    attempt: Callable[[float], float], near: float, path: list[float]
) -> Iterator[tuple[float, float]]:
    """The steps along `path`. Where the threshold stops being defined, close in on that edge."""
    for far in path:
        if math.isnan(attempt(far)) != math.isnan(attempt(near)):
            good, bad = (near, far) if math.isnan(attempt(far)) else (far, near)
            for _ in range(10):
                middle = (good + bad) / 2
                if math.isnan(attempt(middle)):
                    bad = middle
                else:
                    yield good, middle
                    good = middle
            if math.isnan(attempt(far)):
                return
        else:
            yield near, far
        near = far
