"""What the model gives for each observation, and how that changes with the unknowns."""

import math
from collections.abc import Callable

import numpy as np

from dolfepi.data.arrays import Array
from dolfepi.errors import DolfepiError, SolveError
from dolfepi.inference.fitting.observations import Observations
from dolfepi.inference.fitting.solves import Solves
from dolfepi.inference.fitting.unknowns import Unknowns

_SHORTEST, _LONGEST = 1e-8, 0.2  # differences, as shares of an unknown's size


class Predictor:
    def __init__(
        self,
        solves: Solves,
        unknowns: Unknowns,
        data: Observations,
        after_solve: Callable[[Array | None], None],
    ) -> None:
        self.unknowns, self.data, self.noise = unknowns, data, solves.noise
        self.sizes = data.sizes()
        self.last_failure: DolfepiError | None = None
        self._solves, self._after_solve = solves, after_solve
        self._times, places = np.unique(np.stack([data.starts, data.ends]), return_inverse=True)
        self._starts, self._ends = places.reshape(2, -1)
        self._recent: dict[bytes, Array | None] = {}
        self._sensitivities = np.ones(len(unknowns))

    def solve(self, values: Array, *, examine: bool = False) -> Array:
        data = self.data
        table = self._solves(self.unknowns.overrides(values), self._times, examine=examine)
        before = np.where(data.starts < data.ends, table[self._starts, data.sites, data.columns], 0.0)
        predicted = table[self._ends, data.sites, data.columns] - before
        if not (good := np.abs(predicted) < 1e100 * self.sizes).all():
            name = data.column_names[data.columns[good.argmin()]]
            raise SolveError(f"at t = {data.ends[good.argmin()]:g}, {name} is infinite or not a number.")
        return predicted

    def __call__(self, values: Array) -> Array | None:
        """The predictions, or None where the model cannot be solved."""
        key = values.tobytes()
        if key not in self._recent:
            if len(self._recent) > 4 * len(values) + 8:
                del self._recent[next(iter(self._recent))]
            try:
                self._recent[key] = self.solve(values)
            except DolfepiError as error:
                self._recent[key], self.last_failure = None, error
            self._after_solve(self._recent[key])
        return self._recent[key]

    def jacobian(self, values: Array, *, central: bool = False) -> Array:
        """The change of the predictions with each unknown's coordinate, as (observations, unknowns).

        Each difference is sized to move the predictions by far more than the solver's jitter, and yet by little.
        """
        here = self(values)
        assert here is not None
        aim = self.noise ** (1 / 3 if central else 1 / 2)
        columns = []
        for place in range(len(values)):
            step = self._step(aim, place)
            for _ in range(3):
                column = self._difference(values, here, place, step, central)
                self._sensitivities[place] = self.effect(column, here)
                used, step = step, self._step(aim, place)
                if 1 / 10 < step / used < 10:
                    break
            columns.append(column)
        return np.column_stack(columns)

    def find_units(self) -> None:
        """A start of 0 says nothing about a number's size. Take the change that alters the predictions by half."""
        unknowns = self.unknowns
        if not unknowns.start.all() and self(unknowns.start) is not None:
            self.jacobian(unknowns.start)
            sized = (unknowns.start == 0) & (self._sensitivities > 10 * self.noise)
            unknowns.units[sized] *= 0.5 / self._sensitivities[sized]
            self._sensitivities[sized] = 0.5

    def effect(self, change: Array, predicted: Array) -> float:
        """The largest of these changes, relative to the predictions of its column."""
        peaks = ((part, np.abs(predicted[part]).max()) for _, part in self.data.by_column())
        return max(np.abs(change[part]).max() / (peak or self.sizes[part.start]) for part, peak in peaks)

    def _step(self, aim: float, place: int) -> float:
        return min(max(aim / max(self._sensitivities[place], 1e-300), _SHORTEST), _LONGEST)

    def _difference(self, values: Array, here: Array, place: int, step: float, central: bool) -> Array:
        unknowns = self.unknowns
        by_ratio = unknowns.logarithmic[place] and values[place] > 0
        low, high = unknowns.low[place], unknowns.high[place]
        step = min(step, (high - low) / unknowns.slopes(values)[place] / 8)
        found = {0.0: here}
        for shift in (step, -step, 2 * step, -2 * step):
            trial = values.copy()
            trial[place] += values[place] * math.expm1(shift) if by_ratio else shift * unknowns.units[place]
            if low <= trial[place] <= high and (predicted := self(trial)) is not None:
                found[shift] = predicted
            if len(found) == 2 + central:
                break
        # The slope at 0 of the line or the parabola through what was found.
        slopes = [(shift, (predicted - here) / shift) for shift, predicted in found.items() if shift]
        if len(slopes) < 2:
            return slopes[0][1] if slopes else np.zeros(len(here))
        (first, near), (second, far) = slopes
        return (second * near - first * far) / (second - first)
