"""Drive SciPy's integrators with purely relative error control, from one break in the inputs to the next."""

import bisect
import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.integrate import BDF, DOP853, LSODA

from dolfepi.data.arrays import Array
from dolfepi.errors import SolveError
from dolfepi.solve.ode.large import Factoriser

TOLERANCE = 1e-10
TOLERANCE_IF_LARGE = 1e-9  # the implicit method for large systems is of a lower order
FLOOR = 1e-150  # the absolute tolerance: its square is still a number
UNDERFLOW = 1e-140  # what is smaller cannot be told from zero
LARGEST_DENSE = 150
_EXPLICIT_STEPS = 1000  # worth taking, to save a large system its factorisations
_PATIENCE = 10_000  # steps in which some headway is expected


class System(Protocol):
    unknowns: int  # the entries of the state past these only accumulate

    def rates(self, t: float, state: Array) -> Array: ...

    def jacobian(self, t: float, state: Array) -> sparse.coo_array: ...

    def small_last(self) -> NDArray[np.int64]: ...

    def site_of_each(self) -> NDArray[np.int64]: ...

    def label(self, unknown: int) -> str: ...

    def check_inputs(self, t: float) -> None: ...


class Integrator:
    """`step()` moves `t` and `state` on, never past a break; `at(t)` looks back into the last step.

    Each stretch between breaks runs on a clock of its own from 0, so that its first steps can be very short.
    """

    def __init__(
        self,
        system: System,
        t: float,
        state: Array,
        breaks: Sequence[float],
        tolerance: float | None = None,
        longest_step: float = math.inf,
        negligible: Array | None = None,
    ) -> None:
        """`breaks` is sorted, and ends with the last time wanted. Errors below `negligible` do not count."""
        self.system, self.t, self.state = system, t, state
        self.methods: list[str] = []
        self._breaks, self._longest = list(breaks), longest_step
        self._tolerance = tolerance or (TOLERANCE if len(state) <= LARGEST_DENSE else TOLERANCE_IF_LARGE)
        self._span = self._breaks[-1] - t
        self._order = system.small_last()
        self._back = np.argsort(self._order)
        self._negligible = np.full(len(state), FLOOR)
        if negligible is not None:
            self._negligible = np.maximum(negligible[self._order], FLOOR)
        self._solver: Any = None
        self._dense: Callable[[float], Array] | None = None
        self._stiff = False
        self._infancy = math.inf
        self._setbacks = self._steps = self._next_review = 0
        self._setback_time = self._headway_time = t
        self._caution = (t, math.inf)  # until this time, steps no longer than this

    def at(self, t: float) -> Array:
        if t == self.t:
            return self.state
        if self._dense is None:
            self._dense = self.last_step()
        return self._dense(t)

    def last_step(self) -> Callable[[float], Array]:
        """The state as a function of time, within the step just taken."""
        dense, origin, back = self._solver.dense_output(), self._origin, self._back
        return lambda t: dense(t - origin)[back]

    def replace(self, state: Array) -> None:
        """Go on from another state."""
        self.state, self._solver = state, None

    def run(self, until: float) -> Array:
        with quietly():
            while self.t < until:
                self.step()
        return self.at(until)

    def step(self) -> None:
        """Call this inside `quietly()`."""
        while True:
            if self._solver is None or self._solver.status != "running" or self._changes_method():
                self._begin()
            solver = self._solver
            before = solver.t
            solver.step()
            now = solver.t
            if solver.status == "failed" or (now - before <= 1e-14 * before and solver.status == "running"):
                self._stalled()
            elif not math.isfinite(solver.y.sum()):
                self._overshot(self._origin + now, now - before, solver.y[self._back])
            else:
                break
        self.t = self._end if solver.status == "finished" else min(self._origin + now, self._end)
        self.state, self._dense = solver.y[self._back], None
        if now > self._infancy:
            self._floor[self._newborn], self._infancy = self._negligible[self._newborn], math.inf
        self._steps += 1
        if self._steps % _PATIENCE == 0:
            if self.t - self._headway_time < 1e-5 * self._span:
                raise self._too_fast()
            self._headway_time = self.t

    def _begin(self) -> None:
        origin = self._origin = self.t
        self._end = self._breaks[bisect.bisect_right(self._breaks, origin)]
        longest = self._longest
        if origin < self._caution[0]:
            self._end, longest = min(self._end, self._caution[0]), min(longest, self._caution[1])
        length = self._end - origin
        # The inputs are read just inside the stretch, and so on the right side of the jumps that bound it.
        margin = min(1e-10 * max(abs(origin), abs(self._end), self._span), length / 2)
        first, last = origin + margin, self._end - margin
        system, order, back = self.system, self._order, self._back
        small = len(order) <= LARGEST_DENSE

        def rates(clock: float, ordered: Array) -> Array:
            t = origin + clock
            return system.rates(first if t < first else last if t > last else t, ordered[back])[order]

        def jacobian(clock: float, ordered: Array) -> Any:
            matrix = system.jacobian(min(max(origin + clock, first), last), ordered[back])
            # An infinite slope, as of a root at zero, stops Newton's iteration; a wrong one only slows it.
            matrix.data[~np.isfinite(matrix.data)] = 0.0
            if small:
                return matrix.toarray()[order][:, order]
            return sparse.csc_array((matrix.data, (back[matrix.row], back[matrix.col])), shape=matrix.shape)

        start = self.state[order]
        if not np.isfinite(slope := rates(0.0, start)).all():
            raise self._not_finite(first, slope[back])
        self._set_floor(rates, start, slope, length)
        options = {"rtol": self._tolerance, "atol": self._floor, "max_step": longest}
        if small:
            self._solver = LSODA(rates, 0.0, start, length, jac=jacobian, **options)
        elif self._stiff:
            self._solver = BDF(rates, 0.0, start, length, jac=jacobian, **options)
            self._solver.lu = Factoriser(self._solver.J, system.site_of_each()[order], self._solver)
            # SciPy asks far more of Newton's iteration than the step's error needs.
            self._solver.newton_tol = max(self._solver.newton_tol, 0.01)
        else:
            self._solver = DOP853(rates, 0.0, start, length, first_step=min(self._moment, longest), **options)
        if (method := type(self._solver).__name__) not in self.methods:
            self.methods.append(method)

    def _set_floor(
        self, rates: Callable[[float, Array], Array], start: Array, slope: Array, length: float
    ) -> None:
        """What starts from 0 has no relative error. For a moment, judge it by the size it will soon have.

        The solvers keep this array and read it in each step.
        """
        counted = self._order < self.system.unknowns
        self._floor = np.maximum(self._negligible, np.where(counted, 0, 1e-16 * np.abs(start[counted]).max()))
        self._moment = moment = min(1e-3 / max(self._fastest_rate(), 1e-300), 1e-4 * length)
        ahead, links = start + moment / 8 * slope, 8
        for link in range(1, links):
            ahead = ahead + moment / links * rates(moment * link / (links - 1), ahead)
        change = np.nan_to_num(np.abs(ahead - start), posinf=0.0)
        newborn = change > np.abs(start)
        self._floor[newborn] = np.maximum(self._floor, self._tolerance * change)[newborn]
        self._newborn, self._infancy = newborn & counted, moment

    def _fastest_rate(self) -> float:
        diagonal = np.abs(self.system.jacobian(self.t, self.state).diagonal())
        return float(diagonal[np.isfinite(diagonal)].max(initial=0.0))

    def _changes_method(self) -> bool:
        """A large system steps explicitly until stability holds it back, and implicitly while that pays."""
        solver = self._solver
        if self._steps % 25 or self._steps < self._next_review or isinstance(solver, LSODA):
            return False
        step = solver.step_size * self._fastest_rate()
        if self._stiff:
            if step > 0.5:
                return False
            self._next_review = 2 * self._steps
        elif step > 1 and self._breaks[-1] - self.t > _EXPLICIT_STEPS * solver.step_size:
            self._next_review = self._steps + 100
        else:
            return False
        self._stiff = not self._stiff
        return True

    def _stalled(self) -> None:
        """Start again from here. That gets past a source that sets in at a corner which no break marks."""
        if self.t - self._setback_time > 1e-7 * self._span:
            self._setbacks, self._setback_time = 0, self.t
        self._setbacks += 1
        if self._setbacks > 8:
            self.system.check_inputs(self.t + 1e-7 * self._span)
            raise self._too_fast()
        self._solver = None

    def _overshot(self, t: float, step: float, state: Array) -> None:
        """A step gave no numbers. Cover the same ground in shorter ones."""
        if step < 1e-9 * self._span:
            rates = self.system.rates(t, self.state)
            if np.isfinite(rates).all() and np.abs(self.state).max() > 1e100:
                raise self._too_fast()
            raise self._not_finite(t, state if np.isfinite(rates).all() else rates)
        self._caution, self._solver = (t, step / 10), None

    def _not_finite(self, t: float, numbers: Array) -> SolveError:
        self.system.check_inputs(t)
        name = self.system.label(int(np.isfinite(numbers).argmin()))
        return SolveError(
            f"at t = {t:.6g}, the rate of {name} is not a finite number. Look in its flows for a division by "
            "zero, an overflow, or the root or logarithm of a negative number."
        )

    def _too_fast(self) -> SolveError:
        count = self.system.unknowns
        speed = np.abs(self.system.rates(self.t, self.state)[:count]) / (np.abs(self.state[:count]) + FLOOR)
        worst = int(speed.argmax())
        return SolveError(
            f"at t = {self.t:.6g}, {self.system.label(worst)} = {self.state[worst]:.3g} changes too fast "
            "to follow. If it grows without bound, check the signs of its flows. If a rate switches on the "
            "state, smooth the switch. Otherwise try a larger [time] tolerance."
        )


def quietly() -> AbstractContextManager[Any]:
    """Silence what NumPy and LSODA say about trial steps: failures are raised as `SolveError`."""
    return warnings.catch_warnings(action="ignore")
