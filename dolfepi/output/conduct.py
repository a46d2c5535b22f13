"""One job's work on one run: claim the folder, start or resume, solve, and leave a true status."""

import signal
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from dolfepi import job
from dolfepi.errors import Stopped
from dolfepi.output import directory
from dolfepi.output.identity import identity_of, input_hashes
from dolfepi.output.record import mark_failed
from dolfepi.output.recorder import Progress, Recorder
from dolfepi.output.resuming import Resumption, plan_resumption
from dolfepi.output.watch import Limits, Watch, name_of
from dolfepi.parallel import describe, ending_together, on_root, one_thread
from dolfepi.scenario.problem import Problem
from dolfepi.solve.simulation import Simulation
from dolfepi.solve.starting import start_simulation


def conduct(
    problem: Problem,
    folder: Path,
    comm: MPI.Intracomm,
    *,
    began: float,
    limits: Limits,
    resume: bool,
    force: bool,
    finish: Callable[[], None],
    progress: Progress | None = None,
    start: Callable[[Problem, MPI.Intracomm], AbstractContextManager[Simulation]] = start_simulation,
) -> None:
    """Collective. Rank 0 calls `finish` once the results are whole, even if they were so already."""

    def identify() -> dict[str, Any]:
        hashes = input_hashes(problem)
        return {"inputs": hashes, "identity": identity_of(problem, hashes)}

    def claim() -> Resumption:
        warnings = on_root(comm, lambda: stack.enter_context(directory.claimed(folder)))
        if not resume:
            on_root(comm, lambda: directory.check_available(folder, force=force))
        plan = plan_resumption(folder, problem, record["identity"], comm) if resume else Resumption()
        return replace(plan, warnings=warnings + plan.warnings)

    def solve(plan: Resumption | None) -> None:
        with start(problem, comm) as simulation, one_thread():
            recorder = Recorder(simulation, folder, comm, record)
            if heard := comm.allreduce(job.signal_heard(), op=MPI.MAX):
                raise Stopped(
                    f"{folder}: stopped by {name_of(heard)} while setting up, so nothing was changed."
                )
            plan = plan or claim()
            if plan.is_finished:
                return
            if plan.checkpoint is not None:
                recorder.restore(plan.checkpoint)
            stack.enter_context(job.listening(signal.SIGINT))  # until now, Ctrl-C had nothing to save
            try:
                with ending_together(comm, lambda error: mark_failed(folder, error)), closing(recorder):
                    recorder.open(plan, began)
                    recorder.run(Watch(comm, limits), progress)
            except (Exception, KeyboardInterrupt) as error:
                if comm.rank == 0:
                    recorder.list_frames_if_possible()
                    mark_failed(folder, describe(error))
                raise

    with ExitStack() as stack:
        record = on_root(comm, identify)
        # A new folder is made, and an earlier run gives way, only once the input is known to be good.
        plan = claim() if on_root(comm, folder.exists) else None
        if plan is None or not plan.is_finished:
            solve(plan)
        on_root(comm, finish)
