"""Have PyVista draw a mesh in a separate process, since VTK can crash where there is no OpenGL."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from dolfepi.reporting.raster import Grid, locate

_PATIENCE = 120  # seconds
# With these a child would take itself for one of the job's ranks.
_LAUNCHER_VARIABLES = ("PMI_", "PMIX_", "OMPI_", "HYDRA_", "HYDI_", "MPIR_", "MPI_LOCAL")
_REMEDY = "On Debian or Ubuntu, `apt install libegl1 libgl1-mesa-dri` gives it software OpenGL."


class _CannotDraw(Exception):
    pass


def _draw(corners: np.ndarray, grid: Grid) -> np.ndarray:
    environment = {key: value for key, value in os.environ.items() if not key.startswith(_LAUNCHER_VARIABLES)}
    try:
        with tempfile.TemporaryDirectory(prefix="dolfepi-") as scratch:
            # Files, not pipes: writing to a child that has crashed raises SIGPIPE, on which PETSc aborts.
            job, answer = Path(scratch, "job.npz"), Path(scratch, "cells.npy")
            np.savez(job, corners=corners, size=[grid.width, grid.height])
            done = subprocess.run(
                [sys.executable, "-P", Path(__file__).with_name("offscreen.py"), job, answer],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                cwd=scratch,  # a core dump goes when this does
                env=environment,
                timeout=_PATIENCE,
            )
            if not answer.exists():
                said = done.stderr.decode(errors="replace").strip().splitlines()
                raise _CannotDraw(said[-1][:200] if done.returncode == 1 and said else "it found no OpenGL")
            cells: np.ndarray = np.load(answer)
    except subprocess.TimeoutExpired:
        raise _CannotDraw(f"it gave no picture in {_PATIENCE} s") from None
    except (OSError, ValueError, EOFError) as error:
        raise _CannotDraw(str(error)) from error
    if not _is_faithful(cells, corners, grid):
        raise _CannotDraw("its OpenGL drew a wrong picture")
    return cells


def _is_faithful(cells: np.ndarray, corners: np.ndarray, grid: Grid) -> bool:
    """Whether each pixel names a triangle near it. Some drivers blend colours, or leave the picture blank."""
    rows, columns = np.nonzero(cells >= 0)
    if cells.shape != (grid.height, grid.width) or not len(rows) or cells.max() >= len(corners):
        return False
    found, centres = cells[rows, columns], np.column_stack([columns, rows]) + 0.5
    low, high = corners.min(axis=1) - 0.5, corners.max(axis=1) + 0.5
    return bool(((low[found] <= centres) & (centres <= high[found])).all())


def render_cells(corners: np.ndarray, grid: Grid) -> tuple[np.ndarray, str | None]:
    """The triangle under each pixel, or -1, and a sentence for the user if PyVista could not tell."""
    try:
        return _draw(corners, grid), None
    except _CannotDraw as cause:
        return locate(corners, grid), (
            f"PyVista cannot draw on this machine ({cause}), so the same maps are drawn without it. {_REMEDY}"
        )


def render_status() -> tuple[bool, str]:
    """Whether PyVista draws on this machine, and a sentence that says so."""
    _, trouble = render_cells(np.array([[[2.0, 2.0], [60.0, 8.0], [20.0, 44.0]]]), Grid(0, 0, 1, 64, 48))
    return trouble is None, trouble or "PyVista draws off screen."
