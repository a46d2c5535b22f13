"""Pick the solver for each step."""

from dataclasses import dataclass, field

from dolfepi.scenario.problem import Problem
from dolfepi.solve.mesh.equations import Equations
from dolfepi.solve.mesh.forecast import Forecast
from dolfepi.solve.mesh.newton import NewtonKrylov
from dolfepi.solve.mesh.options import SolverOptions
from dolfepi.solve.mesh.preconditioners import MOST_NODES_TO_FACTOR
from dolfepi.solve.mesh.stage import Stage
from dolfepi.solve.mesh.sweeps import NodalSweeps
from dolfepi.solve.simulation import Statistics

# How many sweeps cost as much as a step of Newton–Krylov: with LU, with multigrid, and with terms to assemble.
_MOST_SWEEPS_ON_SMALL_MESH = 150
_MOST_SWEEPS_ON_LARGE_MESH = 500
_MOST_SWEEPS_WITH_ASSEMBLY = 10
_STEPS_BETWEEN_MEASUREMENTS = 32


@dataclass
class Habits:
    """What earlier steps taught; a checkpoint keeps it."""

    sweeps: int = 1  # that the next step is expected to need
    failures: int = 0  # of the sweeps
    steps_without_sweeps: int = 0
    lagged: list[float] = field(default_factory=list)  # the assembled terms' stiffness, when last measured


class StageSolver:
    """Nodal sweeps while they are enough, and Newton–Krylov otherwise. Each is built on first use."""

    def __init__(self, problem: Problem, equations: Equations) -> None:
        self._equations, settings = equations, problem.settings.solver
        self._tolerance = settings.newton_tolerance
        where = problem.where("solver", "petsc_options") if settings.petsc_options else "PETSC_OPTIONS"
        self._options = [SolverOptions(settings.petsc_options, where) for _ in range(2)]
        self._may_sweep = equations.lumped and not self._options[0].want_newton
        is_small = equations.nodes.index_map.size_global <= MOST_NODES_TO_FACTOR
        self._most_sweeps = _MOST_SWEEPS_ON_SMALL_MESH if is_small else _MOST_SWEEPS_ON_LARGE_MESH
        self._sweeps: NodalSweeps | None = None
        self._newton: NewtonKrylov | None = None
        self.reset()

    def reset(self) -> None:
        self.habits = Habits()
        self._basis: object = None
        self._forecast_h = 1.0
        if self._newton is not None:
            self._newton.reset()

    def solve(self, stage: Stage, statistics: Statistics) -> bool:
        equations, habits = self._equations, self.habits
        self._was_swept = (
            self._may_sweep and not habits.steps_without_sweeps and self._sweeps_pay(stage, statistics.steps)
        )
        solver: NodalSweeps | NewtonKrylov
        if self._was_swept:
            solver = self._sweeps = self._sweeps or NodalSweeps(
                equations, self._options[0], self._tolerance or 1e-7
            )
            habits.sweeps = solver.solve(stage, self._forecast, habits.sweeps)
            solved = stage.error <= 1
        else:
            # Tighter, because these iterates depend on the partition, and with consistent mass conservation on them.
            tolerance = self._tolerance or (1e-9 if equations.lumped else 1e-10)
            newton = self._newton or NewtonKrylov(equations, self._options[1], tolerance)
            solver, self._newton, before = newton, newton, newton.krylov_iterations
            solved = newton.solve(stage)
            statistics.krylov_iterations += newton.krylov_iterations - before
            habits.steps_without_sweeps = max(habits.steps_without_sweeps - 1, 0) if solved else 0
        statistics.newton_iterations += stage.iterations
        if solved and solver.name not in statistics.solvers:
            statistics.solvers.append(solver.name)
            for name in sorted(set(self._options[0].unused()) & set(self._options[1].unused())):
                statistics.warn(
                    f"{self._options[0].where}: PETSc did not use the option {name}. Check its spelling."
                )
        return solved

    def _sweeps_pay(self, stage: Stage, steps: int) -> bool:
        equations, habits, h = self._equations, self.habits, stage.h
        # The first steps are measured one by one, since a compartment may start from nothing.
        if equations.assembled is not None and (steps < 3 or steps % _STEPS_BETWEEN_MEASUREMENTS == 0):
            habits.lagged = equations.assembled_stiffnesses(stage.solution, stage.peaks)
        basis = equations.stiffnesses, habits.lagged
        if basis != self._basis or not 0.97 < h / self._forecast_h < 1.03:
            lagged = [h * each for each in habits.lagged] or [0.0] * equations.count
            self._forecast = Forecast([h * each for each in equations.stiffnesses], equations.skews, lagged)
            self._basis, self._forecast_h = basis, h
            self._pays = self._forecast.sweeps <= (
                _MOST_SWEEPS_WITH_ASSEMBLY if habits.lagged else self._most_sweeps
            )
        return self._pays

    def try_harder(self, stage: Stage) -> bool:
        """After a failure: whether there is a surer solver for this step. It stays for longer each time."""
        if not self._was_swept or self._forecast.gain < 0.05:
            return False
        self.habits.failures += 1
        self.habits.steps_without_sweeps = min(self.habits.failures, 100)
        return True

    def close(self) -> None:
        for each in (self._sweeps, self._newton, *self._options):
            if each is not None:
                each.close()
