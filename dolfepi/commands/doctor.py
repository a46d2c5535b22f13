"""What is installed and what is missing. Libraries load in processes of their own, since some crash."""

import os
import platform
import shlex
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from dolfepi.errors import InputError
from dolfepi.places import cache_folder

_PATIENCE = 30  # seconds; a first import from a network file system is slow
# With these a child would take itself for one of the job's ranks.
_RANK_VARIABLES = ("PMI_", "PMIX_", "OMPI_COMM_", "HYDI_", "MPI_LOCAL")
_ANSWER = "dolfepi found: "


@dataclass(frozen=True)
class Finding:
    """The state of one thing that dolfepi uses."""

    name: str
    ok: bool
    required: bool
    """Whether no scenario can run without it."""
    detail: str
    """Its version or place, or else what is wrong."""
    fix: str | None
    """What to do about it, unless it is `ok`."""


class _Fault(Exception):
    pass


def _execute(*command: str) -> str:
    """The output of a command that has to succeed."""
    environment = {key: value for key, value in os.environ.items() if not key.startswith(_RANK_VARIABLES)}
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=environment,
        errors="replace",
        start_new_session=True,
    ) as process:
        try:
            output, complaint = process.communicate(timeout=_PATIENCE)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            raise _Fault(f"no answer in {_PATIENCE} s") from None
    if process.returncode < 0:
        raise _Fault(f"crashed ({signal.strsignal(-process.returncode)})")
    if process.returncode:
        lines = complaint.strip().splitlines() or [f"exit code {process.returncode}"]
        raise _Fault(next((line for line in lines if "error: " in line), lines[-1]).strip()[:300])
    return output


def _answers(code: str, *launcher: str) -> list[str]:
    """What `code` leaves in `found` on each rank, apart from whatever libraries print."""
    script = f"{code}\nimport os\nos.write(1, f'\\n{_ANSWER}{{found}}\\n'.encode())"
    lines = _execute(*launcher, sys.executable, "-P", "-c", script).splitlines()
    answers = [line.removeprefix(_ANSWER) for line in lines if line.startswith(_ANSWER)]
    if not answers:
        raise _Fault("ended without an answer")
    return answers


def _ask(code: str) -> str:
    return _answers(code)[0]


def _versions(*modules: str) -> str:
    listing = ", ".join(f"{module} {{{module}.__version__}}" for module in modules)
    return _ask(f"import {', '.join(modules)}\nfound = f'{listing}'")


def _python() -> str:
    return f"{platform.python_version()} at {sys.executable}"


def _compiler() -> str:
    # The compiler that cffi picks for a model's kernels.
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "trial.c")
        source.write_text("#include <math.h>\ndouble trial(double x) { return exp(x); }\n")
        _execute(*compiler, "-shared", "-fPIC", str(source), "-o", f"{source}.so", "-lm")
    return _execute(*compiler, "--version").partition("\n")[0]


def _headers() -> str:
    header = Path(sysconfig.get_path("include"), "Python.h")
    if not header.exists():
        raise _Fault(f"{header} is missing")
    return str(header.parent)


def _cache() -> str:
    folder = cache_folder("")
    with tempfile.TemporaryFile(dir=folder):
        return str(folder)


def _mpirun() -> str:
    launcher = shutil.which("mpirun") or shutil.which("mpirun", path=Path(sys.executable).parent)
    if launcher is None:
        raise _Fault("not on PATH, nor beside Python")
    sizes = _answers("from mpi4py import MPI\nfound = MPI.COMM_WORLD.size", launcher, "-n", "2")
    if sizes != ["2", "2"]:
        raise _Fault(f"{launcher} starts separate copies, not one job: it belongs to another MPI")
    return f"{launcher} starts one job on two ranks"


def _mpirun_fix() -> str:
    own = Path(sys.executable).with_name("mpirun")
    which = str(own) if own.exists() else "the mpirun of the MPI that mpi4py was built with"
    return f"To run in parallel, use {which}. If that fails too, try setting UCX_TLS=self,sm,tcp."


def _ffmpeg() -> str:
    return _execute("ffmpeg", "-version").partition("\n")[0].partition(" Copyright")[0]


