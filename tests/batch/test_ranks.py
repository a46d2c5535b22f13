"""Failing ranks, foreign launchers, threads and the shared cache."""

import errno
import fcntl
import os
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from batching import MIXED, environment, started
from support import cli, python

import dolfepi
from dolfepi import job

DECAY = Path(__file__).with_name("formats") / "decay.toml"
LOAD = "import dolfepi\nmodel = dolfepi.Model.load('malaria')\n"
FAIL = """
import sys, time
from mpi4py import MPI
import dolfepi

def fail_on(*ranks):
    def progress(t, start, end):
        if t > 1 and MPI.COMM_WORLD.rank in ranks:
            print(f" {time.time()} ", flush=True)
            raise KeyError("boom")
    return progress

try:
    dolfepi.run(sys.argv[1], sys.argv[2] + "/all", progress=fail_on(0, 1, 2))
except KeyError:
    dolfepi.run(sys.argv[1], sys.argv[2] + "/some", progress=fail_on(1, 2))
"""


def test_an_exception_on_all_ranks_is_raised_and_one_on_some_ends_the_job(scenario, tmp_path):
    done = python("-c", FAIL, scenario, tmp_path, ranks=3, timeout=120)
    assert time.time() - float(done.stdout.split()[-1]) < 20
    assert done.returncode == 1
    assert done.stderr == "dolfepi: on rank 1: KeyError: 'boom'\n"
    for name in ("all", "some"):
        info = dolfepi.open(tmp_path / name).info
        assert info["status"] == "failed"
        assert "KeyError: 'boom'" in info["error"]


def test_the_program_speaks_once_of_a_model_that_fails_on_one_rank(scenario, tmp_path):
    (tmp_path / "model.py").write_text("from mpi4py import MPI\n1 / (MPI.COMM_WORLD.rank - 1)\n" + LOAD)
    done = cli(
        "run", scenario, "-o", tmp_path / "run", "--set", f"model={tmp_path}/model.py", ranks=2, code=2
    )
    assert done.stderr.count("ZeroDivisionError") == 1
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    "variables", [("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"), ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS")]
)
def test_a_launcher_that_starts_separate_copies_is_refused(scenario, tmp_path, monkeypatch, variables):
    dolfepi.run  # noqa: B018  (MPI starts before it could see these)
    monkeypatch.setenv(variables[0], "0")
    monkeypatch.setenv(variables[1], "4")
    with pytest.raises(dolfepi.InputError, match=f"4 separate copies.*unset {variables[1]}"):
        dolfepi.run(scenario, tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_run_uses_one_thread_unless_told_otherwise(scenario, tmp_path, monkeypatch):
    from threadpoolctl import threadpool_info, threadpool_limits

    def threads():
        seen = set()

        def look(t, start, end):
            seen.update(() if seen else (each["num_threads"] for each in threadpool_info()))

        with threadpool_limits(2):
            dolfepi.run(scenario, tmp_path, overrides={"time.end": 1}, force=True, progress=look)
        return max(seen)

    for name in job.THREAD_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    assert threads() == 1
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    assert threads() == 2


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        (90, 90),
        ("1.5h", 5400),
        (" 90 M", 5400),
        ("30:00", 1800),
        ("01:30:05", 5405),
        ("1-12", 129600),
        ("1-0:30", 88200),
    ],
)
def test_times_are_read_as_slurm_writes_them(text, seconds):
    assert job.seconds_in(text, "--max-walltime") == seconds


@pytest.mark.parametrize("text", [0, -5, "1,5h", "soon", "nan", ""])
def test_a_time_that_is_none_is_refused(text):
    with pytest.raises(dolfepi.InputError, match="--max-walltime"):
        job.seconds_in(text, "--max-walltime")


def test_four_runs_share_a_cache_in_which_a_compile_was_killed(tmp_path):
    cache, killer = tmp_path / "cache", tmp_path / "bin/cc"
    killer.parent.mkdir()
    killer.write_text("#!/bin/sh\n: > kernel.so\nkill -KILL $PPID\n")
    killer.chmod(0o755)
    path = f"{killer.parent}{os.pathsep}{os.environ['PATH']}"
    cli(
        "run",
        DECAY,
        "-o",
        tmp_path / "killed",
        code=-9,
        env=environment(DOLFEPI_CACHE=cache, PATH=path, CC="cc"),
    )
    assert list(cache.glob("kernels/*/kernel.so"))
    with ExitStack() as stack:
        runs = [
            stack.enter_context(
                started("run", DECAY, "-o", tmp_path / name, env=environment(DOLFEPI_CACHE=cache, CC="cc"))
            )
            for name in "abcd"
        ]
        for run in runs:
            errors = run.communicate(timeout=280)[1]
            assert run.returncode == 0, errors
    assert len({(tmp_path / name / "totals.csv").read_text() for name in "abcd"}) == 1
    assert len(list(cache.glob("kernels/*/sizes.json"))) == 1


def test_a_kernel_is_built_again_when_damaged_or_for_another_processor(tmp_path, monkeypatch):
    from dolfepi.solve.mesh import compiler

    monkeypatch.setenv("DOLFEPI_CACHE", str(tmp_path))
    builds = []

    def built():
        return compiler._built(
            "kernels", "recipe", lambda folder: builds.append((folder / "a.so").write_text("code"))
        )

    first = built()
    assert (built(), len(builds)) == (first, 1)
    (first / "a.so").write_text("")
    assert (built() / "a.so").read_text() == "code"
    monkeypatch.setattr(compiler, "_processor", lambda: "flags: sse2")
    assert (built() != first, len(builds)) == (True, 3)


def test_without_locks_a_run_warns_and_the_first_build_wins(scenario, tmp_path, monkeypatch):
    from dolfepi.solve.mesh import compiler

    def no_locks(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    def overtaken(folder):
        compiler._built("kernels", "recipe", lambda other: (other / "a.so").write_text("first"))
        (folder / "a.so").write_text("second")

    monkeypatch.setattr(fcntl, "flock", no_locks)
    monkeypatch.setenv("DOLFEPI_CACHE", str(tmp_path / "cache"))
    assert (compiler._built("kernels", "recipe", overtaken) / "a.so").read_text() == "first"
    assert any(
        "no locks" in each
        for each in dolfepi.run(scenario, tmp_path / "run", overrides=MIXED).info["warnings"]
    )
