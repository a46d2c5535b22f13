"""The reader and the page against a folder that the solver wrote."""

import csv

import numpy as np
import pytest
from support import cli

import dolfepi
from dolfepi.reporting.rendering import render_status

SCENARIO = """
model = "malaria"
[domain]
rectangle = [0, 0, 10, 5]
cells = [10, 5]
[time]
start = 2024-02-27
end = 4
step = 0.1
[initial]
S = 15
M = 200
P = "x"
[output]
every = 1
probes = { "=1+1" = [2, 2], '<b>&"' = [8, 3] }
"""


def test_a_two_rank_run_opens_and_its_names_stay_text(tmp_path):
    (tmp_path / "scenario.toml").write_text(SCENARIO)
    cli("run", tmp_path / "scenario.toml", "-o", tmp_path / "out", ranks=2)
    result = dolfepi.open(tmp_path / "out")
    assert list(result.probes["probe"][:2]) == ["=1+1", '<b>&"']
    with (result.folder / "probes.csv").open(encoding="utf-8", newline="") as file:
        assert [row[1] for row in csv.reader(file)][1:3] == ["'=1+1", '<b>&"']

    start, end = result.field(0), result.field(4)
    assert np.allclose(start["P"], start.points[:, 0])
    assert end.integrate_data()["I"][0] == pytest.approx(result.totals["I"].iloc[-1], rel=1e-9)

    page = (result.folder / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 6 and "2 Mar 2024" in page and "&lt;b&gt;&amp;&#34;" in page
    assert "could not draw" not in page and "not typeset" not in page
    assert "drawn without it" not in page or not render_status()[0], "the launcher upset PyVista"
