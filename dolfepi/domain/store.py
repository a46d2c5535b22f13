"""Meshes kept as NumPy archives: the shipped ones and the cache."""

import hashlib
import json
import os
import zipfile
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from dolfepi import __version__
from dolfepi.data.drafts import drafting
from dolfepi.domain.triangulation import Triangulation
from dolfepi.places import cache_folder

FORMAT = 1
MESHER = 1  # raise it when the same input would give another mesh


def save(mesh: Triangulation, path: Path, *, compress: bool = False) -> None:
    header = {
        "format": FORMAT,
        "sides": list(mesh.sides),
        "regions": list(mesh.regions),
        "projection": mesh.projection,
        "notes": mesh.notes,
    }
    indices = [mesh.triangles, *mesh.sides.values(), *mesh.regions.values()]
    write = np.savez_compressed if compress else np.savez
    with drafting(path) as draft, draft.open("wb") as file:
        write(
            file, *(each.astype(np.int32) for each in indices), points=mesh.points, header=json.dumps(header)
        )


def load(path: Path) -> Triangulation:
    with path.open("rb") as file, np.load(file) as archive:
        header = json.loads(archive["header"].item())
        if header["format"] != FORMAT:
            raise ValueError(f"{path} has format {header['format']}, not {FORMAT}")
        indices = (archive[f"arr_{number}"].astype(np.int64) for number in range(len(archive.files)))
        return Triangulation(
            archive["points"],
            next(indices),
            {name: next(indices) for name in header["sides"]},
            {name: next(indices) for name in header["regions"]},
            header["projection"],
            tuple(header["notes"]),
        )


def cached(files: Sequence[Path], options: Any, build: Callable[[], Triangulation]) -> Triangulation:
    """What `build` returns, kept under the files' contents and the options.

    Jobs that race each build the same mesh and rename it into place, so none waits on a lock.
    """
    digest = hashlib.sha256(json.dumps([__version__, FORMAT, MESHER, options], default=repr).encode())
    for source in files:
        with source.open("rb") as file:
            digest.update(os.fsencode(source.name) + hashlib.file_digest(file, "sha256").digest())
    path = cache_folder("meshes") / f"{digest.hexdigest()[:32]}.npz"
    with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
        return load(path)
    mesh = build()
    with suppress(OSError):  # a full disk costs the next run its time, not this run its mesh
        save(mesh, path)
    return mesh
