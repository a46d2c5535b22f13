"""The periodic disease-free orbit of a seasonal model."""

import bisect
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from dolfepi.analysis.setting import NotFound, Setting
from dolfepi.analysis.settling import BOUNDLESS, GONE, Part
from dolfepi.data.arrays import Array
from dolfepi.errors import SolveError
from dolfepi.solve.ode.integrator import Integrator, quietly

_NUDGE = 1e-3
_LONGEST_LEAP = 1e6  # periods
_MOST_LEAPS = 60
_MOST_PERIODS = 400


class Orbit:
    """What the cleared initial state reaches, from `setting.t` over one period. Call it with a time for the state.

    An orbit can be thousands of periods away. So the map over one period is taken for a rate of change, and
    followed in long implicit leaps, which keep closed populations and end as Newton's method.
    """

    def __init__(self, setting: Setting, period: float, like: "Orbit | None" = None) -> None:
        """`like` is the orbit for nearly the same values."""
        self.setting, self.period = setting, period
        self.edges = [setting.t, *setting.equations.breaks(setting.t, setting.t + period), setting.t + period]
        self._part = Part(setting, ~setting.infected, frozen=False)
        self._times: list[float] = []
        self._pieces: list[Callable[[float], Array]] = []
        self._attracts: bool = False
        self._start: Array
        start = setting.cleared[self._part.free]
        if like is not None and like.edges == self.edges:
            times = [
                a + share * (b - a) for a, b in itertools.pairwise(self.edges) for share in (0.13, 0.41, 0.77)
            ]
            if setting.same_without_infection(like.setting, like(setting.t), times):
                self._start, self._times, self._pieces = like._start, like._times, like._pieces
                self._attracts = like._attracts
                return
        if like is not None and like._attracts:
            start, self._attracts = np.where(like._start > 0, like._start, start), True
        try:
            self._start = self._search(start) if len(start) else start
        except SolveError as error:
            raise _none(f"the equations fail ({str(error).split('. ')[0]})") from None
        if len(start):
            self._over_a_period(self._start, keep=True)

    def __call__(self, t: float) -> Array:
        if not self._pieces:
            return self._part.whole(self._start)
        piece = min(bisect.bisect_left(self._times, t), len(self._pieces) - 1)
        return self._part.whole(np.maximum(self._pieces[piece](t), 0.0))

    def _over_a_period(self, state: Array, *, keep: bool = False) -> Array:
        integrator = Integrator(
            self._part, self.edges[0], state, self.edges[1:], 1e-11, self.period / 100, 1e-40 * state
        )
        with quietly():
            while integrator.t < self.edges[-1] and integrator.state.max() < 1e100:
                integrator.step()
                if keep:
                    self._times.append(integrator.t)
                    self._pieces.append(integrator.last_step())
        return integrator.state

    def _search(self, state: Array) -> Array:
        part = self._part
        peak, limit, leaps = state.copy(), BOUNDLESS * max(state.max(), 1.0), 0
        for _ in range(_MOST_PERIODS):
            later = self._over_a_period(state)
            peak = np.maximum(peak, later)
            if later.max() > limit:
                raise _none(f"{part.label(int(later.argmax()))} grows without bound")
            if (later < -1e-9 * peak).any():
                raise _none(f"{part.label(int(later.argmin()))} goes negative")
            later = np.where(later > GONE * peak, later, 0.0)
            live = ((state > 0) | (later > 0)) & ~self.setting.passive[part.free]
            if ((later > 3 * state) | (later < state / 3))[live].any():
                state = later
                continue
            change = later[live] / state[live] - 1
            largest = np.abs(change).max(initial=0)
            if largest < 1e-11 or (leaps == _MOST_LEAPS and largest < 1e-8):
                return later
            if leaps == _MOST_LEAPS:
                worst = int(np.abs(change).argmax())
                name = part.label(int(np.flatnonzero(live)[worst]))
                raise _none(
                    f"{name} keeps {'growing' if change[worst] > 0 else 'changing'} from period to period"
                )
            leap, leaps = self._leap(state, later, live), leaps + 1
            state = np.where(live, state * (1 + leap), later)
            if largest < 1e-8 and np.abs(leap).max() < 1e-4:
                return state
            falling = (leap < -0.05) & (state < 0.05 * peak)
            if falling.any() and np.abs(leap[~falling]).max(initial=0) < 1e-7 and self._dies(state, falling):
                state[falling] = 0
        raise _none("the populations keep changing from period to period")

    def _leap(self, state: Array, later: Array, live: Any) -> Array:
        """The relative change in the longest implicit leap that can be trusted, by Arnoldi's method."""
        change = later[live] / state[live] - 1
        size = np.linalg.norm(change)
        basis, slopes = [change / size], np.zeros((21, 20))
        for count in range(1, min(len(change), 20) + 1):
            nudged = state.copy()
            nudged[live] *= 1 + _NUDGE * basis[-1]
            answer = (self._over_a_period(nudged) - later)[live] / (_NUDGE * state[live]) - basis[-1]
            for row, vector in enumerate(basis):
                slopes[row, count - 1] = vector @ answer
                answer = answer - slopes[row, count - 1] * vector
            slopes[count, count - 1] = rest = np.linalg.norm(answer)
            if rest < 1e-6:
                break
            basis.append(answer / rest)
        slopes, vectors = slopes[:count, :count], np.array(basis[:count]).T
        growth = np.linalg.eigvals(slopes).real.max()
        self._attracts = bool(growth < -1e-6) and not _is_closed(self.setting, self._part, state)
        periods = min(_LONGEST_LEAP, 0.9 / growth) if growth > 0 else _LONGEST_LEAP
        leap = np.zeros(len(state))
        while True:
            leap[live] = vectors @ np.linalg.solve(np.eye(count) / periods - slopes, size * np.eye(count)[0])
            if leap.min() > -0.99 and leap.max() < 10:
                return leap
            periods /= 2

    def _dies(self, state: Array, group: Any) -> bool:
        """Whether the compartments in `group` fail to grow even when they are very few."""
        once = self._over_a_period(np.where(group, 1e-12 * state, state))
        twice = self._over_a_period(once)
        return bool((twice <= np.minimum(once * (1 + 1e-7), 1e-9 * state))[group].all())


def _is_closed(setting: Setting, part: Part, state: Array) -> bool:
    """Whether something may be conserved, so that the orbit depends on where the search for it starts."""
    slopes = part.jacobian(setting.t, state * np.linspace(1.1, 1.3, len(state)) + 1e-3 * state.max())
    if part.unknowns > 300 or not np.isfinite(slopes.data).all():
        return True
    return bool(np.linalg.matrix_rank(slopes.toarray()) < part.unknowns)


def _none(reason: str) -> NotFound:
    return NotFound(f"No periodic disease-free orbit was found: without infection, {reason}.")
