"""What the tests of batch jobs share: small scenarios, stopping a run at a chosen time, and comparing folders."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from xml.etree import ElementTree

import numpy as np
import pytest
from support import launcher

import dolfepi

SEASONAL = """
model = "malaria"
domain = { rectangle = [0, 0, 8, 4], cells = [12, 6] }
time = { end = 60, step = 0.1 }
initial = { S = 15, M = 230, I = { foci = [{ at = [2, 2], radius = 2, value = 9 }] } }
output = { every = 1, fields_every = 4, probes = { far = [7, 3] }, report = false }

[parameters]
alpha_H = 0.2
alpha_M = 0.1
beta_H = 0.005
L = 2000
lambda_M = "0.25 + 0.14*cos(pi*t/15)"
"""
MIXED = {"domain": None, "initial.I": 1, "output.probes": None}
PATCHES = MIXED | {
    "patches": {"names": ["town", "=land"], "travel": [[0, 0.1], [0.2, 0]], "movers": {"S": 1, "I": 0.2}},
    "initial.I": {"patches": [9, 0]},
}


def write_scenario(folder):
    (folder / "seasonal.toml").write_text(SEASONAL)
    return folder / "seasonal.toml"


def signal_at(when, number=signal.SIGTERM):
    """A `progress` callback that signals this process once."""
    waiting = [True]

    def progress(t, start, end):
        if t >= when and waiting:
            waiting.clear()
            signal.raise_signal(number)

    return progress


def stop_at(when, scenario, folder, number=signal.SIGTERM, **options):
    with pytest.raises(dolfepi.Stopped) as stopped:
        dolfepi.run(scenario, folder, resume=True, progress=signal_at(when, number), **options)
    return str(stopped.value)


@contextmanager
def started(*words, ranks=1, **options):
    """`dolfepi words...` under way. It is killed if the test leaves it running."""
    command = [*launcher(ranks), sys.executable, "-m", "dolfepi", *map(str, words)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition, process):
    deadline = time.monotonic() + 200
    while not condition():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.0005)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def frames_of(folder):
    """The points, each triangle's centre and every frame, in an order that does not depend on the files'."""
    points, triangles = (np.load(folder / "fields" / f"{name}.npy") for name in ("points", "triangles"))
    order, centres = np.lexsort(points.T), points[triangles].mean(axis=1).round(9)
    frames = np.array([np.load(path)[:, order] for path in sorted(folder.glob("fields/frame-*"))])
    return points[order], centres[np.lexsort(centres.T)], frames


def assert_same_run(folder, expected_folder, tolerance=1e-6):
    found, expected = dolfepi.open(folder), dolfepi.open(expected_folder)
    assert found.info["status"] == "finished"
    for name in ("totals", "probes", "regions"):
        ours, theirs = (getattr(each, name) for each in (found, expected))
        assert ours["t"].tolist() == theirs["t"].tolist()
        numbers = [each.select_dtypes(float) for each in (ours, theirs)]
        np.testing.assert_allclose(*numbers, rtol=tolerance, atol=1e-12)
    assert found.times == expected.times
    if expected.times:
        assert len(ElementTree.parse(folder / "fields.xdmf").findall(".//Time")) == len(expected.times)
        for ours, theirs in zip(frames_of(folder), frames_of(expected_folder), strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=tolerance, atol=1e-12)


def environment(**variables):
    return os.environ | {name: str(value) for name, value in variables.items()}
