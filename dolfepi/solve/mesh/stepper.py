"""Choose each step, and redo one that fails, goes negative or is too coarse."""

import math
from dataclasses import dataclass, field

import numpy as np

from dolfepi.errors import SolveError
from dolfepi.model.symbolic import has_root_of
from dolfepi.scenario.problem import Problem
from dolfepi.solve.mesh.equations import Equations
from dolfepi.solve.mesh.scheme import DEPTH, ThetaScheme
from dolfepi.solve.mesh.solvers import StageSolver
from dolfepi.solve.mesh.stage import NEGATIVE, Stage
from dolfepi.solve.simulation import Statistics

_DEFAULT_TOLERANCE = 1e-5
_MOST_HALVINGS = 24  # of one step that will not converge
_HALVINGS_FOR_POSITIVITY = 3
_STEPS_TO_FORGET_AN_UNDERSHOOT = 16
_GROWTH_CHECK_EVERY = 16
_MOST_CRAWLING = 3000
# Consistent mass undershoots at every steep front, and no step can cure that.
_UNDERSHOOT_WITH_CONSISTENT_MASS = 1e-3


@dataclass
class Control:
    """What the choice of the next step rests on; a checkpoint keeps it."""

    proposal: float
    floors: list[float]  # per compartment, the undershoot that is tolerated, as a share of the peak
    ceiling: float = math.inf  # from the fastest growth
    successes: int = 0
    # The recent proposals that went negative even when damped.
    halved_from: list[float] = field(default_factory=list)
    crawled: int = 0  # steps in a row that were next to nothing


