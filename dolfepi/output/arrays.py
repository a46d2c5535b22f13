"""One NumPy file, written by all ranks at once: each puts its own rows in place."""

import io
import os
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from dolfepi.output.files import writing
from dolfepi.parallel import together

HEADER_BYTES = 128  # NumPy pads the header of any one- or two-dimensional array to this


def write_shared(path: Path, local: NDArray[Any], comm: MPI.Comm, *, transposed: bool = False) -> None:
    """Stack the ranks' rows in order of rank; `transposed` stores the transpose of that."""
    counts = comm.allgather(len(local))
    first, total = sum(counts[: comm.rank]), sum(counts)
    shape = (*local.shape[1:], total) if transposed else (total, *local.shape[1:])
    blocks = (
        [(index * total + first, column) for index, column in enumerate(local.T)]
        if transposed
        else [(first * int(np.prod(shape[1:])), local)]
    )
    with (
        together(comm),
        writing(path),
        os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT, 0o666), "wb") as file,
    ):
        if comm.rank == 0:
            header = io.BytesIO()
            np.lib.format.write_array_header_1_0(
                header, {"descr": local.dtype.str, "fortran_order": False, "shape": shape}
            )
            file.write(header.getvalue())
        for offset, block in blocks:
            file.seek(HEADER_BYTES + offset * local.itemsize)
            file.write(np.ascontiguousarray(block))
