"""The solver for stiff transport and for assembled terms: Newton–Krylov on the coupled, scaled system."""

import math
from typing import Any

import numpy as np
from petsc4py import PETSc

from dolfepi.solve.mesh.equations import Equations
from dolfepi.solve.mesh.options import SolverOptions
from dolfepi.solve.mesh.preconditioners import Preconditioner, ladder
from dolfepi.solve.mesh.stage import TINY, Stage

_REASON = PETSc.SNES.ConvergedReason
_DEFAULTS = {
    "snes_type": "newtonls",
    "snes_linesearch_type": "basic",
    "snes_max_it": 30,
    "snes_stol": 0,
    "snes_max_linear_solve_fail": 1,
    "ksp_type": "gmres",
    "ksp_pc_side": "right",
    "ksp_max_it": 150,
    "ksp_atol": 1e-300,
}
_SCALE_DRIFT = 8  # how far a compartment's peak may move before its scale follows
_SLOW = 0.05  # an iteration that gains less than this asks for a new Jacobian


class NewtonKrylov:
    """Each compartment is solved for as a share of its peak. Jacobians and preconditioners stay while they work."""

    def __init__(self, equations: Equations, options: SolverOptions, tolerance: float) -> None:
        self._equations, self._options, self._tolerance = equations, options, tolerance
        self._comm = equations.nodes.comm
        self._iterate, self._residual = equations.halo.new_state(), equations.halo.new_state()
        size = (equations.nodes.owned * equations.count, None)
        self._x = PETSc.Vec().create(self._comm)
        self._x.setSizes(size, equations.count)
        self._x.setUp()
        self._f = self._x.duplicate()
        self._snes: Any = None
        self._matrix: Any = None
        self._rows: Any = None
        self.name = ""
        self.krylov_iterations = 0
        self.reset()

    def reset(self) -> None:
        """Forget what earlier steps taught."""
        self._scales = np.zeros(self._equations.count)
        self._too_slow_from: dict[str, float] = {}
        self._matrix_h = self._preconditioner_h = math.nan
        self._needs_matrix = self._needs_preconditioner = True

    def solve(self, stage: Stage) -> bool:
        self._stage, equations = stage, self._equations
        guess = stage.solution.own.copy()
        extremes = [equations.kernel.extremes([each]) for each in (stage.solution, stage.known)]
        sizes = equations.nodes.max(np.vstack(extremes).max(axis=0))
        if not np.isfinite(sizes).all():
            stage.error, stage.culprit = math.inf, int(np.argmin(np.isfinite(sizes)))
            return False
        self._rescale(np.maximum(sizes, stage.peaks))
        for _ in range(6 + equations.count):
            preconditioner = self._prepare(stage.h)
            had_old_matrix = not self._needs_matrix
            self._x.array[:] = (guess / self._scales).ravel()
            self._last_error, self._wants_rescaling, self._most_krylov = math.inf, False, 0
            self._corrections = np.full(equations.count, np.inf)
            try:
                with equations.kernel.without_subnormals():
                    self._snes.solve(None, self._x)
            except PETSc.Error as error:
                if not self._options.users:
                    raise
                raise self._options.refusal(error) from None
            reason = self._snes.getConvergedReason()
            stage.iterations += self._snes.getIterationNumber()
            self.krylov_iterations += self._snes.getLinearSolveIterations()
            failed_linear = reason == _REASON.DIVERGED_LINEAR_SOLVE
            gives_up = not had_old_matrix and (failed_linear or self._most_krylov > preconditioner.patience)
            if gives_up and preconditioner is not self._ladder[-1]:
                self._too_slow_from[preconditioner.name] = stage.h / 4
            elif reason < 0 and not (had_old_matrix or self._wants_rescaling):
                break
            if reason > 0 and stage.error <= 1:
                self._finish(stage)
                return True
            if self._wants_rescaling:
                guess = self._iterate.own.copy()
                self._rescale(np.maximum(np.maximum(stage.highest, np.negative(stage.lowest)), stage.peaks))
            else:
                self._needs_matrix = self._needs_preconditioner = True
        self._needs_matrix = self._needs_preconditioner = True
        stage.error = max(stage.error, 2.0)
        return False

    def _finish(self, stage: Stage) -> None:
        stage.evaluated = self._iterate
        # With lumped mass, taking off the residual conserves exactly what the flows and the transport do.
        if self._equations.lumped:
            np.subtract(self._iterate.own, self._residual.own, out=stage.solution.own)
        else:
            stage.solution.own[:] = self._iterate.own

    def _rescale(self, peaks: Any) -> None:
        present = peaks > TINY
        drifted = present & ((peaks > _SCALE_DRIFT * self._scales) | (_SCALE_DRIFT * peaks < self._scales))
        if drifted.any() or not self._scales.all():
            self._scales = np.where(present, peaks, peaks[present].min() if present.any() else 1.0)
            self._needs_matrix = True
            # Scaling leaves a compartment's own block as it is.
            self._needs_preconditioner |= "per compartment" not in self.name

    def _prepare(self, h: float) -> Preconditioner:
        stiffness = h * self._equations.stiffness
        self._ladder = ladder(self._equations, stiffness)
        if "pc_type" in self._options.users:
            self._ladder = [Preconditioner("as petsc_options say", {}, patience=10**9)]
        chosen = next(
            each
            for each in self._ladder
            if stiffness <= each.stiffest and h < self._too_slow_from.get(each.name, math.inf)
        )
        self._needs_matrix |= not 0.99 < h / self._matrix_h < 1.01
        is_outgrown = not 0.4 < h / self._preconditioner_h < 2.5
        if chosen.name != self.name or is_outgrown or self._snes is None:
            self.name, self._preconditioner_h = chosen.name, h
            self._needs_matrix = self._needs_preconditioner = True
            self._build_solver(chosen)
        return chosen

    def _build_solver(self, preconditioner: Preconditioner) -> None:
        if self._snes is not None:
            self._snes.destroy()
        if self._matrix is None:
            self._matrix = PETSc.Mat().create(self._comm)
            self._matrix.setSizes([self._x.getSizes()] * 2, self._equations.count)
            self._matrix.setType("aij")
            self._matrix.setUp()
        self._options.close()
        self._snes = snes = PETSc.SNES().create(self._comm)
        snes.setFunction(self._function, self._f)
        snes.setJacobian(self._jacobian, self._matrix)
        snes.setConvergenceTest(self._converged)
        self._options.configure(snes, _DEFAULTS | preconditioner.options)
        snes.setLineSearchPreCheck(self._keep_from_crossing_zero)
        self._ksp = snes.getKSP()

    def _function(self, snes: Any, x: Any, out: Any) -> None:
        stage, equations, iterate = self._stage, self._equations, self._iterate
        np.multiply(x.array_r.reshape(iterate.own.shape), self._scales, out=iterate.own)
        equations.rates(iterate, stage.rates)
        with np.errstate(all="ignore"):
            np.subtract(equations.mass_times(iterate), stage.known.own, out=self._residual.own)
            self._residual.own -= stage.h * stage.rates.own
            np.divide(self._residual.own, self._scales, out=out.array.reshape(iterate.own.shape))
        kernel = equations.kernel
        residuals = kernel.extremes([self._residual]).max(axis=0)
        reached = kernel.extremes([iterate, self._residual], [1.0, -1.0 * equations.lumped])
        # Rounding error in stiff transport sets a floor under the residual.
        tolerance = max(self._tolerance, 1e-14 * stage.h * equations.stiffness)
        changes = [self._corrections] if self._last_error < math.inf else []
        stage.judge(np.vstack([residuals, reached, *changes]), tolerance, self._comm)

    def _jacobian(self, snes: Any, x: Any, matrix: Any, _: Any) -> None:
        self._ksp.getPC().setReusePreconditioner(not self._needs_preconditioner)
        self._is_fresh = self._needs_preconditioner
        if self._needs_matrix or self._needs_preconditioner:
            equations, count = self._equations, self._equations.count
            rows, columns, values = equations.jacobian(self._iterate, self._stage.h)
            if equations.nodes.max(rows is not self._rows):
                self._rows, self._pairs = rows, (rows % count * count + columns % count).astype(np.uint16)
                matrix.setPreallocationCOO(rows.astype(PETSc.IntType), columns.astype(PETSc.IntType))
                self._ksp.getPC().setReusePreconditioner(False)
            values *= np.outer(1 / self._scales, self._scales).take(self._pairs)
            matrix.setValuesCOO(values)
            self._matrix_h = self._stage.h
        self._needs_matrix = self._needs_preconditioner = False
        if "ksp_rtol" not in self._options.users:
            aim = min(max(0.1 / max(self._stage.error, 1e-30), 1e-5), 1e-3)
            self._ksp.setTolerances(rtol=aim)

    def _keep_from_crossing_zero(self, x: Any, step: Any) -> bool:
        """An iterate crosses zero only from close by: steep sinks have false roots beyond it."""
        now, down = (each.reshape(self._iterate.own.shape) for each in (x.array_r, step.array))
        self._residual.own[:] = down
        self._corrections = self._equations.kernel.extremes([self._residual]).max(axis=0) * self._scales
        crossing = (down > now) & (now > self._equations.kernel.guard / self._scales)
        down[crossing] = 0.999 * now[crossing]
        return True

    def _converged(self, snes: Any, iteration: int, norms: Any) -> int:
        stage, before = self._stage, self._last_error
        self._last_error = stage.error
        if stage.error == math.inf:
            return _REASON.DIVERGED_DTOL
        if iteration == 0:
            # The guess itself is never accepted: that would freeze a seed too small to show in the residual.
            return _REASON.CONVERGED_FNORM_ABS if norms[2] == 0 else _REASON.ITERATING
        krylov = self._ksp.getIterationNumber()
        per_decade = krylov / max(-math.log10(self._ksp.getTolerances()[0]), 1)
        if self._is_fresh:
            self._most_krylov, self._fresh_rate = max(self._most_krylov, krylov), per_decade
        self._needs_preconditioner |= per_decade > 2 * self._fresh_rate + 1
        if stage.error <= 1:
            return _REASON.CONVERGED_FNORM_RELATIVE
        self._needs_matrix |= stage.error > _SLOW * before
        peak = max(stage.highest[stage.culprit], -stage.lowest[stage.culprit], stage.peaks[stage.culprit])
        self._wants_rescaling = stage.error > 0.5 * before and peak < 1e-3 * self._scales[stage.culprit]
        if self._wants_rescaling or iteration >= snes.getTolerances()[3]:
            return _REASON.DIVERGED_MAX_IT
        return _REASON.ITERATING

    def close(self) -> None:
        for each in (self._snes, self._matrix, self._x, self._f):
            if each is not None:
                each.destroy()
