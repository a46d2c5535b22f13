"""The usual solver: Newton's method at each node with its neighbours lagged, under Chebyshev acceleration."""

import math
from typing import Any

import numpy as np
from petsc4py import PETSc

from dolfepi.solve.mesh.equations import Equations
from dolfepi.solve.mesh.forecast import Forecast
from dolfepi.solve.mesh.kernel import State
from dolfepi.solve.mesh.options import SolverOptions
from dolfepi.solve.mesh.small_cells import SmallCells
from dolfepi.solve.mesh.stage import Stage

_CONVERGED = PETSc.SNES.ConvergedReason.CONVERGED_FNORM_RELATIVE
_DIVERGED_MAX_IT = PETSc.SNES.ConvergedReason.DIVERGED_MAX_IT
_DIVERGED_DTOL = PETSc.SNES.ConvergedReason.DIVERGED_DTOL


class NodalSweeps:
    """A SNES type whose iteration is one pass of the fused kernel, with no reduction and no stored Jacobian."""

    name = "nodal Newton"

    def __init__(self, equations: Equations, options: SolverOptions, tolerance: float) -> None:
        self._equations, self._tolerance, self._comm = equations, tolerance, equations.nodes.comm
        self._others = self._comm if self._comm.size > 1 else None
        self._small_cells = SmallCells(equations)
        self._iterates = equations.halo.new_state(), equations.halo.new_state()
        self._vectors: dict[State, Any] = {}
        self._snes = PETSc.SNES().createPython(_Iteration(self), self._comm)
        self._snes.setFunction(self._residual, self._vector(equations.halo.new_state()))
        options.configure(self._snes, {"snes_max_it": 1000})
        self._most_iterations = self._snes.getTolerances()[3]
        self._is_watched = bool(options.users)

    def _vector(self, state: State) -> Any:
        if state not in self._vectors:
            self._vectors[state] = PETSc.Vec().createWithArray(
                state.own, bsize=self._equations.count, comm=self._comm
            )
        return self._vectors[state]

    def _residual(self, snes: Any, x: Any, out: Any) -> None:
        stage, (state, rates) = self._stage, self._iterates
        state.own.ravel()[:] = x.array_r
        self._equations.rates(state, rates)
        out.array[:] = (state.own - stage.known.own - stage.h * rates.own).ravel()

    def solve(self, stage: Stage, forecast: Forecast, expected: int) -> int:
        """Judge the sweeps only from the `expected` one on, which saves a pass and a reduction for each before it.

        Returns the count to expect of the next step.
        """
        self._stage, self._forecast, self._expected = stage, forecast, max(expected, forecast.least)
        self._small_cells.prepare(stage.h, stage.solution)
        self._snes.solve(None, self._vector(stage.solution))
        if stage.error > 1:
            self._small_cells.forget()
            return 1
        spare = int(math.log(stage.error + 1e-12) / math.log(max(forecast.gain, 0.03)))
        return max(1, stage.iterations - spare)

    def iterate(self, snes: Any) -> None:
        """The guess itself is never judged: accepting it would freeze a seed too small to show in the residual."""
        stage, forecast, equations = self._stage, self._forecast, self._equations
        kernel, patience = equations.kernel, 10 + 3 / (1 - forecast.gain)
        previous = state = stage.solution
        reason, best, accelerated = _DIVERGED_MAX_IT, (math.inf, 0), 0
        iteration, next_check = 0, min(self._expected, self._most_iterations)
        equations.prepare_kernel(state)
        while iteration < self._most_iterations:
            older, previous, state = previous, state, self._iterates[iteration % 2]
            self._small_cells.sweep(stage, forecast.weights(accelerated), older, previous, state)
            equations.prepare_kernel(state)
            iteration, accelerated = iteration + 1, accelerated + 1
            if iteration < next_check:
                continue
            measures = kernel.evaluate(stage.h, state, stage.known, stage.solution)
            if iteration == 1:
                accelerated = 0  # that overwrote the guess, from which the second sweep would go on
            elif iteration > self._expected:
                measures = np.vstack([measures, kernel.extremes([state, previous], [1.0, -1.0]).max(axis=0)])
            stage.judge(measures, self._tolerance, self._others)
            if self._is_watched:
                snes.monitor(iteration, stage.error * self._tolerance)
            if stage.error <= 1:
                reason, stage.evaluated, stage.has_flow_totals = _CONVERGED, state, True
                break
            if stage.error < 0.5 * best[0]:
                best = stage.error, iteration
            if stage.error == math.inf or iteration > best[1] + patience:
                reason = _DIVERGED_DTOL
                break
            wanting = math.log(stage.error) / -math.log(max(forecast.gain, 1e-9))
            next_check = min(iteration + max(1, math.ceil(wanting - 0.5)), self._most_iterations)
        stage.iterations = iteration
        snes.setIterationNumber(iteration)
        snes.setConvergedReason(reason)

    def close(self) -> None:
        for each in (self._snes, *self._vectors.values()):
            each.destroy()


class _Iteration:
    """What PETSc calls. It looks many other names up on this object, so it holds nothing else."""

    def __init__(self, sweeps: NodalSweeps) -> None:
        self._iterate = sweeps.iterate

    def solve(self, snes: Any, right_side: Any, x: Any) -> None:
        self._iterate(snes)
