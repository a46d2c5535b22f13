"""A folder that any version of dolfepi wrote still opens and resumes."""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import dolfepi
from dolfepi.output.checkpoints import FORMAT

STORED = Path(__file__).with_name("formats")


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_stored_run_opens_and_resumes_to_the_exact_solution(version, tmp_path):
    folder = shutil.copytree(STORED / f"format-{version}", tmp_path / "run")
    stored = dolfepi.open(folder)
    assert (stored.info["status"], stored.info["ranks"], stored.times[:2]) == ("stopped", 2, [0, 0.5])
    rows = (folder / "totals.csv").read_bytes()

    result = dolfepi.run(STORED / "decay.toml", folder, resume=True)
    assert result.info["resumed"] == [stored.info["time"]]
    assert (folder / "totals.csv").read_bytes().startswith(rows)
    t = np.arange(9) / 4
    np.testing.assert_allclose(
        result.totals, np.c_[t, 4 * np.exp(-0.2 * t), 4 - 4 * np.exp(-0.2 * t)], rtol=1e-5
    )
    x, last = np.load(folder / "fields/points.npy")[:, 0], np.load(folder / "fields/frame-000004.npy")[0]
    exact = np.exp(-0.4) * (2 + np.exp(-0.05 * np.pi**2) * np.cos(np.pi * x / 2))
    np.testing.assert_allclose(last, exact, rtol=0.01)


def test_a_newer_checkpoint_is_refused_and_not_taken_for_a_damaged_one(tmp_path):
    folder = shutil.copytree(STORED / "format-1", tmp_path / "run")
    state = folder / "checkpoint/000001/state.json"
    state.write_text(json.dumps({"format": FORMAT + 1}))
    state.with_suffix(".sha256").write_text(hashlib.sha256(state.read_bytes()).hexdigest())
    with pytest.raises(dolfepi.InputError, match="Upgrade dolfepi"):
        dolfepi.run(STORED / "decay.toml", folder, resume=True)
