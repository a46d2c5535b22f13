"""What many tests share: the real program, real mpirun, and the third-party sample files."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
SHARED_DATA = Path(os.environ.get("DOLFEPI_SAMPLES") or ROOT.parent / "shared" / "data")


def launcher(ranks):
    if ranks == 1:
        return []
    beside_python = Path(sys.executable).with_name("mpirun")
    return [str(beside_python) if beside_python.exists() else shutil.which("mpirun"), "-n", str(ranks)]


def python(*words, ranks=1, timeout=300, **options):
    """Run Python in a process of its own. A time-out fails the test."""
    command = [*launcher(ranks), sys.executable, *map(str, words)]
    return subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=timeout, **options
    )


def cli(*words, code=0, **options):
    """Run `dolfepi words...` and check its exit code."""
    done = python("-m", "dolfepi", *words, **options)
    assert done.returncode == code, f"exit {done.returncode}\n{done.stdout}\n{done.stderr}"
    return done


def sample(name):
    """A file under the shared data folder, which is not part of the repository."""
    path = SHARED_DATA / name
    if not path.exists():
        pytest.skip(f"{name} is not here")
    return path
