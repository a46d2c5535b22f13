"""Drive a simulation from output time to output time, and write its folder as it goes."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from mpi4py import MPI

from dolfepi.errors import SolveError
from dolfepi.output.record import describe_problem, describe_progress, write_record
from dolfepi.output.schedule import Stop, stops_of
from dolfepi.output.tables import Tables
from dolfepi.parallel import together
from dolfepi.solve.simulation import Simulation

if TYPE_CHECKING:
    from dolfepi.solve.mesh.simulation import MeshSimulation

_EXAMINATIONS = 10


class Recorder:
    """Collective. Rank 0 writes the tables and run.json; every rank writes its share of the fields."""

    def __init__(self, simulation: Simulation, folder: Path, comm: MPI.Comm, began: float) -> None:
        self._simulation, self._folder, self._comm = simulation, folder, comm
        problem = simulation.problem
        self._stops = stops_of(problem)
        self._tables, self._fields = None, None
        self.record: dict[str, Any] = {"status": "running", "ranks": comm.size}
        with together(comm):
            if comm.rank == 0:
                self.record |= describe_problem(problem)
                self._tables = Tables(folder, problem, simulation.region_names)
        if self._stops[0].has_frame:
            from dolfepi.output.fields import Fields

            self._fields = Fields(
                folder, cast("MeshSimulation", simulation).nodes, list(problem.declared.compartments)
            )
        self.seconds = {"setup": time.perf_counter() - began, "solve": 0.0, "output": 0.0}
        self.save("running")

    @contextmanager
    def timing(self, kind: str) -> Iterator[None]:
        began = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[kind] += time.perf_counter() - began

    def run(self, after_step: Callable[[], bool] | None = None) -> None:
        simulation, examine_every = self._simulation, max(1, len(self._stops) // _EXAMINATIONS)
        try:
            for index, stop in enumerate(self._stops):
                with self.timing("solve"):
                    simulation.advance(stop.t, after_step)
                with self.timing("output"):
                    self._write(stop)
                    if index % examine_every == 0:
                        simulation.examine()
        except SolveError as error:
            self.record["error"] = str(error)
            self.save("failed")
            raise SolveError(f"{error} The rows so far are in {self._folder}.") from error
        self.save("finished")

    def _write(self, stop: Stop) -> None:
        if stop.has_rows:
            observation = self._simulation.observe()
            with together(self._comm):
                if self._tables is not None:
                    self._tables.write(stop.t, observation)
        if stop.has_frame and self._fields is not None:
            self._fields.write(stop.t, cast("MeshSimulation", self._simulation).state)

    def save(self, status: str, more_warnings: list[str] | None = None) -> None:
        self.record |= describe_progress(self._simulation) | {"status": status, "seconds": self.seconds}
        self.record["warnings"] += more_warnings or []
        with together(self._comm):
            if self._comm.rank == 0:
                write_record(self._folder, self.record)

    def close(self) -> None:
        if self._tables is not None:
            self._tables.close()
