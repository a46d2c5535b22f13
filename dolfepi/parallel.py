"""Keep ranks in step: an error on one of them is raised on all."""

import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from mpi4py import MPI

from dolfepi import job
from dolfepi.errors import DolfepiError, InputError, Stopped

_FAILED, _ALL_FAILED, _WILL_SPEAK = 32001, 32002, 32003  # message tags
_SECONDS_TO_FOLLOW = 3.0  # for the other ranks to meet the same error


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """Run a block that holds no collective call; if it fails on any rank, fail on all with the first error."""
    if comm.size == 1:
        yield
        return
    failure: Exception | None = None
    try:
        yield
    except Exception as error:
        failure = error
    first = comm.allreduce(comm.size if failure is None else comm.rank, op=MPI.MIN)
    if first == comm.size:
        return
    if failure is not None and not isinstance(failure, DolfepiError):
        # Foreign exceptions may not survive pickling.
        portable = DolfepiError(f"{type(failure).__name__} on rank {comm.rank}: {failure}")
        portable.__cause__ = failure
        failure = portable
    shared = comm.bcast(failure, root=first)
    raise failure if failure is not None and comm.rank == first else shared


def on_root[T](comm: MPI.Comm, work: Callable[[], T]) -> T:
    """Run `work` on rank 0 alone, and give its small result or its error to every rank."""
    with together(comm):
        result = work() if comm.rank == 0 else None
    return comm.bcast(result) if comm.size > 1 else result  # type: ignore[return-value]


def wait_for_all(comm: MPI.Comm) -> None:
    """A barrier that leaves the processor to the ranks that still have work."""
    request = comm.Ibarrier()
    while not request.Test():
        time.sleep(0.002)


def world(comm: MPI.Intracomm | None = None) -> MPI.Intracomm:
    """`comm` if given, or else all ranks, once it is sure that the launcher made one job of them."""
    if comm is not None:
        return comm
    _, size, variable = job.launched_as()
    if size > 1 and MPI.COMM_WORLD.size == 1:
        library = " ".join(MPI.Get_library_version().splitlines()[0].split())[:60]
        raise InputError(
            f"the launcher started {size} separate copies, not one job: it does not fit the MPI that dolfepi uses "
            f"({library}). Use that MPI's mpirun, or srun --mpi=pmi2 (MPICH) or --mpi=pmix (Open MPI). "
            f"If you do mean separate copies, unset {variable}."
        )
    return MPI.COMM_WORLD


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep the numerical libraries that are loaded to one thread a rank, unless the user has chosen."""
    if any(name in os.environ for name in job.THREAD_VARIABLES):
        yield
        return
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield


def describe(error: BaseException) -> str:
    if isinstance(error, DolfepiError):
        return str(error)
    return "interrupted." if isinstance(error, KeyboardInterrupt) else f"{type(error).__name__}: {error}"


@contextmanager
def ending_together(comm: MPI.Comm, last_words: Callable[[str], object] | None = None) -> Iterator[None]:
    """Guard a block of collective calls. An error that every rank meets is raised as usual.

    One that only some meet would leave the rest waiting for ever. The lowest of those ranks prints it, gives it to
    `last_words`, and ends the job.
    """
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        if comm.size > 1 and not isinstance(error, Stopped) and not _all_failed(comm):
            _end_job(comm, error, last_words)
        raise


def _all_failed(comm: MPI.Comm) -> bool:
    # No collective call will do, since the other ranks may be inside another.
    others = range(1, comm.size)
    if comm.rank > 0:
        comm.send(None, 0, _FAILED)
        return _arrives(comm, 0, _ALL_FAILED, time.monotonic() + _SECONDS_TO_FOLLOW + 1)
    deadline = time.monotonic() + _SECONDS_TO_FOLLOW
    if not all(_arrives(comm, rank, _FAILED, deadline) for rank in others):
        return False
    for rank in others:
        comm.send(None, rank, _ALL_FAILED)
    return True


def _arrives(comm: MPI.Comm, source: int, tag: int, deadline: float) -> bool:
    while not comm.iprobe(source, tag):
        if time.monotonic() > deadline:
            return False
        time.sleep(0.002)
    comm.recv(None, source, tag)
    return True


def _end_job(comm: MPI.Comm, error: BaseException, last_words: Callable[[str], object] | None) -> None:
    for rank in range(comm.rank + 1, comm.size):
        comm.send(None, rank, _WILL_SPEAK)
    if comm.rank > 0 and _arrives(comm, MPI.ANY_SOURCE, _WILL_SPEAK, time.monotonic() + 0.3):
        time.sleep(10)  # a lower rank ends the job meanwhile
    message = f"on rank {comm.rank}: {describe(error)}"
    trace = "".join(traceback.format_exception(error)) if "--debug" in sys.argv else ""
    os.write(2, f"{trace}dolfepi: {message}\n".encode(errors="backslashreplace"))
    if last_words is not None:
        with suppress(Exception):
            last_words(message)
    time.sleep(0.2)  # for the launcher to pass the message on
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI would add one of its own
    MPI.COMM_WORLD.Abort(error.exit_code if isinstance(error, DolfepiError) else 1)
