"""The Floquet multiplier of a periodic orbit, and the periodic R0 of Bacaër and of Wang and Zhao.

R0 is the number by which the new infections must be divided to bring the multiplier to 1.
"""

import functools
import itertools
import math
from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import brentq
from scipy.sparse import linalg as sparse_linalg

from dolfepi.analysis.generation import in_chains, linearised, require_sound, spectral_radius
from dolfepi.analysis.orbit import Orbit
from dolfepi.analysis.setting import NotFound
from dolfepi.analysis.settling import require_no_influx
from dolfepi.data.arrays import Array

_LARGEST_DENSE = 48
_FIRST_STEPS, _MOST_STEPS = 64, 32_768
_TOLERANCE = 1e-6  # between a grid and the next, whose error is some fifteen times smaller


class Floquet:
    """Over each step, two matrix exponentials give the fourth order, and no growth is too fast for them."""

    def __init__(self, orbit: Orbit) -> None:
        self.orbit, self.notes = orbit, list[str]()
        self._size = int(orbit.setting.infected.sum())
        self._vector = np.ones(self._size)
        self._samples: dict[float, tuple[sparse.csr_array, sparse.csr_array] | Array] = {}
        self._grid = functools.cache(self._sample_grid)

    def exponent(self, *, roughly: bool = False) -> float:
        """The logarithm of the multiplier. `roughly` is good enough to find where it is 0."""
        return self._refined(lambda level: self._exponent(level, 1.0), roughly=roughly)

    def reproduction_number(self) -> float:
        lengths, F, V = self._grid(1)
        mean_F, mean_V = (
            sparse.csr_array(sum(length * each for length, each in zip(lengths, side, strict=True)))
            for side in (F, V)
        )
        guess = spectral_radius(mean_F, mean_V)
        if guess in (0, math.inf):
            return guess
        root = math.log(guess)

        def logarithm(level: int) -> float:
            nonlocal root
            root = _falling_root(lambda each: self._exponent(level, math.exp(-each)), root)
            return root

        return math.exp(self._refined(logarithm))

    def _refined(self, compute: Callable[[int], float], *, roughly: bool = False) -> float:
        coarse, level = compute(0), 1
        while True:
            fine = compute(level)
            if roughly and abs(fine - coarse) < 1e-2 * abs(fine):
                return fine
            gap = abs(fine - coarse) / max(1, abs(fine))
            if not gap > _TOLERANCE or len(self._grid(level)[0]) > _MOST_STEPS:
                if gap > 15 * _TOLERANCE:
                    self.notes = [
                        f"The periodic figures are good to about {gap:.0e} only: the rates are rough."
                    ]
                return fine
            coarse, level = fine, level + 1

    def _sample(self, t: float) -> tuple[sparse.csr_array, sparse.csr_array] | Array:
        if t not in self._samples:
            setting, state, size = self.orbit.setting, self.orbit(t), self._size
            if len(self._samples) <= 2 * _FIRST_STEPS:
                require_no_influx(setting, state, t)
            sides = linearised(setting, state, t)
            if size <= _LARGEST_DENSE:
                flat = [np.bincount(rows * size + columns, each, size**2) for each, rows, columns in sides]
                self._samples[t] = np.array(flat, dtype=float).reshape(2, size, size)
            else:
                F, V = (sparse.csr_array((each, places), shape=(size, size)) for each, *places in sides)
                self._samples[t] = F, V
        return self._samples[t]

    def _sample_grid(self, level: int) -> tuple[Array, Array, Array]:
        """For each exponential its length of time, F and V. Large matrices are sparse, in arrays of objects."""
        lengths, sides, period = [], [], self.orbit.period
        for start, end in itertools.pairwise(self.orbit.edges):
            count = math.ceil(_FIRST_STEPS * (end - start) / period - 1e-9) * 2**level or 2**level
            margin = min(1e-10 * max(abs(start), abs(end), period), (end - start) / 2)
            times = np.clip(np.linspace(start, end, 2 * count + 1), start + margin, end - margin)
            found = [self._sample(t) for t in times.tolist()]
            samples = np.array(found) if self._size <= _LARGEST_DENSE else _objects(found)
            first, middle, last = samples[:-1:2], samples[1::2], samples[2::2]
            with np.errstate(invalid="ignore"):
                mean, tilt = (first + 4 * middle + last) / 6, (last - first) / 3
                sides.append(np.stack([mean - tilt, mean + tilt], axis=1).reshape(-1, *samples.shape[1:]))
            lengths += [(end - start) / count / 2] * (2 * count)
        F, V = np.concatenate(sides).swapaxes(0, 1)
        return np.array(lengths), *self._finite(F, V)

    def _finite(self, F: Array, V: Array) -> tuple[Array, Array]:
        """Slopes that do not exist count as 0 if they are on no chain of infections."""
        gains, changes = (sparse.csr_array(np.abs(side).sum(axis=0)) for side in (F, V))
        chained = in_chains(gains, changes)
        require_sound(gains[chained][:, chained].data, changes[chained][:, chained].data)
        for numbers in (F, V) if self._size <= _LARGEST_DENSE else (each.data for each in (*F, *V)):
            np.nan_to_num(numbers, copy=False, posinf=0, neginf=0)
        return F, V

    def _exponent(self, level: int, weight: float) -> float:
        lengths, F, V = self._grid(level)
        if self._size > _LARGEST_DENSE:
            return self._sparse_exponent(lengths * (weight * F - V))
        exponents = lengths[:, None, None] * (weight * F - V)
        shifts = np.linalg.eigvals(exponents).real.max(axis=1)
        factors = linalg.expm(exponents - shifts[:, None, None] * np.eye(self._size))
        total = shifts.sum()
        while len(factors) > 1:
            pairs = len(factors) // 2 * 2
            factors = np.concatenate([factors[1:pairs:2] @ factors[:pairs:2], factors[pairs:]])
            sizes = np.maximum(np.abs(factors).max(axis=(1, 2)), 1e-300)
            factors, total = factors / sizes[:, None, None], total + np.log(sizes).sum()
        return float(total + math.log(max(np.abs(np.linalg.eigvals(factors[0])).max(), 1e-300)))

    def _sparse_exponent(self, exponents: Array) -> float:
        if sum(abs(each).sum(axis=0).max() for each in exponents) > 2e5:
            raise NotFound("The periodic figures were left out: the rates are too fast for so many patches.")

        def carried(vector: Array) -> tuple[Array, float]:
            growth = 0.0
            for each in exponents:
                vector = sparse_linalg.expm_multiply(each, vector, traceA=each.trace())
                size = np.abs(vector).max() or 1.0
                vector, growth = vector / size, growth + math.log(size)
            return vector, growth

        start, _ = carried(self._vector)
        _, shift = carried(start)

        def monodromy(vector: Array) -> Array:
            vector, growth = carried(vector)
            return vector * math.exp(growth - shift)

        operator = sparse_linalg.LinearOperator((self._size,) * 2, monodromy, dtype=float)
        try:
            (value,), vectors = sparse_linalg.eigs(operator, 1, v0=start, ncv=6, tol=1e-8, maxiter=100)
        except sparse_linalg.ArpackError:
            raise NotFound("The periodic figures were left out: the multiplier did not converge.") from None
        self._vector = np.abs(vectors[:, 0]) + 1e-6 * np.abs(vectors).max()
        return shift + math.log(abs(value))


def _objects(pairs: list) -> Array:
    array = np.empty((len(pairs), 2), dtype=object)
    for row, (F, V) in enumerate(pairs):
        array[row, 0], array[row, 1] = F, V
    return array


def _falling_root(function: Callable[[float], float], guess: float) -> float:
    function = functools.cache(function)
    step = math.copysign(1e-3, function(guess))
    while function(guess) * function(guess + step) > 0:
        if abs(step) > 100:
            return math.copysign(math.inf, step)
        guess, step = guess + step, 8 * step
    return float(brentq(function, guess, guess + step, xtol=1e-10))
