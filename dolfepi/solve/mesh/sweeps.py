"""The solver for steps in which transport is mild: Newton's method at each node, with its neighbours lagged."""

import math
from typing import Any

from petsc4py import PETSc

from dolfepi.solve.mesh.equations import Equations
from dolfepi.solve.mesh.kernel import State
from dolfepi.solve.mesh.options import SolverOptions
from dolfepi.solve.mesh.stage import Stage

_REASON = PETSc.SNES.ConvergedReason


class NodalSweeps:
    """A SNES type whose iteration is one pass of the fused kernel. Its iterates do not depend on the partition."""

    name = "nodal Newton"

    def __init__(self, equations: Equations, options: SolverOptions, tolerance: float) -> None:
        self._equations, self._tolerance, self._comm = equations, tolerance, equations.nodes.comm
        self._iterates = equations.halo.new_state(), equations.halo.new_state()
        self._vectors: dict[State, Any] = {}
        self._snes = PETSc.SNES().createPython(_Iteration(self), self._comm)
        self._snes.setFunction(self._residual, self._vector(equations.halo.new_state()))
        options.configure(self._snes, {"snes_max_it": 200})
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
        self._snes.solve(None, self._vector(stage.solution))
        return stage.error <= 1

    def iterate(self, snes: Any) -> None:
        stage, kernel, halo = self._stage, self._equations.kernel, self._equations.halo
        state, reason, best = stage.solution, _REASON.DIVERGED_MAX_IT, (math.inf, 0)
        for iteration in range(self._most_iterations + 1):
            following = self._iterates[iteration % 2]
            halo.fill(state)
            measures = kernel.sweep(stage.h, state, stage.known, following, stage.rates)
            # The guess itself is never accepted: that would freeze a seed too small to show in the residual.
            if iteration:
                stage.judge(measures, self._tolerance, self._comm)
                if self._is_watched:
                    snes.monitor(iteration, stage.error * self._tolerance)
                if stage.error <= 1:
                    reason = _REASON.CONVERGED_FNORM_RELATIVE
                    stage.evaluated = state
                    kernel.end_step(stage.known, stage.h, stage.rates, stage.solution)
                    break
                if stage.error < 0.5 * best[0]:
                    best = stage.error, iteration
                if stage.error == math.inf or iteration > best[1] + 12:
                    reason = _REASON.DIVERGED_DTOL
                    break
            state = following
        stage.iterations += iteration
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
