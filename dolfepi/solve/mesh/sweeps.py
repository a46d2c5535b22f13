"""The solver for steps in which transport is mild: Newton's method at each node, with its neighbours lagged."""

import math
from typing import Any

import numpy as np
from petsc4py import PETSc

from dolfepi.solve.mesh.equations import Equations
from dolfepi.solve.mesh.kernel import State
from dolfepi.solve.mesh.options import SolverOptions
from dolfepi.solve.mesh.small_cells import SmallCells
from dolfepi.solve.mesh.stage import Stage

_CONVERGED = PETSc.SNES.ConvergedReason.CONVERGED_FNORM_RELATIVE
_DIVERGED_MAX_IT = PETSc.SNES.ConvergedReason.DIVERGED_MAX_IT
_DIVERGED_DTOL = PETSc.SNES.ConvergedReason.DIVERGED_DTOL


class NodalSweeps:
    """A SNES type whose iteration is one pass of the fused kernel. Its iterates do not depend on the partition."""

    name = "nodal Newton"

    def __init__(self, equations: Equations, options: SolverOptions, tolerance: float) -> None:
        self._equations, self._tolerance, self._comm = equations, tolerance, equations.nodes.comm
        self._others = self._comm if self._comm.size > 1 else None
        self.expected = 1
        self._small_cells = SmallCells(equations)
        self._iterates = equations.halo.new_state(), equations.halo.new_state()
        self._vectors: dict[State, Any] = {}
        self._snes = PETSc.SNES().createPython(_Iteration(self), self._comm)
        self._snes.setFunction(self._residual, self._vector(equations.halo.new_state()))
        options.configure(self._snes, {"snes_max_it": 300})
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

    def solve(self, stage: Stage) -> bool:
        self._stage = stage
        self._small_cells.prepare(stage.h, stage.solution)
        self._snes.solve(None, self._vector(stage.solution))
        if stage.error > 1:
            self.expected = 1
            self._small_cells.forget()
        return stage.error <= 1

    def iterate(self, snes: Any) -> None:
        """Sweeps are judged only from the count that the last step needed: that saves a pass and a reduction each.

        The guess itself is never judged. Accepting it would freeze a seed too small to show in the residual.
        """
        stage, kernel, halo = self._stage, self._equations.kernel, self._equations.halo
        state, reason, best = stage.solution, _DIVERGED_MAX_IT, (math.inf, 0)
        iteration, next_check = 0, min(self.expected, self._most_iterations)
        stiffness = stage.h * self._equations.stiffness
        halo.fill(state)
        while iteration < self._most_iterations:
            previous, state = state, self._iterates[iteration % 2]
            kernel.improve(stage.h, previous, stage.known, state)
            self._small_cells.correct(previous, state)
            halo.fill(state)
            iteration += 1
            if iteration < next_check:
                continue
            measures = kernel.evaluate(stage.h, state, stage.known, stage.solution)
            if iteration > max(self.expected, 2):
                measures = np.vstack([measures, kernel.extremes([state, previous], [1.0, -1.0]).max(axis=0)])
            stage.judge(measures, self._tolerance, self._others)
            if self._is_watched:
                snes.monitor(iteration, stage.error * self._tolerance)
            if stage.error <= 1:
                reason, stage.evaluated, stage.has_flow_totals = _CONVERGED, state, True
                self._learn(stage.error, stiffness, iteration)
                break
            if stage.error < 0.5 * best[0]:
                best = stage.error, iteration
            if stage.error == math.inf or iteration > best[1] + 12 + 4 * stiffness:
                reason = _DIVERGED_DTOL
                break
            next_check = min(iteration + 1 + iteration // 6, self._most_iterations)
        stage.iterations += iteration
        snes.setIterationNumber(iteration)
        snes.setConvergedReason(reason)

    def _learn(self, error: float, stiffness: float, iterations: int) -> None:
        gain = max(stiffness / (1 + stiffness), 0.03)  # of one sweep
        spare = int(math.log(error + 1e-12) / math.log(gain))
        self.expected = max(1, iterations - spare)

    def close(self) -> None:
        for each in (self._snes, *self._vectors.values()):
            each.destroy()


class _Iteration:
    """What PETSc calls. It looks many other names up on this object, so it holds nothing else."""

    def __init__(self, sweeps: NodalSweeps) -> None:
        self._iterate = sweeps.iterate

    def solve(self, snes: Any, right_side: Any, x: Any) -> None:
        self._iterate(snes)
