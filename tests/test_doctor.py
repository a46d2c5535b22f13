"""`dolfepi doctor` on this installation, and on one that is broken in many ways at once."""

import os
import sys
from importlib import metadata
from pathlib import Path

import pytest
from support import cli

from dolfepi.commands import doctor as module


def test_optional_faults_leave_the_exit_code_at_zero(tmp_path):
    (tmp_path / "gmsh.py").write_text("import os, signal; os.kill(os.getpid(), signal.SIGKILL)")
    (tmp_path / "pyogrio.py").write_text("raise ImportError('libgdal is gone')")
    (tmp_path / "pyvista.py").write_text("raise ImportError('no VTK')")
    foreign = tmp_path / "mpirun"
    foreign.write_text('#!/bin/sh\nshift 2\n"$@" && "$@"\n')
    foreign.chmod(0o755)
    changes = {"PYTHONPATH": str(tmp_path), "PATH": f"{tmp_path}:{os.environ['PATH']}"}

    text = cli("doctor", env=os.environ | changes).stdout

    rows = {line[9:25].strip(): line for line in text.splitlines()}
    assert rows["UFL"].split() == ["ok", "UFL", metadata.version("fenics-ufl")]
    assert rows["DOLFINx"].endswith("real")
    assert rows["Gmsh"].startswith("warning") and "crashed" in rows["Gmsh"]
    assert "libgdal is gone" in rows["GIS libraries"]
    assert rows["OpenGL"].startswith("warning")
    assert f"{foreign} starts separate copies" in rows["mpirun"]
    assert "libglu1-mesa" in text and text.endswith("Ready to run.\n")


def test_required_faults_are_all_named_and_exit_one(tmp_path):
    for name in ("ufl", "petsc4py", "cffi", "gmsh", "pyogrio", "numpy"):
        (tmp_path / f"{name}.py").write_text("raise ImportError('broken')")
    (tmp_path / "mpi4py.py").write_text("import os; os._exit(0)")
    changes = {"PYTHONPATH": str(tmp_path), "CC": "no-such-cc", "DOLFEPI_CACHE": str(tmp_path / "ufl.py")}

    text = cli("doctor", code=1, env=os.environ | changes).stdout

    assert "no-such-cc was not found" in text
    assert text.endswith("without: DOLFINx, UFL, PETSc, mpi4py, Core libraries, C compiler, Cache.\n")


def test_a_complex_build_is_refused(tmp_path, monkeypatch):
    (tmp_path / "dolfinx.py").write_text("default_scalar_type = complex")
    (tmp_path / "mpi4py.py").write_text("MPI = None")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(module._Fault, match="complex128"):
        module._ask(module._DOLFINX)


def test_the_real_mpirun_passes_even_from_inside_a_job(monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    monkeypatch.setenv("PMI_RANK", "1")
    assert "one job on two ranks" in module._mpirun()


def test_a_probe_that_hangs_is_given_up(monkeypatch):
    monkeypatch.setattr(module, "_PATIENCE", 0.2)
    with pytest.raises(module._Fault, match="no answer"):
        module._ask("import time; time.sleep(60)")
