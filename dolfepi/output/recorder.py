"""Drive a simulation from output time to output time, and write its folder as it goes."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from mpi4py import MPI

from dolfepi.errors import DolfepiError, SolveError, Stopped
from dolfepi.output import directory
from dolfepi.output.checkpoints import Checkpoint, write_checkpoint
from dolfepi.output.files import flush_to_disk
from dolfepi.output.record import describe_problem, describe_progress, write_record
from dolfepi.output.resuming import Resumption, changed
from dolfepi.output.schedule import Stop, has_fields, stops_of
from dolfepi.output.tables import Tables
from dolfepi.output.watch import Watch
from dolfepi.parallel import on_root, together
from dolfepi.solve.simulation import Simulation, Snapshot

if TYPE_CHECKING:
    from dolfepi.output.fields import Fields
    from dolfepi.solve.mesh.simulation import MeshSimulation

type Progress = Callable[[float, float, float], None]

_EXAMINATIONS = 10
_SECONDS_TO_SAVE_AN_UNKNOWN = 2e-6  # a slow disk's, until a checkpoint has been timed


class Recorder:
    """Collective. Rank 0 writes the tables and run.json; every rank writes its share of the fields."""

    def __init__(self, simulation: Simulation, folder: Path, comm: MPI.Comm, record: dict[str, Any]) -> None:
        self._simulation, self._folder, self._comm = simulation, folder, comm
        self._mesh = cast("MeshSimulation", simulation) if simulation.problem.kind == "mesh" else None
        if self._mesh is not None:
            from dolfepi.output.order import StoredOrder

            self._order = StoredOrder(self._mesh.nodes)
        self._tables: Tables | None = None
        self._fields: Fields | None = None
        self._last_row, self._frames_flushed = -math.inf, 0
        self.seconds = {"setup": 0.0, "solve": 0.0, "output": 0.0}
        self.record: dict[str, Any] = {"status": "running", "ranks": comm.size, "resumed": []}
        with together(comm):
            self.record |= (describe_problem(simulation.problem) if comm.rank == 0 else {}) | record

    def restore(self, checkpoint: Checkpoint) -> None:
        """It writes nothing, so that a refusal leaves the folder as it was."""
        state, nodal = checkpoint.state, None
        if self._mesh is not None:
            nodes = self._mesh.nodes
            if state["nodes"] != nodes.index_map.size_global:
                raise changed(
                    self._folder, f"the mesh (from {state['nodes']} to {nodes.index_map.size_global} nodes)"
                )
            keys, stored = checkpoint.arrays(nodes.owned, self._comm)
            if not self._order.adopt(keys):
                raise changed(self._folder, "the mesh (its nodes or cells are not the same)")
            nodal = self._order.from_file(stored)
        self._simulation.restore(Snapshot(state["simulation"], nodal))
        self._last_row, self.seconds = state["last_row"], state["seconds"]
        self.record["resumed"] = [*state["resumed"], self._simulation.t]

    def open(self, resumption: Resumption, began: float) -> None:
        """Take the folder over, in such an order that a kill at any point leaves one that can be resumed."""
        simulation, folder, checkpoint = self._simulation, self._folder, resumption.checkpoint
        state, kept = (checkpoint.state, checkpoint.path) if checkpoint else ({}, None)
        for sentence in resumption.warnings:
            simulation.statistics.warn(sentence)
        on_root(self._comm, lambda: directory.clear_checkpoints(folder, keeping=kept))
        self.save("running")
        with together(self._comm):
            if self._comm.rank == 0:
                directory.clear_results(folder, only_report=checkpoint is not None)
                self._tables = Tables(
                    folder, simulation.problem, simulation.region_names, state.get("tables")
                )
        if self._mesh is not None and has_fields(simulation.problem):
            from dolfepi.output.fields import Fields

            names = list(simulation.problem.declared.compartments)
            self._fields = fields = Fields(folder, self._mesh.nodes, names, self._order, state.get("frames"))
            earlier = [*fields.mesh_files(), *fields.frames()] if checkpoint else []
            if missing := on_root(self._comm, lambda: sum(not path.exists() for path in earlier)):
                simulation.statistics.warn(
                    f"{missing} of the files in fields/ were gone when the run resumed."
                )
        self.seconds["setup"] += time.perf_counter() - began

    @contextmanager
    def timing(self, kind: str) -> Iterator[None]:
        began = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[kind] += time.perf_counter() - began

    def run(self, watch: Watch, progress: Progress | None) -> None:
        simulation, problem = self._simulation, self._simulation.problem
        frames = self._fields.times if self._fields else []
        stops = stops_of(problem, self._last_row, frames[-1] if frames else -math.inf)
        examine_every = max(1, len(stops) // _EXAMINATIONS)
        unknowns = self.record["nodes"] * len(problem.declared.compartments)
        watch.seconds_to_save = _SECONDS_TO_SAVE_AN_UNKNOWN * unknowns

        def after_step() -> bool:
            if progress is not None:
                progress(simulation.t, problem.start, problem.end)
            return watch.step()

        try:
            for index, stop in enumerate(stops):
                while simulation.t < stop.t:
                    if watch.wants_checkpoint:
                        self._pause(watch)
                    with self.timing("solve"):
                        simulation.advance(stop.t, after_step)
                if self._mesh is None and stop.t > problem.start:
                    after_step()  # an integrator's step may pass many outputs
                with self.timing("output"):
                    self._write(stop)
                    if index % examine_every == 0:
                        simulation.examine()
        except SolveError as error:
            self.record["error"] = str(error)
            self.save("failed")
            raise SolveError(f"{error} The rows so far are in {self._folder}.") from error
        # Kept for an extension. A short run would spend longer on waiting for the disk than on writing it.
        self._checkpoint(flush=False)
        self.save("finished")

    def _pause(self, watch: Watch) -> None:
        began = time.perf_counter()
        self._checkpoint(flush=True)
        self.save("stopped" if watch.reason_to_stop else "running")
        watch.saved(time.perf_counter() - began)
        if watch.reason_to_stop:
            raise Stopped(
                f"{self._folder}: stopped by {watch.reason_to_stop} at t = {self._simulation.t:.6g}, with a "
                "checkpoint. The same command with --resume goes on from there."
                + "".join(f"\nwarning: {each}" for each in self.record["warnings"])
            )

    def _write(self, stop: Stop) -> None:
        if stop.has_rows:
            observation, self._last_row = self._simulation.observe(), stop.t
            with together(self._comm):
                if self._tables is not None:
                    self._tables.write(stop.t, observation)
        if stop.has_frame and self._fields is not None and self._mesh is not None:
            self._fields.write(stop.t, self._mesh.state)

    def _checkpoint(self, *, flush: bool) -> None:
        with self.timing("output"):
            snapshot, fields, arrays = self._simulation.snapshot(), self._fields, []
            if self._mesh is not None and snapshot.nodal is not None:
                from dolfepi.output.order import node_keys

                arrays = [self._order.to_file(each) for each in (node_keys(self._mesh.nodes), snapshot.nodal)]
            state = {key: self.record[key] for key in ("identity", "nodes", "resumed")} | {
                "simulation": snapshot.facts,
                "seconds": self.seconds,
                "tables": self._tables and self._tables.marks,
                "last_row": self._last_row,
                "frames": fields and fields.times,
            }
            with together(self._comm):
                if (
                    flush and self._tables is not None
                ):  # what the checkpoint counts on must not be lost either
                    files = [*fields.mesh_files(), *fields.frames(self._frames_flushed)] if fields else []
                    flush_to_disk([*(self._folder / name for name in self._tables.marks), *files])
                    self._frames_flushed = len(fields.times) if fields else 0
            write_checkpoint(self._folder, state, arrays, self._comm, flush=flush)

    def save(self, status: str) -> None:
        self.record |= describe_progress(self._simulation) | {"status": status, "seconds": self.seconds}
        with together(self._comm):
            if self._comm.rank == 0:
                if self._fields is not None:
                    self._fields.list_frames()
                write_record(self._folder, self.record)

    def list_frames_if_possible(self) -> None:
        """For rank 0, after a failure."""
        if self._fields is not None:
            with suppress(DolfepiError):
                self._fields.list_frames()

    def close(self) -> None:
        if self._tables is not None:
            self._tables.close()
