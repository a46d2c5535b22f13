"""The θ-method: try a step from the last few states, and keep it or not."""

import math
from collections.abc import Sequence

import numpy as np

from dolfepi.solve.mesh.equations import Equations
from dolfepi.solve.mesh.stage import NEGATIVE, Stage

DEPTH = 4  # states that a guess is extrapolated from
_RINGING = 3  # h · stiffness past which rough modes change sign at each step, and hardly decay
_OVER_RINGING = [2.0, 0.0, -2.0, 1.0]  # exact for such a mode on top of a parabola


class ThetaScheme:
    """`states[0]` is the present state, and `ages[k]` is how long ago `states[k]` was."""

    def __init__(self, equations: Equations) -> None:
        self._equations, new_state = equations, equations.halo.new_state
        self.states = [new_state() for _ in range(DEPTH + 1)]
        self._rates, self._known = new_state(), new_state()
        # The rates are scale · (keep · states[0] − before): what the last step knew beforehand says them for free.
        self.before, self.scale, self.keep = new_state(), -1.0, 0.0
        self.ages = [0.0]
        self.peaks = [0.0] * equations.count
        self.lowest: Sequence[float] = [0.0] * equations.count
        self._weights: tuple[tuple[float, ...], list[float]] = ((), [])

    def start(self) -> None:
        """Begin from `states[0]` alone, as after a jump in the inputs."""
        equations = self._equations
        equations.impose(self.states[0])
        self.ages = [0.0]
        self.evaluate_rates()
        highest, deepest = equations.nodes.max(equations.kernel.extremes(self.states[:1]))
        self.peaks, self.lowest = np.maximum(highest, deepest).tolist(), (-deepest).tolist()

    def evaluate_rates(self) -> None:
        self._equations.rates(self.states[0], self.before)
        self.scale, self.keep = -1.0, 0.0

    def stage(self, step: float, theta: float, floors: list[float], *, extrapolate: bool) -> Stage:
        """The equation of a step, once the equations have been set to its end."""
        equations, present, guess = self._equations, self.states[0], self.states[DEPTH]
        # Far beyond the states that it rests on, a polynomial is a worse guess than none.
        ages = (
            self.ages if extrapolate and step <= 4 * self.ages[min(1, len(self.ages) - 1)] else self.ages[:1]
        )
        rings = theta * step * equations.stiffness > _RINGING
        if self._weights[0] != (step, rings, *ages):
            is_even = len(ages) == DEPTH and abs(ages[-1] / (3 * step) - 1) < 0.05
            self._weights = (
                (step, rings, *ages),
                _OVER_RINGING if rings and is_even else _extrapolation(ages, step),
            )
        scale, states = (1 - theta) * step * self.scale, self.states[: len(ages)]
        equations.kernel.begin_step(
            states, self._weights[1], scale, self.keep, self.before, self._known, guess
        )
        if not equations.lumped:
            equations.halo.fill(present)
            self._known.own += equations.mass_times(present) - present.own
        equations.impose(self._known, guess)
        equations.kernel.guard[:] = [
            1e-3 * NEGATIVE * peak if floor < 1e-6 else math.inf
            for peak, floor in zip(self.peaks, floors, strict=True)
        ]
        return Stage(theta * step, self._known, guess, self._rates, self.peaks, floors, guess)

    def error(self, stage: Stage, step: float, theta: float) -> tuple[float, int]:
        """The largest local error as a share of its compartment's peak, and the power of the step that it grows with.

        It comes from a divided difference of the states, which unlike one of the rates stays small when stiff.
        """
        order = 3 if abs(theta - 0.5) < 0.01 else 2
        if len(self.ages) < order:
            return 0.0, 0
        times = [0.0, *(-1 - age / step for age in self.ages[:order])]
        size = 0.5 if order == 3 else 2 * theta - 1
        weights = [size / math.prod(time - other for other in times if other != time) for time in times]
        equations = self._equations
        errors = equations.nodes.max(
            equations.kernel.extremes([stage.solution, *self.states[:order]], weights).max(axis=0)
        )
        peaks = np.maximum(np.maximum(stage.highest, self.peaks), 1e-280)
        return float((errors / peaks).max()), order

    def accept(self, stage: Stage, step: float) -> None:
        for compartment in stage.at_rounding:
            stage.solution.own[:, compartment] = stage.evaluated.own[:, compartment]
        self.states.insert(0, self.states.pop())
        self.ages = [0.0, *(age + step for age in self.ages[: DEPTH - 1])]
        if self._equations.lumped:
            self.before, self._known, self.scale, self.keep = self._known, self.before, 1 / stage.h, 1.0
        else:
            self.before, self._rates = self._rates, self.before
        self.lowest, self.peaks = stage.lowest, list(stage.new_peaks)


def _extrapolation(ages: Sequence[float], step: float) -> list[float]:
    return [math.prod((step + other) / (other - age) for other in ages if other != age) for age in ages]
