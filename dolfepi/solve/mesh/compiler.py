"""Compile C and UFL into a cache that many jobs can share.

Each product has a folder of its own, named after all that went into it. It is built under another name and renamed
when whole, so no job sees half of one. The lock only spares the others the same work: where locks do not reach across
machines, two jobs may both build, and the first to finish wins.
"""

import ctypes
import functools
import hashlib
import json
import os
import platform
import shlex
import shutil
import subprocess
import time
import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from mpi4py import MPI

import dolfinx
import ffcx
import ufl

from dolfepi.errors import DolfepiError, InputError
from dolfepi.locks import locked
from dolfepi.parallel import together
from dolfepi.places import cache_folder

# No -ffast-math: NaN has to survive, and sums must not be reordered.
_KERNEL_FLAGS = ["-O3", "-fno-math-errno", "-fno-trapping-math", "-fopenmp-simd", "-fPIC", "-shared"]
_X86 = platform.machine() in ("x86_64", "AMD64")
_NATIVE = ["-march=native"] if _X86 else ["-mcpu=native"]
_LAYOUT = 1  # of a product's folder
_SECONDS_TO_COMPILE = 120.0


@functools.cache
def _processor() -> str:
    try:
        first = Path("/proc/cpuinfo").read_text().split("\n\n")[0]
    except OSError:
        return platform.node()
    wanted = ("flags", "Features", "model name", "CPU part")
    return "\n".join(line for line in first.splitlines() if line.startswith(wanted))


def _built(kind: str, recipe: str, build: Callable[[Path], object]) -> Path:
    digest = hashlib.sha256(
        f"{recipe}\n{_processor()}\n{platform.libc_ver()}\n{_LAYOUT}".encode()
    ).hexdigest()[:32]
    folder = cache_folder(kind) / digest
    if not _is_whole(folder):
        try:
            with ExitStack() as stack:
                with suppress(BlockingIOError):  # its holder may be suspended
                    stack.enter_context(locked(folder.with_suffix(".lock"), _SECONDS_TO_COMPILE))
                if not _is_whole(folder):
                    _build_into(folder, build)
        except OSError as error:
            raise InputError(
                f"{folder.parent}: cannot write to the cache ({error.strerror or error}). "
                "Set DOLFEPI_CACHE to a writable folder with free space."
            ) from error
    return folder


def _is_whole(folder: Path) -> bool:
    """Clusters purge old files one by one, and a loss of power leaves empty ones."""
    try:
        sizes = json.loads((folder / "sizes.json").read_bytes())
        return all((folder / name).stat().st_size == size for name, size in sizes.items())
    except (OSError, ValueError):
        return False


def _build_into(folder: Path, build: Callable[[Path], object]) -> None:
    for abandoned in folder.parent.glob("*.draft"):
        with suppress(OSError):
            if abandoned.stat().st_mtime < time.time() - 86400:
                shutil.rmtree(abandoned)
    draft = folder.with_name(f"{uuid.uuid4().hex}.draft")
    draft.mkdir()
    build(draft)
    sizes = {path.name: path.stat().st_size for path in draft.iterdir() if path.is_file()}
    (draft / "sizes.json").write_text(json.dumps(sizes), encoding="ascii")
    if folder.exists() and not _is_whole(folder):
        shutil.rmtree(folder, ignore_errors=True)
    try:
        draft.rename(folder)
    except OSError:
        shutil.rmtree(draft, ignore_errors=True)
        if not _is_whole(folder):
            raise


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
        library = _built("kernels", f"{command}\n{recipe}", build) / "kernel.so"
        try:
            return ctypes.CDLL(str(library))
        except OSError as error:
            raise InputError(
                f"cannot load {error}. Set DOLFEPI_CACHE to an empty folder on a disk that may hold programs."
            ) from error


def compile_form(form: ufl.Form, comm: MPI.Comm) -> dolfinx.fem.Form:
    def options(folder: Path) -> dict[str, object]:
        return {
            "cache_dir": folder,
            "cffi_extra_compile_args": ["-O2", "-g0", "-w", "-fno-math-errno", *_NATIVE],
        }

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
    recipe += str(options(Path()))
    with together(comm):
        folder = _built("forms", recipe, build)
    return dolfinx.fem.form(form, jit_options=options(folder), jit_comm=MPI.COMM_SELF)
