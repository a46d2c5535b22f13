"""A wheel holds all that a run needs, away from the checkout."""

import os
import zipfile

from hatchling.builders.wheel import WheelBuilder
from support import ROOT, cli, python


def test_a_wheel_runs_sofala_with_its_report(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}
    found = python(
        "-c", "from dolfepi.places import FORMS, MESHES; print(FORMS.parent, MESHES.parent)", **options
    )
    assert found.stdout.split() == [str(tmp_path / "site" / "dolfepi" / "_shipped")] * 2
    done = cli("run", "malaria/sofala", "--set=time.end=4", **options)
    assert "warning" not in done.stderr
    assert "illustrative, not fitted" in (tmp_path / "runs" / "malaria-sofala" / "report.html").read_text(
        "utf-8"
    )
