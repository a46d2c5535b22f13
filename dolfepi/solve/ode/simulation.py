"""A run without a mesh. Under MPI every rank computes the same."""

import math
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from dolfepi.data.arrays import Array
from dolfepi.errors import InputError
from dolfepi.scenario.problem import Problem
from dolfepi.solve.ode.equations import Equations
from dolfepi.solve.ode.integrator import UNDERFLOW, Integrator, quietly
from dolfepi.solve.simulation import Observation, Simulation, Snapshot, Statistics

_FEWEST_STEPS = 200  # where the inputs change in time, so that a short pulse is not stepped over


class OdeSimulation(Simulation):
    """The integrator takes its own steps, and runs ahead of `t`: the state at `t` is interpolated."""

    def __init__(self, problem: Problem) -> None:
        self._start(Equations(problem))

    def restart(self, problem: Problem) -> None:
        self._start(Equations(problem, self._equations))

    def _start(self, equations: Equations) -> None:
        self._equations = equations
        self.problem = problem = equations.problem
        if problem.probes:
            raise InputError(
                f"{problem.where('output', 'probes')}: a probe is a point on a map, which needs [domain]. "
                f"Remove it{': regions.csv holds each patch' if equations.patches else ''}."
            )
        self.region_names = equations.patches
        self._quantities, inputs = equations.formulas.quantities
        self._quantity_inputs = equations.reader(inputs)
        self._are_totals = np.array([each.total for each in problem.declared.quantities.values()], dtype=bool)
        self._move_to(problem.start, equations.initial_state())
        self.statistics = Statistics(*self._extremes())

    def _move_to(self, t: float, state: Array) -> None:
        self.t, self._state = t, state
        self._integrator: Integrator | None = None
        self._lowest, self._highest = state.copy(), state.copy()
        self._sunk = np.zeros(len(state), dtype=bool)
        self._driven_negative = state < -UNDERFLOW
        self._driven_negative[self._equations.unknowns :] = True

    def advance(self, until: float, after_step: Callable[[], bool] | None = None) -> None:
        if until <= self.t:
            return
        if self._integrator is None or until > self._horizon:
            self._integrator = self._new_integrator(until)
        integrator, statistics = self._integrator, self.statistics
        if integrator.t < until:
            with quietly():
                while integrator.t < until:
                    if integrator.state.min() < UNDERFLOW:
                        self._watch_the_smallest(integrator)
                    integrator.step()
                    statistics.steps += 1
                    if integrator.t < until:
                        self._reach(integrator.t, integrator.state)
                        if after_step is not None and after_step():
                            until = integrator.t
            statistics.solvers += [each for each in integrator.methods if each not in statistics.solvers]
        self._reach(until, integrator.at(until))
        if self._state.min() < -UNDERFLOW:
            self._warn_of_negatives(until, self._state)
        lowest, highest = self._extremes()
        np.minimum(statistics.minimum, lowest, out=statistics.minimum)
        np.maximum(statistics.maximum, highest, out=statistics.maximum)

    def _new_integrator(self, until: float) -> Integrator:
        problem, time = self.problem, self.problem.settings.time
        self._horizon = end = max(until, problem.end)
        longest = time.step or math.inf
        if self._equations.varies:
            longest = min(longest, problem.every, (end - problem.start) / _FEWEST_STEPS)
        breaks = [*self._equations.breaks(problem.start, end), end]
        return Integrator(self._equations, self.t, self._state, breaks, time.tolerance, longest)

    def _reach(self, t: float, state: Array) -> None:
        self.t, self._state = t, state
        np.minimum(self._lowest, state, out=self._lowest)
        np.maximum(self._highest, state, out=self._highest)

    def _extremes(self) -> tuple[Array, Array]:
        count, sites = self._equations.unknowns, self._equations.sites
        lowest, highest = (each[:count].reshape(-1, sites) for each in (self._lowest, self._highest))
        return _flushed(lowest.min(axis=1)), highest.max(axis=1)

    def _watch_the_smallest(self, integrator: Integrator) -> None:
        """Rounding errors must not grow unnoticed into an outbreak, of either sign."""
        state = integrator.state
        if state.min() < -UNDERFLOW:
            stray = self._warn_of_negatives(integrator.t, state)
            if stray.any():
                integrator.replace(np.where(stray, 0.0, state))
        sinking = (np.abs(state) < UNDERFLOW) & (self._highest > 1e20 * UNDERFLOW) & ~self._sunk
        if sinking.any():
            self._sunk |= sinking

    def _warn_of_negatives(self, t: float, state: Array) -> Any:
        """Tell of what has gone negative. Return where that is the integrator's error, not the model's."""
        equations = self._equations
        negative = (state < -UNDERFLOW) & ~self._driven_negative
        if not negative.any():
            return negative
        driven = negative & (equations.rates(t, np.where(negative, 0.0, state)) < 0)
        large = negative & (state < -1e-9 * self._highest) & (state < -1e20 * UNDERFLOW)
        for unknown in np.flatnonzero(driven | large).tolist():
            name = equations.rows[unknown // equations.sites]
            if not any(each.startswith(f"{name} went negative") for each in self.statistics.warnings):
                self.statistics.warn(
                    f"{name} went negative{equations.place(unknown % equations.sites)} by t = {t:.6g}"
                    + (
                        ": a flow takes from it even when it is empty. Check its rates."
                        if driven[unknown]
                        else f" ({state[unknown]:.3g}), and went on from 0. Try a smaller [time] tolerance."
                    )
                )
        self._driven_negative |= driven
        return negative & ~driven

    def _warn_of_returns(self) -> None:
        count = self._equations.unknowns
        risen = self._sunk[:count] & (self._state[:count] > 1e-12 * self._highest[:count])
        if risen.any() and not any("and came back" in each for each in self.statistics.warnings):
            self.statistics.warn(
                f"{self._equations.label(int(risen.argmax()))} fell below {UNDERFLOW:g}, where it cannot be "
                "followed, and came back. Unless something brought it in anew, the time of its return is "
                "not reliable."
            )

    def observe(self) -> Observation:
        equations = self._equations
        if self._sunk.any():
            self._warn_of_returns()
        state = _flushed(self._state)
        table = state.reshape(-1, equations.sites)
        totals = table.sum(axis=1)
        if self._quantities.size:
            area = equations.area(self.t)
            means = self._quantities(equations.densities(self.t, state), self._quantity_inputs(self.t))
            table = np.vstack([table, np.where(self._are_totals[:, None], means * area, means)])
            totals = np.append(totals, means @ area / np.where(self._are_totals, 1.0, area.sum()))
        regions = table.T if equations.patches else np.empty((0, len(totals)))
        return Observation(totals, regions, np.empty((0, len(equations.compartments))))

    def snapshot(self) -> Snapshot:
        statistics = asdict(self.statistics)
        statistics |= {key: statistics[key].tolist() for key in ("minimum", "maximum")}
        return Snapshot({"t": self.t, "state": self._state.tolist(), "statistics": statistics})

    def restore(self, snapshot: Snapshot) -> None:
        facts = snapshot.facts
        if len(facts["state"]) != len(self._state):
            raise InputError("the checkpoint holds other compartments or patches. Start the run afresh.")
        self._move_to(facts["t"], np.array(facts["state"], dtype=float))
        saved = facts["statistics"]
        copied = {key: np.array(saved[key], dtype=float) for key in ("minimum", "maximum")}
        self.statistics = Statistics(
            **saved | copied | {key: list(saved[key]) for key in ("solvers", "warnings")}
        )

    def facts(self) -> dict[str, Any]:
        equations = self._equations
        return {
            "nodes": equations.sites,
            "cells": 0,
            "area": float(equations.area(self.t).sum()),
            "projection": None,
            "probes": {},
            "places": {},
            "notes": equations.formulas.notes + (equations.network.notes() if equations.network else []),
        }


def _flushed(numbers: Array) -> Array:
    return np.where(np.abs(numbers) < UNDERFLOW, 0.0, numbers)
