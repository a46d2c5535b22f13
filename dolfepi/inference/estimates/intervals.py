"""95% intervals."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

TAILS = np.array([0.025, 0.975])


def around(value: float, error: float, freedom: int) -> list[float]:
    """Student's interval for a value with this standard error."""
    return [float(each) for each in value + stdtrit(freedom, TAILS) * error]


def jackknife(left_out: NDArray[np.float64]) -> NDArray[np.float64]:
    """The covariance of an estimate, from its values (rows) with each group of the data left out in turn."""
    deviations = left_out - left_out.mean(axis=0)
    return (len(left_out) - 1) / len(left_out) * deviations.T @ deviations


def worded(interval: list[float] | list[float | None], form: str = ".4g") -> str:
    low, high = interval
    return f"{low:{form}} or more" if high is None else f"{low:{form}} to {high:{form}}"