class Stepper:
    def __init__(
        self,
        problem: Problem,
        equations: Equations,
        scheme: ThetaScheme,
        solver: StageSolver,
        statistics: Statistics,
    ) -> None:
        self._equations, self._scheme, self._solver, self._statistics = equations, scheme, solver, statistics
        time = problem.settings.time
        self._names, self._theta = list(problem.declared.compartments), problem.settings.solver.theta
        self._span = problem.end - problem.start
        self._longest = time.step or math.inf
        self._crawl = min(1e-7 * self._span, 1e-3 * self._longest)
        self._tolerance = time.tolerance or (_DEFAULT_TOLERANCE if time.step is None else None)
        # A root grows infinitely fast from zero, which no step resolves and Newton handles.
        self._watches_growth = not has_root_of(equations.kernel.reactions.rates, problem.terms.states)
        floor = NEGATIVE if equations.lumped else _UNDERSHOOT_WITH_CONSISTENT_MASS
        self.control = Control(self._longest, [floor] * equations.count)

    def start(self) -> None:
        """After the scheme has been started afresh."""
        if self._tolerance is not None:
            equations, scheme = self._equations, self._scheme
            fastest = equations.nodes.max(equations.kernel.extremes([scheme.before]).max(axis=0))
            lifetimes = [
                peak / rate
                for peak, rate in zip(scheme.peaks, fastest.tolist(), strict=True)
                if peak and 0 < rate < math.inf
            ]
            first = 0.1 * math.sqrt(self._tolerance) * min([0.01 * self._span, *lifetimes])
            self.control.proposal = min(max(first, 1e-12 * self._span), self._longest)

    def step(self, t: float, stop: float, just_before_stop: float) -> tuple[Stage, float, float, float]:
        """Solve one step from `t` towards `stop`: its stage, its end, its length and its θ.

        The inputs of a step that lands on `stop` are taken at `just_before_stop`.
        """
        control, scheme, statistics = self.control, self._scheme, self._statistics
        if self._watches_growth and (len(scheme.ages) < DEPTH or statistics.steps % _GROWTH_CHECK_EVERY == 0):
            self._limit_by_growth(t)
        theta, extrapolate, failures = self._theta, True, 0
        while True:
            count = max(1, math.ceil((stop - t) / min(control.proposal, control.ceiling) - 1e-7))
            step = (stop - t) / count
            end = stop if count == 1 else t + step
            self._equations.set_time(just_before_stop if count == 1 else end)
            floors = control.floors
            if min(scheme.lowest) < 0:
                floors = [
                    max(floor, -low / peak) if low < 0 else floor
                    for floor, low, peak in zip(floors, scheme.lowest, scheme.peaks, strict=True)
                ]
            stage = scheme.stage(step, theta, floors, extrapolate=extrapolate)
            if not self._solver.solve(stage, statistics):
                if not self._solver.try_harder(stage):
                    failures += 1
                    if failures > 2 * _MOST_HALVINGS or step < 1e-13 * max(self._span, abs(t)):
                        raise self._failure(stage, t, step)
                    control.proposal, theta = (step, 1.0) if theta < 1 else (step / 2, self._theta)
            elif stage.negative:
                if theta == 1:
                    self._halve_or_tolerate(stage, step)
                theta = 1.0 if theta < 1 else self._theta
            elif self._is_accurate(stage, step, theta):
                control.crawled = control.crawled + 1 if step < self._crawl else 0
                if control.crawled > _MOST_CRAWLING:
                    raise self._failure(stage, t, step)
                return stage, end, step, theta
            elif step < 1e-13 * max(self._span, abs(t)):
                raise self._failure(stage, t, step)
            extrapolate, control.successes = False, 0
            statistics.steps_rejected += 1

    def _halve_or_tolerate(self, stage: Stage, step: float) -> None:
        """Halvings add up over steps, or a drift below zero would be approached in ever shorter ones."""
        control = self.control
        if len(control.halved_from) < _HALVINGS_FOR_POSITIVITY:
            control.halved_from.append(control.proposal)
            control.proposal = step / 2
        else:
            for index in stage.negative:
                control.floors[index] = max(100 * stage.floors[index], 1e-6)
            control.proposal, control.halved_from = control.halved_from[0], []

    def _is_accurate(self, stage: Stage, step: float, theta: float) -> bool:
        """Also proposes the next step."""
        control = self.control
        control.successes += 1
        if control.successes == _STEPS_TO_FORGET_AN_UNDERSHOOT:
            control.halved_from = []
        if self._tolerance is None:
            if control.proposal < self._longest and control.successes % 4 == 0:
                control.proposal = min(2 * control.proposal, self._longest)
            return True
        error, order = self._scheme.error(stage, step, theta)
        if not order:
            return True
        factor = 0.8 * (self._tolerance / error) ** (1 / order) if error else math.inf
        # A compartment that starts from nothing has an error of its own size, however short the first steps are.
        if error > self._tolerance and len(self._scheme.ages) == DEPTH and self._statistics.steps > 8:
            control.proposal = step * max(factor, 0.2)
            return False
        if factor > 1.2 or factor < 0.9:  # small changes are not worth a new Jacobian
            grown = step * min(max(factor, 1.0 if error > self._tolerance else 0.5), 2.0)
            control.proposal = min(max(grown, control.proposal) if factor > 1 else grown, self._longest)
        if self._watches_growth and control.proposal > 1.01 * step:
            self._limit_by_growth(math.nan)
        return True

    def _limit_by_growth(self, t: float) -> None:
        """Keep step · growth rate under 1: past 2, Crank–Nicolson turns growth into a change of sign."""
        equations, scheme = self._equations, self._scheme
        present = (np.array(scheme.peaks) > 0).astype(np.float64)
        wanted = step = min(
            self._longest if self._tolerance is None else 2 * self.control.proposal, self._span
        )
        for _ in range(40):
            if not equations.nodes.max(
                equations.kernel.smallest_pivot(step * present, scheme.states[0]) <= 0
            ):
                break
            step /= 2
        self.control.ceiling = step if step < wanted else math.inf
        if (
            step < wanted
            and self._tolerance is None
            and not any("e-fold" in each for each in self._statistics.warnings)
        ):
            self._statistics.warn(
                f"From t = {t:.6g} something grew more than e-fold within a step of {wanted:.3g}, so steps were "
                "shortened as needed. For accuracy there, lower [time] step, or leave it out so that steps adapt."
            )

    def _failure(self, stage: Stage, t: float, step: float) -> SolveError:
        name, peak = self._names[stage.culprit], self._scheme.peaks[stage.culprit]
        environment, nodes = self._equations.environment, self._equations.nodes
        inputs = sorted(environment.needs(self._equations.needs) & environment.values.keys())
        broken = [each for each in inputs if nodes.max(not np.isfinite(environment.lookup(each)).all())]
        if stage.error == math.inf and broken:
            cause = f"{name} became not a number"
            advice = f"The cause is a value that is no longer finite: {environment.values[broken[0]].where}."
        elif stage.error == math.inf:
            cause = f"{name} became infinite or not a number"
            advice = (
                "Look in its equation for a division by zero, or a root or logarithm of a negative number."
            )
        else:
            cause = f"the equation of {name} could not be solved"
            advice = "Look for a rate that blows up, or that jumps with the state; a smooth switch solves more easily."
        return SolveError(
            f"at t = {t:.8g}, {cause}, even with a step of {step:.2g} (its peak was {peak:.3g}). {advice} "
            "`dolfepi check` prints the equations."
        )