_MPI = """
from mpi4py import MPI, __version__
found = __version__ + " on " + " ".join(MPI.Get_library_version().splitlines()[0].split(",")[0].split())
"""
_DOLFINX = """
from mpi4py import MPI
import dolfinx, numpy
if numpy.dtype(dolfinx.default_scalar_type) != numpy.float64:
    raise SystemExit(f"built for {numpy.dtype(dolfinx.default_scalar_type)}, not for real float64")
import dolfinx.fem.petsc
found = dolfinx.__version__ + ", real"
"""
_PETSC = """
from mpi4py import MPI
from petsc4py import PETSc
found = "%d.%d.%d" % PETSc.Sys.getVersion()
"""
_MUMPS = f"""{_PETSC}
if not PETSc.Sys.hasExternalPackage("mumps"):
    raise SystemExit("PETSc was built without it")
found = "in PETSc " + found
"""
_SLEPC = f"""{_PETSC}
from slepc4py import SLEPc
found = "%d.%d.%d" % SLEPc.Sys.getVersion()
"""
_GMSH = """
import gmsh
gmsh.initialize()
found = gmsh.__version__
"""
_OPENGL = """
from dolfepi.reporting.rendering import render_status
works, found = render_status()
if not works:
    raise SystemExit(found)
"""

_BINARY = "pip install 'dolfepi[binary]' on Linux x86-64; elsewhere, conda install -c conda-forge "
_FENICS = _BINARY + "fenics-dolfinx 'petsc=*=real*'"
_APT = "On Debian or Ubuntu: sudo apt install "
_GMSH_LIBRARIES = "libgl1 libglu1-mesa libgomp1 libxcursor1 libxft2 libxinerama1 libxrender1"


def _libraries(name: str, required: bool, *modules: str) -> tuple[str, bool, Callable[[], str], str]:
    return name, required, partial(_versions, *modules), f"pip install --upgrade {' '.join(modules)}"


def _examine(name: str, required: bool, probe: Callable[[], str], fix: str) -> Finding:
    try:
        return Finding(name, True, required, probe(), None)
    except FileNotFoundError as error:
        return Finding(name, False, required, f"{error.filename} was not found", fix)
    except (_Fault, InputError, OSError, ValueError) as error:
        return Finding(name, False, required, str(error), fix)


def doctor() -> list[Finding]:
    """Try each thing that dolfepi uses, and return its version or its fix. What is missing is no error."""
    headers = f"python3.{sys.version_info.minor}-dev"
    checks: list[tuple[str, bool, Callable[[], str], str]] = [
        ("Python", True, _python, "Install Python 3.12 or newer."),
        ("DOLFINx", True, partial(_ask, _DOLFINX), _FENICS),
        ("UFL", True, partial(_ask, "from ufl import __version__ as found"), _FENICS),
        ("PETSc", True, partial(_ask, _PETSC), _FENICS),
        ("mpi4py", True, partial(_ask, _MPI), _BINARY + "mpi4py mpich"),
        _libraries("Core libraries", True, "cffi", "h5py", "numpy", "pydantic", "scipy", "sympy"),
        ("C compiler", True, _compiler, f"{_APT}gcc libc6-dev; or name a compiler in CC."),
        ("Python headers", True, _headers, _APT + headers),
        ("Cache", True, _cache, "Set DOLFEPI_CACHE to a writable folder."),
        ("MUMPS", False, partial(_ask, _MUMPS), f"For direct solves: {_FENICS}"),
        ("SLEPc", False, partial(_ask, _SLEPC), f"For thresholds on a mesh: {_BINARY}slepc4py"),
        ("mpirun", False, _mpirun, _mpirun_fix()),
        ("Gmsh", False, partial(_ask, _GMSH), f"For new meshes: pip install gmsh. {_APT}{_GMSH_LIBRARIES}"),
        _libraries("GIS libraries", False, "pyogrio", "pyproj", "rasterio", "shapely"),
        ("OpenGL", False, partial(_ask, _OPENGL), f"pip install pyvista. {_APT}libegl1 libgl1-mesa-dri"),
        ("ffmpeg", False, _ffmpeg, f"For videos. {_APT}ffmpeg"),
    ]
    with ThreadPoolExecutor(max_workers=8) as pool:
        # The slowest come last in the list, and start first.
        return list(pool.map(lambda check: _examine(*check), checks[::-1]))[::-1]
