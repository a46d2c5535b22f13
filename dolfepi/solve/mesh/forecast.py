"""How fast the nodal sweeps will converge, and the Chebyshev weights that speed them up."""

import math
from collections.abc import Sequence

import numpy as np

from dolfepi.data.arrays import Array

# The cubic extrapolation multiplies what the last steps left unsolved by up to 15.
_DAMPING = 1 / 20
_REDUCTION = 1e-6  # from a poor guess to the tolerance
_MARGIN = 1.1  # Chebyshev loses less by overrating the stiffness than by underrating it
_WORTH_ACCELERATING = 0.2


class Forecast:
    """Each argument has an entry a compartment.

    `stiffness` is h times the linear transport's diagonal, `skew` the share of that transport that is drift, and
    `lagged` h times the size of the assembled terms, which a sweep takes from the last iterate.
    """

    def __init__(self, stiffness: Sequence[float], skew: Sequence[float], lagged: Sequence[float]) -> None:
        self.gain, self.least = (
            0.0,
            1,
        )  # the error that a sweep leaves; the sweeps that keep the extrapolation stable
        focal = []
        for s, drift, assembled in zip(stiffness, skew, lagged, strict=True):
            plain = (s + assembled) / (1 + s)
            # The sweep's eigenvalues lie in an ellipse whose minor axis is the drift's share of its major one.
            radius = _MARGIN * s / (1 + _MARGIN * s)
            focus = radius * math.sqrt(1 - drift**2) if plain > _WORTH_ACCELERATING and not assembled else 0.0
            gain = radius * (1 + drift) / (1 + math.sqrt(1 - focus**2)) if focus else plain
            # Taking off the last residual multiplies the roughest error by this.
            finish = (2 * s + assembled) * (2 if focus else 1)
            if 0 < gain < 1:
                self.least = max(self.least, math.ceil(math.log(_DAMPING / finish) / math.log(gain)))
            self.gain = max(self.gain, gain)
            focal.append(focus)
        self._squares = np.square(focal) if any(focal) else None
        self._weights: list[Array] = []

    @property
    def sweeps(self) -> float:
        """About how many a hard step needs."""
        return (
            max(self.least, math.log(_REDUCTION) / math.log(max(self.gain, 1e-9)))
            if self.gain < 1
            else math.inf
        )

    def weights(self, sweep: int) -> Array | None:
        """For each compartment, how far to go from the iterate before last to the new one. Sweeps count from 0."""
        if self._squares is None or sweep == 0:
            return None
        while len(self._weights) < sweep:
            self._weights.append(1 / (1 - self._squares * (self._weights[-1] / 4 if self._weights else 0.5)))
        return self._weights[sweep - 1]
