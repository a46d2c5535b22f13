"""Keep ranks in step: an error on one of them is raised on all."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mpi4py import MPI

from dolfepi.errors import DolfepiError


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
