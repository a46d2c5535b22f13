"""A run's checkpoints: numbered folders, each of which appears whole or not at all. The last two are kept."""

import hashlib
import json
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from dolfepi.errors import DolfepiError, InputError
from dolfepi.output.files import flush_to_disk, writing
from dolfepi.parallel import on_root, together

FORMAT = 1
_STATE, _DIGEST, _NODAL = "state.json", "state.sha256", "nodal.petsc"


@dataclass(frozen=True)
class Checkpoint:
    path: Path
    state: dict[str, Any]

    def arrays(self, rows: int, comm: MPI.Comm) -> list[NDArray[np.float64]]:
        """Collective: each rank takes the next `rows` rows of each array."""
        from dolfepi.output.vectors import read_vectors

        return read_vectors(self.path / _NODAL, [(rows, width) for width in self.state["widths"]], comm)


def checkpoints_in(run: Path) -> list[Path]:
    """The newest first."""
    numbered = [path for path in run.glob("checkpoint/*") if path.name.isascii() and path.name.isdigit()]
    return sorted(numbered, key=lambda path: int(path.name), reverse=True)


def write_checkpoint(
    run: Path, state: dict[str, Any], arrays: Sequence[NDArray[np.float64]], comm: MPI.Comm, *, flush: bool
) -> None:
    """Collective; only rank 0's `state` counts. `flush` waits until the disk has it."""
    draft = run / "checkpoint" / "draft"
    try:
        with together(comm), writing(draft.parent):
            if comm.rank == 0:
                shutil.rmtree(draft, ignore_errors=True)
                draft.mkdir(parents=True)
        if arrays:
            from dolfepi.output.vectors import checksum, write_vectors

            write_vectors(draft / _NODAL, arrays, comm)
            digest = checksum(draft / _NODAL, comm)
            if digest is None:
                raise DolfepiError(
                    f"{draft / _NODAL}: not every rank can read it. Choose a shared folder with -o."
                )
            state = state | {"widths": [array.shape[1] for array in arrays], "nodal_sha256": digest}
        with together(comm), writing(draft.parent):
            if comm.rank == 0:
                _commit(run, draft, json.dumps({"format": FORMAT} | state).encode(), flush=flush)
    except DolfepiError:
        shutil.rmtree(draft, ignore_errors=True)
        raise


def _commit(run: Path, draft: Path, state: bytes, *, flush: bool) -> None:
    (draft / _STATE).write_bytes(state)
    (draft / _DIGEST).write_text(f"{hashlib.sha256(state).hexdigest()}  {_STATE}\n", encoding="ascii")
    earlier = checkpoints_in(run)
    flush_to_disk([*draft.iterdir(), draft] if flush else [])
    draft.rename(draft.with_name(f"{int(earlier[0].name) + 1 if earlier else 1:06d}"))
    flush_to_disk([draft.parent, run] if flush else [])
    for path in earlier[1:]:
        discard(path)


def discard(path: Path) -> None:
    """Remove a folder under another name, so that a kill leaves no half of it under its own."""
    doomed = path.with_name(".discarded")
    shutil.rmtree(doomed, ignore_errors=True)
    path.rename(doomed)
    shutil.rmtree(doomed, ignore_errors=True)


def read_checkpoint(path: Path, comm: MPI.Comm) -> Checkpoint | None:
    """Collective. None if it is damaged."""
    state = on_root(comm, lambda: _read_state(path))
    if state is None:
        return None
    if "nodal_sha256" in state:
        from dolfepi.output.vectors import checksum

        if checksum(path / _NODAL, comm) != state["nodal_sha256"]:
            return None
    return Checkpoint(path, state)


def _read_state(path: Path) -> dict[str, Any] | None:
    try:
        written, digest = (path / _STATE).read_bytes(), (path / _DIGEST).read_bytes()
    except PermissionError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Ask its owner for access.") from error
    except OSError:
        return None
    if not digest.startswith(hashlib.sha256(written).hexdigest().encode()):
        return None
    state: dict[str, Any] = json.loads(written)
    if state["format"] > FORMAT:
        raise InputError(
            f"{path}: this checkpoint has format {state['format']}, and this dolfepi reads up to {FORMAT}. "
            "Upgrade dolfepi."
        )
    return state
