"""Run Gmsh apart, since it takes over signals, prints, and may exit or crash on a bad script."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from dolfepi.domain import gmsh_worker
from dolfepi.domain.msh import read_msh
from dolfepi.domain.triangulation import Triangulation
from dolfepi.errors import InputError

INSTALL_HINT = (
    "Install it with `pip install gmsh`, and the libraries that it loads with "
    "`apt install libglu1-mesa libgl1 libxrender1 libxcursor1 libxft2 libxinerama1 libgomp1` "
    "(or `dnf install mesa-libGLU libXrender libXcursor libXft libXinerama libgomp`). "
    "Or make the mesh on another machine with `dolfepi mesh`."
)


def run_gmsh(job: dict[str, Any], place: str) -> Triangulation:
    with tempfile.TemporaryDirectory(prefix="dolfepi-gmsh-") as name:
        folder = Path(name)
        (folder / "job.json").write_text(json.dumps(job), encoding="utf-8")
        command = [sys.executable, "-P", gmsh_worker.__file__, name]
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
        if done.returncode == 0 and (folder / "mesh.msh").exists():
            return read_msh(folder / "mesh.msh", place)
        error = folder / "error.txt"
        cause = error.read_text("utf-8") if error.exists() else f"it ended early, with code {done.returncode}"
    if done.returncode == gmsh_worker.CANNOT_LOAD:
        raise InputError(f"{place}: meshing needs Gmsh, which cannot load ({cause}). {INSTALL_HINT}")
    raise InputError(f"{place}: Gmsh cannot mesh it: {cause.strip().rstrip('.')}.")
