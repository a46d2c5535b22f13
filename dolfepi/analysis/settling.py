"""Where a state ends up when the rates are frozen."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dolfepi.analysis.setting import NotFound, Setting
from dolfepi.data.arrays import Array
from dolfepi.errors import SolveError
from dolfepi.solve.ode.integrator import TOLERANCE, Integrator, quietly

GONE = 1e-22  # of a compartment's peak
BOUNDLESS = 1e40  # times the largest initial value
MOST_STEPS = 30_000
# Horizons, as powers of ten times the fastest time scale. Past the last, rounding hides what is left.
_FIRST, _EARLIEST_END, _LAST = 2, 4, 13


class Unsettled(NotFound):
    def __init__(self, reason: str, state: Array) -> None:
        super().__init__(reason)
        self.state = state


class Part:
    """Some of the unknowns as a system of their own, with the others at zero."""

    def __init__(self, setting: Setting, free: Any, *, frozen: bool) -> None:
        self.setting, self._frozen = setting, frozen
        self.free = np.flatnonzero(free)
        self.unknowns = len(self.free)
        self._places = np.full(len(setting.equations.rows) * setting.sites, -1)
        self._places[self.free] = np.arange(self.unknowns)

    def whole(self, state: Array) -> Array:
        whole = np.zeros(len(self.setting.initial))
        whole[self.free] = state
        return whole

    def rates(self, t: float, state: Array) -> Array:
        return self.setting.equations.rates(self._time(t), self.whole(state))[self.free]

    def jacobian(self, t: float, state: Array) -> sparse.coo_array:
        entries, rows, columns = self.setting.equations.jacobian_entries(self._time(t), self.whole(state))
        rows, columns = self._places[rows], self._places[columns]
        kept = (rows >= 0) & (columns >= 0)
        return sparse.coo_array((entries[kept], (rows[kept], columns[kept])), shape=(self.unknowns,) * 2)

    def small_last(self) -> NDArray[np.int64]:
        return np.argsort(self.setting.infected[self.free], kind="stable")

    def site_of_each(self) -> NDArray[np.int64]:
        return self.free % self.setting.sites

    def label(self, unknown: int) -> str:
        return self.setting.equations.label(int(self.free[unknown]))

    def check_inputs(self, t: float) -> None:
        self.setting.equations.check_inputs(self._time(t))

    def _time(self, t: float) -> float:
        return self.setting.t if self._frozen else t


def disease_free_state(setting: Setting, most_steps: int = MOST_STEPS) -> Array:
    """The state that the initial one reaches once it is cleared of infection."""
    require_no_influx(setting, setting.cleared)
    try:
        state = settle(setting, setting.cleared, ~setting.infected, most_steps)
    except Unsettled as reason:
        raise NotFound(f"No disease-free state was found: without infection, {reason}.") from None
    require_no_influx(setting, state)
    return state


def require_no_influx(setting: Setting, state: Array, t: float | None = None) -> None:
    influx = setting.infected & (setting.rates(state, t) != 0)
    if influx.any():
        raise NotFound(
            f"There is no disease-free state: {setting.equations.label(int(influx.argmax()))} fills even when "
            "nobody is infected. Set the imported infections to 0 to get the thresholds."
        )


def settle(setting: Setting, start: Array, free: Any, most_steps: int = MOST_STEPS) -> Array:
    """Integrate over stretches that grow tenfold, until one of them changes nothing."""
    part = Part(setting, free, frozen=True)
    state = start[part.free]
    if not part.rates(0, state).any():
        return part.whole(state)
    slopes = np.abs(
        np.nan_to_num(setting.equations.jacobian(setting.t, start).diagonal(), posinf=0, neginf=0)
    )
    fastest = max(slopes.max(), 1 / (setting.problem.end - setting.problem.start))
    peak, limit, steps = state.copy(), BOUNDLESS * max(state.max(), 1.0), 0
    for power in range(_FIRST, _LAST + 1):
        length, before = 10.0**power / fastest, state
        # Over a long stretch the rounding errors of the rates add up. Implicit steps find a rest all the same.
        tolerance = max(TOLERANCE, 10.0 ** (power - 15))
        integrator = Integrator(part, 0.0, state, [length], tolerance, negligible=1e-4 * GONE * peak)
        try:
            with quietly():
                while integrator.t < length and state.max() < limit and steps < most_steps:
                    integrator.step()
                    state, steps = integrator.state, steps + 1
                    np.maximum(peak, state, out=peak)
        except SolveError as error:
            raise Unsettled(f"the equations fail ({str(error).split('. ')[0]})", part.whole(state)) from None
        state = np.where(np.abs(state) < GONE * peak, 0.0, state)
        whole = part.whole(state)
        if state.min() < -1e-9 * peak[state.argmin()]:
            raise Unsettled(f"{part.label(int(state.argmin()))} goes negative", whole)
        state = np.maximum(state, 0.0)
        if state.max() >= limit:
            raise Unsettled(f"{part.label(int(state.argmax()))} grows without bound", whole)
        if integrator.t < length:
            raise Unsettled("the populations keep changing, perhaps in a cycle", whole)
        moving = np.abs(state - before) > 10 * tolerance * np.maximum(state, before)
        moving &= ~setting.tallies(whole)[part.free]
        if not moving.any() and power >= _EARLIEST_END:
            return part.whole(state)
    if (rising := moving & (state > before)).any():
        raise Unsettled(f"{part.label(int(rising.argmax()))} grows without bound", whole)
    # What still falls does so like 1/t, as a population whose births and deaths just balance.
    return part.whole(np.where(moving, 0.0, state))
