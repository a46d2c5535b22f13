"""Real signals to real jobs, and disks that fail them."""

import random
import re
import resource
import shutil
import signal
import time

import pytest
from batching import assert_same_run, contents, started, stop_at, wait_until
from support import cli, python

import dolfepi
from dolfepi.output import directory


def test_twenty_kills_each_resume_to_the_right_answer(scenario, unbroken, tmp_path):
    chance, folder, in_checkpoint = random.Random(7), tmp_path / "run", 0
    record, draft = folder / "run.json", folder / "checkpoint/draft"

    def newest():
        return max((int(path.name) for path in folder.glob("checkpoint/0*")), default=0)

    for turn in range(20):
        before, ranks = record.stat().st_mtime_ns if turn else 0, 2 if turn in (3, 12) else 1
        with started(
            "run", scenario, "-o", folder, "--resume", "--checkpoint-every", 1e-4, ranks=ranks
        ) as job:
            wait_until(lambda: record.exists() and record.stat().st_mtime_ns > before, job)  # noqa: B023
            if turn % 5:  # the others are killed while they take the folder over
                wanted = newest() + chance.randint(1, 15)
                wait_until(lambda: newest() >= wanted, job)  # noqa: B023
            time.sleep(chance.uniform(0, 0.02))
            while turn % 3 == 1:
                wait_until(draft.exists, job)
                time.sleep(chance.uniform(0, 0.002))
                job.send_signal(signal.SIGSTOP)
                time.sleep(0.01)
                if draft.exists():
                    break
                job.send_signal(signal.SIGCONT)
            job.kill()
            assert job.wait() == -signal.SIGKILL
        with directory.claimed(folder):  # free once every rank is dead
            in_checkpoint += draft.exists()
            copy = shutil.copytree(folder, tmp_path / f"copy-{turn}")
        assert dolfepi.open(copy).info["status"] == "running"
        result = dolfepi.run(scenario, copy, resume=True)
        assert not any("damaged" in each for each in result.info["warnings"])
        assert_same_run(copy, unbroken)
    assert in_checkpoint >= 5
    assert len(result.info["resumed"]) >= 15


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGUSR1, signal.SIGINT])
def test_a_signal_to_mpirun_leaves_a_checkpoint_and_75(scenario, tmp_path, number):
    with started("run", scenario, "-o", tmp_path, "--set", "time.end=1e5", ranks=2) as job:
        assert re.match(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d .*t = 0.1 of 100000", job.stdout.readline())
        job.send_signal(number)
        errors = job.communicate(timeout=60)[1]
    assert (job.returncode, errors.count("stopped by")) == (75, 1), errors
    assert dolfepi.open(tmp_path).info["status"] == "stopped"
    assert (tmp_path / "checkpoint/000001").is_dir()


def test_a_job_keeps_others_out_and_stops_before_its_wall_time(scenario, tmp_path):
    with started("run", scenario, "-o", tmp_path, "--set", "time.end=1e5", "--max-walltime", "3s") as job:
        wait_until((tmp_path / "run.json").exists, job)
        job.send_signal(signal.SIGSTOP)
        with pytest.raises(dolfepi.InputError, match="another job is writing here"):
            dolfepi.run(scenario, tmp_path, force=True)
        job.send_signal(signal.SIGCONT)
        errors = job.communicate(timeout=60)[1]
    assert job.returncode == 75
    assert "wall-time limit" in errors


def test_a_signal_while_setting_up_spares_the_run_that_was_to_be_replaced(scenario, unbroken, tmp_path):
    folder, model = shutil.copytree(unbroken, tmp_path / "run"), tmp_path / "model.py"
    model.write_text(
        "import signal, dolfepi\nsignal.raise_signal(signal.SIGTERM)\nmodel = dolfepi.Model.load('malaria')\n"
    )
    before = contents(folder)
    with pytest.raises(dolfepi.Stopped, match="while setting up"):
        dolfepi.run(scenario, folder, overrides={"model": model}, force=True)
    assert contents(folder) == before


@pytest.mark.parametrize(("largest", "name"), [(100, "run.json"), (15_000, "nodal.petsc")])
def test_a_full_disk_leaves_the_last_checkpoint_whole(
    scenario, unbroken, tmp_path, monkeypatch, largest, name
):
    stop_at(10, scenario, tmp_path)
    monkeypatch.setattr("dolfepi.output.fields._SHARE_FOR_LISTING", 1e-12)
    before, limits = contents(tmp_path / "checkpoint"), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (largest, limits[1]))
    try:
        with pytest.raises(dolfepi.DolfepiError, match=f"{name}: cannot write .* Free some space"):
            dolfepi.run(scenario, tmp_path, resume=True, checkpoint_every=1e-9)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert contents(tmp_path / "checkpoint") == before
    with pytest.raises(dolfepi.InputError, match="Add --resume"):
        dolfepi.run(scenario, tmp_path)
    dolfepi.run(scenario, tmp_path, resume=True)
    assert_same_run(tmp_path, unbroken)


FILL_THE_DISK = """
import resource, sys
import dolfepi
import dolfepi.output.fields

# The list of frames is rewritten by the clock, and must not be the first to meet the limit.
dolfepi.output.fields._SHARE_FOR_LISTING = 1e-12

def progress(t, start, end):
    resource.setrlimit(resource.RLIMIT_FSIZE, (4000, resource.RLIM_INFINITY))

try:
    dolfepi.run(sys.argv[1], sys.argv[2], resume=True, progress=progress)
except dolfepi.DolfepiError as error:
    print(error)
"""


def test_all_ranks_hear_of_a_full_disk_and_no_half_row_stays(scenario, unbroken, tmp_path):
    stop_at(5, scenario, tmp_path)
    done = python("-c", FILL_THE_DISK, scenario, tmp_path, ranks=2)
    assert done.stdout.count("totals.csv: cannot write") == 2, done.stderr
    assert (tmp_path / "totals.csv").read_text().endswith("\n")
    assert dolfepi.open(tmp_path).info["status"] == "failed"
    dolfepi.run(scenario, tmp_path, resume=True)
    assert_same_run(tmp_path, unbroken)


def test_a_read_only_folder_is_a_clear_error(scenario, tmp_path, unprivileged):
    stop_at(10, scenario, tmp_path)
    before = contents(tmp_path)
    tmp_path.chmod(0o555)
    errors = cli("run", scenario, "-o", tmp_path, "--resume", code=1, preexec_fn=unprivileged).stderr
    tmp_path.chmod(0o755)
    assert "cannot write (Permission denied). Make the folder writable" in errors
    assert contents(tmp_path) == before
