"""Compile C and UFL into a cache that many jobs can share.

Each product has a folder of its own, named after all that went into it. Whoever finds it unfinished takes an
operating-system lock, which a killed job cannot leave behind, and builds it from scratch while the others wait.
"""

import ctypes
import functools
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path

from mpi4py import MPI

import dolfinx
import ffcx
import ufl

from dolfepi.errors import DolfepiError, InputError
from dolfepi.parallel import together
from dolfepi.places import cache_folder

# No -ffast-math: NaN has to survive, and sums must not be reordered.
_KERNEL_FLAGS = ["-O3", "-fno-math-errno", "-fno-trapping-math", "-fopenmp-simd", "-fPIC", "-shared"]
_X86 = platform.machine() in ("x86_64", "AMD64")
_NATIVE = ["-march=native"] if _X86 else ["-mcpu=native"]


@functools.cache
def _processor() -> str:
    try:
        first = Path("/proc/cpuinfo").read_text().split("\n\n")[0]
    except OSError:
        return platform.node()
    wanted = ("flags", "Features", "model name", "CPU part")
    return "\n".join(line for line in first.splitlines() if line.startswith(wanted))


def _built(kind: str, recipe: str, build: Callable[[Path], object]) -> Path:
    digest = hashlib.sha256(f"{recipe}\n{_processor()}\n{platform.libc_ver()}".encode()).hexdigest()[:32]
    folder = cache_folder(kind) / digest
    finished = folder / "finished"
    if not finished.exists():
        from filelock import FileLock

        try:
            with FileLock(folder.with_suffix(".lock")):
                if not finished.exists():
                    shutil.rmtree(folder, ignore_errors=True)
                    folder.mkdir()
                    build(folder)
                    finished.touch()
        except OSError as error:
            raise InputError(
                f"{folder.parent}: cannot write to the cache ({error.strerror or error}). "
                "Set DOLFEPI_CACHE to a writable folder with free space."
            ) from error
    return folder


def compile_library(recipe: str, source: Callable[[], str], comm: MPI.Comm) -> ctypes.CDLL:
    """Load the C that `source` writes. `recipe` must determine it: on a warm cache it is not even written."""
    command = [*shlex.split(os.environ.get("CC") or "cc"), *_KERNEL_FLAGS, *_NATIVE]
    command += ["-mprefer-vector-width=512"] if _X86 else []

    def build(folder: Path) -> None:
        if shutil.which(command[0]) is None:
            raise DolfepiError(
                f"there is no C compiler '{command[0]}'. Install one (Debian, Ubuntu: apt install gcc), or set CC."
            )
        (folder / "kernel.c").write_text(source(), encoding="utf-8")
        words = [*command, "kernel.c", "-o", "kernel.so", "-lm"]
        done = subprocess.run(words, cwd=folder, capture_output=True, text=True, stdin=subprocess.DEVNULL)
        if done.returncode:
            raise DolfepiError(f"{folder / 'kernel.c'} did not compile:\n{done.stderr[-600:]}")

    with together(comm):
        return ctypes.CDLL(str(_built("kernels", f"{command}\n{recipe}", build) / "kernel.so"))


def compile_form(form: ufl.Form, comm: MPI.Comm) -> dolfinx.fem.Form:
    def options(folder: Path) -> dict[str, object]:
        return {"cache_dir": folder, "cffi_extra_compile_args": ["-O2", "-g0", "-fno-math-errno", *_NATIVE]}

    def build(folder: Path) -> None:
        try:
            dolfinx.jit.ffcx_jit(
                MPI.COMM_SELF, form, {"scalar_type": dolfinx.default_scalar_type}, options(folder)
            )
        except OSError:
            raise
        except Exception as error:
            raise DolfepiError(
                f"a weak form did not compile: {str(error)[:400]}\nRun `dolfepi doctor` to check the compiler."
            ) from error

    recipe = f"{form.signature()} {dolfinx.__version__} {ffcx.__version__} {platform.python_version()}"
    with together(comm):
        folder = _built("forms", recipe, build)
    return dolfinx.fem.form(form, jit_options=options(folder), jit_comm=MPI.COMM_SELF)
