"""Solve one problem again and again with other numbers, on the same mesh and kernels."""

from collections.abc import Callable, Mapping
from contextlib import suppress

from mpi4py import MPI

import numpy as np

from dolfepi.data.arrays import Array
from dolfepi.errors import DolfepiError, SolveError
from dolfepi.inference.fitting.unknowns import constant
from dolfepi.parallel import on_root, together
from dolfepi.solve.simulation import Simulation

# A trial far from the start may need steps without end. It is given up past this many times the first solve's.
_PATIENCE = 100
_FEWEST_STEPS = 20_000


class Solves:
    """Rank 0 decides what to solve, so that rounding cannot send the ranks' searches different ways."""

    def __init__(self, simulation: Simulation, comm: MPI.Intracomm, reported: Mapping[str, str]) -> None:
        """`reported` names, for some of the model's columns, the variable that holds the share which is seen."""
        self._reported = reported
        self.simulation, self.problem = simulation, simulation.problem
        self.count = self.failures = 0
        self.warnings: list[str] = []  # of the last solve that was examined
        self._world = comm
        self._comm = comm if self.problem.kind == "mesh" else MPI.COMM_SELF
        self._most_steps = np.inf
        self._is_solving = False

    @property
    def noise(self) -> float:
        """About how much results jitter, relative to their size, as steps and iterations change in number."""
        time, solver = self.problem.settings.time, self.problem.settings.solver
        if self.problem.kind != "mesh":
            return 10 * (time.tolerance or 1e-10)
        return max(
            time.tolerance or (1e-5 if time.step is None else 0), 3 * (solver.newton_tolerance or 1e-7)
        )

    def lead[T](self, work: Callable[[], T]) -> T:
        """Run `work` on rank 0, while the others join in its solves. All get its result, or its error."""
        failure: Exception | None = None
        if self._world.rank > 0:
            while self._comm.size > 1 and (job := self._comm.bcast(None)) is not None:
                with suppress(DolfepiError):  # rank 0 has it too, and decides
                    self._solve(*job)
        else:
            try:
                result = work()
            except Exception as error:
                if self._is_solving:  # the others are waiting inside the solve, and cannot be told
                    raise
                failure = error
            self._comm.bcast(None)

        def outcome() -> T:
            if failure is not None:
                raise failure
            return result

        return on_root(self._world, outcome)

    def __call__(self, overrides: Mapping[str, float], times: Array, *, examine: bool = False) -> Array:
        """The model's columns, as (times, sites, columns). The sites are the domain, its regions and its probes."""
        job = (overrides, times, examine)
        if self._comm.size > 1:
            self._comm.bcast(job)
        self.count, self._is_solving = self.count + 1, True
        try:
            found = self._solve(*job)
        except DolfepiError:
            self.failures, self._is_solving = self.failures + 1, False
            raise
        self._is_solving = False
        return found

    def _solve(self, overrides: Mapping[str, float], times: Array, examine: bool) -> Array:
        simulation = self.simulation
        with together(self._comm):
            problem = self.problem.changed(overrides)
        simulation.restart(problem)
        regions, compartments = len(simulation.region_names), len(problem.declared.compartments)
        found = np.zeros((len(times), 1 + regions + len(problem.probes), len(problem.declared.columns)))
        for place, (t, rows) in enumerate(zip(times.tolist(), found, strict=True)):
            simulation.advance(t, lambda: simulation.statistics.steps > self._most_steps)
            if simulation.t < t:
                raise SolveError(
                    f"at t = {simulation.t:.6g}, the solve had taken {self._most_steps:,} steps."
                )
            seen = simulation.observe()
            rows[0], rows[1 : 1 + regions], rows[1 + regions :, :compartments] = (
                seen.totals,
                seen.regions,
                seen.probes,
            )
            if examine and place % max(1, len(times) // 10) == 0:
                simulation.examine()
        for name, share in self._reported.items():
            found[:, :, problem.declared.columns.index(name)] *= constant(
                problem.values[share], problem, share
            )
        if self._most_steps == np.inf:
            self._most_steps = max(_PATIENCE * simulation.statistics.steps, _FEWEST_STEPS)
        if examine:
            self.warnings, self._most_steps = simulation.warnings(), np.inf
        return found
