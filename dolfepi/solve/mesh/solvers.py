"""Pick the solver for each step."""

import math

from dolfepi.scenario.problem import Problem
from dolfepi.solve.mesh.equations import Equations
from dolfepi.solve.mesh.newton import NewtonKrylov
from dolfepi.solve.mesh.options import SolverOptions
from dolfepi.solve.mesh.stage import Stage
from dolfepi.solve.mesh.sweeps import NodalSweeps
from dolfepi.solve.simulation import Statistics

# A sweep gains s/(1 + s) at s = h · stiffness, and is so much cheaper than a Krylov iteration that it wins up to here.
_STIFFEST_FOR_SWEEPS = 6.0


class StageSolver:
    """Nodal sweeps while they are enough, and Newton–Krylov otherwise. Each is built on first use."""

    def __init__(self, problem: Problem, equations: Equations) -> None:
        self._equations, settings = equations, problem.settings.solver
        self._tolerance = settings.newton_tolerance
        where = problem.where("solver", "petsc_options") if settings.petsc_options else "PETSC_OPTIONS"
        self._options = [SolverOptions(settings.petsc_options, where) for _ in range(2)]
        self._may_sweep = equations.is_nodal and not self._options[0].want_newton
        self._sweeps: NodalSweeps | None = None
        self._newton: NewtonKrylov | None = None
        self.reset()

    def reset(self) -> None:
        self.sweeps_fail_from = math.inf
        self.expected_sweeps = 1
        if self._newton is not None:
            self._newton.reset()

    def solve(self, stage: Stage, statistics: Statistics) -> bool:
        equations, stiffness = self._equations, stage.h * self._equations.stiffness
        solver: NodalSweeps | NewtonKrylov
        if self._may_sweep and stiffness <= _STIFFEST_FOR_SWEEPS and stage.h < self.sweeps_fail_from:
            self._sweeps = self._sweeps or NodalSweeps(equations, self._options[0], self._tolerance or 1e-7)
            solver = self._sweeps
            solver.expected = self.expected_sweeps
            solved = solver.solve(stage)
            self.expected_sweeps = solver.expected
        else:
            # Tighter, because these iterates depend on the partition, and with consistent mass conservation on them.
            tolerance = self._tolerance or (1e-9 if equations.lumped else 1e-10)
            solver = self._newton = self._newton or NewtonKrylov(equations, self._options[1], tolerance)
            before = solver.krylov_iterations
            solved = solver.solve(stage)
            statistics.krylov_iterations += solver.krylov_iterations - before
        statistics.newton_iterations += stage.iterations
        if solved and solver.name not in statistics.solvers:
            statistics.solvers.append(solver.name)
            for name in set(self._options[0].unused()) & set(self._options[1].unused()):
                statistics.warn(
                    f"{self._options[0].where}: PETSc did not use the option {name}. Check its spelling."
                )
        return solved

    def try_harder(self, stage: Stage) -> bool:
        """After a failure: whether there is a surer solver for this step, which is then used from now on."""
        stiffness = stage.h * self._equations.stiffness
        was_swept = self._may_sweep and stiffness <= _STIFFEST_FOR_SWEEPS and stage.h < self.sweeps_fail_from
        if was_swept and stiffness > 0.1 and stage.error < math.inf:
            self.sweeps_fail_from = 0.99 * stage.h
            return True
        return False

    def close(self) -> None:
        for each in (self._sweeps, self._newton, *self._options):
            if each is not None:
                each.close()
