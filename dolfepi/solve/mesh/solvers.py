"""Pick the solver for each step."""

import math
from dataclasses import dataclass

from dolfepi.scenario.problem import Problem
from dolfepi.solve.mesh.equations import Equations
from dolfepi.solve.mesh.newton import NewtonKrylov
from dolfepi.solve.mesh.options import SolverOptions
from dolfepi.solve.mesh.stage import Stage
from dolfepi.solve.mesh.sweeps import NodalSweeps
from dolfepi.solve.simulation import Statistics

# A sweep gains s/(1 + s) at s = h · stiffness, and is so much cheaper than a Krylov iteration that it wins up to here.
_STIFFEST_FOR_SWEEPS = 6.0


@dataclass
class Habits:
    """What earlier steps taught; a checkpoint keeps it."""

    sweeps: int = 1  # that the next step is expected to need
    failures: int = 0  # of the sweeps
    steps_without_sweeps: int = 0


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
        self.habits = Habits()
        if self._newton is not None:
            self._newton.reset()

    def solve(self, stage: Stage, statistics: Statistics) -> bool:
        equations, habits = self._equations, self.habits
        is_mild = stage.h * equations.stiffness <= _STIFFEST_FOR_SWEEPS
        self._was_swept = self._may_sweep and is_mild and not habits.steps_without_sweeps
        solver: NodalSweeps | NewtonKrylov
        if self._was_swept:
            solver = self._sweeps = self._sweeps or NodalSweeps(
                equations, self._options[0], self._tolerance or 1e-7
            )
            solver.expected = habits.sweeps
            solved = solver.solve(stage)
            habits.sweeps = solver.expected
        else:
            # Tighter, because these iterates depend on the partition, and with consistent mass conservation on them.
            tolerance = self._tolerance or (1e-9 if equations.lumped else 1e-10)
            solver = self._newton = self._newton or NewtonKrylov(equations, self._options[1], tolerance)
            before = solver.krylov_iterations
            solved = solver.solve(stage)
            statistics.krylov_iterations += solver.krylov_iterations - before
            habits.steps_without_sweeps = max(habits.steps_without_sweeps - 1, 0) if solved else 0
        statistics.newton_iterations += stage.iterations
        if solved and solver.name not in statistics.solvers:
            statistics.solvers.append(solver.name)
            for name in sorted(set(self._options[0].unused()) & set(self._options[1].unused())):
                statistics.warn(
                    f"{self._options[0].where}: PETSc did not use the option {name}. Check its spelling."
                )
        return solved

    def try_harder(self, stage: Stage) -> bool:
        """After a failure: whether there is a surer solver for this step. It stays for longer each time."""
        if not self._was_swept or stage.h * self._equations.stiffness < 0.1 or stage.error == math.inf:
            return False
        self.habits.failures += 1
        self.habits.steps_without_sweeps = min(self.habits.failures, 100)
        return True

    def close(self) -> None:
        for each in (self._sweeps, self._newton, *self._options):
            if each is not None:
                each.close()
