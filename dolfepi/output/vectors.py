"""A checkpoint's numbers, in PETSc's binary format: all ranks write, check and read their share at once."""

import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager, nullcontext
from pathlib import Path

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from dolfepi.data.arrays import Array
from dolfepi.output.files import writing
from dolfepi.parallel import together

_CHUNK_BYTES = 1 << 22  # part of the format: the checksum rests on it


@contextmanager
def _viewer(path: Path, mode: str, comm: MPI.Comm) -> Iterator[PETSc.Viewer]:
    create = PETSc.Viewer().createMPIIO if comm.size > 1 else PETSc.Viewer().createBinary
    # PETSc expands ${NAME} and turns backslashes round, and MPI-IO reads a file system's name before a colon.
    is_plain = re.fullmatch(r"[\w /.,=+-]+", str(path), re.ASCII)
    try:
        with nullcontext() if is_plain else chdir(path.parent):
            viewer = create(str(path) if is_plain else path.name, mode, comm=comm)
            yield viewer
            viewer.destroy()
    except PETSc.Error as error:
        raise OSError(f"PETSc's error {error.ierr}") from error


def write_vectors(path: Path, arrays: Sequence[Array], comm: MPI.Comm) -> None:
    size = comm.allreduce(sum(array.nbytes for array in arrays)) + 64 * len(arrays)
    # A full disk is met here, where all ranks hear of it, rather than in the middle of a collective write.
    with together(comm), writing(path):
        if comm.rank == 0:
            with path.open("wb") as file:
                if hasattr(os, "posix_fallocate"):
                    os.posix_fallocate(file.fileno(), 0, size)
                file.truncate(0)
    with writing(path), _viewer(path, "w", comm) as viewer:
        for array in arrays:
            vector = PETSc.Vec().createWithArray(np.ascontiguousarray(array).ravel(), comm=comm)
            vector.view(viewer)
            vector.destroy()
    with together(comm), writing(path):
        if comm.rank == 0:
            path.with_name(path.name + ".info").unlink(
                missing_ok=True
            )  # it would set PETSc options on reading


def read_vectors(path: Path, shapes: Sequence[tuple[int, int]], comm: MPI.Comm) -> list[Array]:
    """This rank's stretch of each array."""
    arrays = [np.empty(shape) for shape in shapes]
    with _viewer(path, "r", comm) as viewer:
        for array in arrays:
            vector = PETSc.Vec().createWithArray(array.ravel(), comm=comm)
            vector.load(viewer)
            vector.destroy()
    return arrays


def checksum(path: Path, comm: MPI.Comm) -> str | None:
    """The SHA-256 of the SHA-256s of the file's chunks, or None if it cannot be read."""
    digests: dict[int, bytes] | None
    try:
        with path.open("rb") as file:
            starts = range(0, os.fstat(file.fileno()).st_size, _CHUNK_BYTES)[comm.rank :: comm.size]
            digests = {
                at: hashlib.sha256(os.pread(file.fileno(), _CHUNK_BYTES, at)).digest() for at in starts
            }
    except OSError:
        digests = None
    shares = comm.allgather(digests)
    if None in shares:
        return None
    chunks = sorted(chunk for share in shares for chunk in share.items())
    return hashlib.sha256(b"".join(digest for _, digest in chunks)).hexdigest()
