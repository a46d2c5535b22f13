"""The state ahead of a front is unstable: a solver's noise there would grow into an outbreak that nobody seeded."""

import numpy as np
import pytest
from solving import SIR_FILE, sir, solved, totals
from support import cli

import dolfepi
from dolfepi.solve.mesh import preconditioners

MAINLAND_AND_ISLAND = """
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 10, 10};
Rectangle(2) = {12, 0, 0, 3, 3};
Mesh.MeshSizeMax = 0.5;
"""
EPIDEMIC = {"time": {"end": 100, "step": 0.5}, "initial": {"S": 1, "I": "0.01 if x < 1 else 0"}}


@pytest.fixture
def islands(tmp_path):
    (tmp_path / "islands.geo").write_text(MAINLAND_AND_ISLAND)
    return tmp_path / "islands.geo"


@pytest.fixture
def forced(monkeypatch):
    """Make dolfepi pick on a small mesh what it would pick on a large or a hard one."""

    def force(solver):
        whole = preconditioners.ladder
        if solver != "nodal Newton":
            monkeypatch.setattr("dolfepi.solve.mesh.solvers._MOST_SWEEPS_ON_SMALL_MESH", 0)
        if "multigrid" in solver:
            monkeypatch.setattr(preconditioners, "MOST_NODES_TO_FACTOR", 0)
        if solver == "GMRES with LU":
            monkeypatch.setattr("dolfepi.solve.mesh.newton.ladder", lambda *given: whole(*given)[-1:])

    return force


@pytest.mark.parametrize(
    ("alpha", "solver"),
    [
        (0.2, "nodal Newton"),
        (10, "nodal Newton"),
        (3, "GMRES with ILU"),
        (100, "GMRES with LU per compartment"),
        (100, "GMRES with multigrid per compartment"),
        (100, "GMRES with LU"),
    ],
)
def test_an_island_with_no_seed_stays_free_of_infection(islands, forced, alpha, solver):
    forced(solver)
    with solved(model=sir(), domain={"mesh": islands}, parameters={"alpha": alpha}, **EPIDEMIC) as run:
        assert run.statistics.solvers == [solver]
        assert totals(run)["cases"] > 95
        assert (run.state[run.nodes.points[:, 0] > 11, 1] == 0).all()


@pytest.mark.parametrize("alpha", [0.5, 300])
def test_the_island_stays_free_on_two_ranks(islands, tmp_path, alpha):
    (tmp_path / "model.py").write_text(SIR_FILE)
    output = {"report": False, "every": 40}
    scenario = dolfepi.Scenario(
        model=tmp_path / "model.py",
        domain={"mesh": islands},
        parameters={"alpha": alpha},
        output=output,
        **EPIDEMIC,
    )
    scenario = scenario.replace({"time.step": 1, "time.end": 40})
    cli("run", scenario.save(tmp_path / "run.toml"), "-o", tmp_path / "out", ranks=2)
    points, frame = (
        np.load(tmp_path / "out" / "fields" / f"{name}.npy") for name in ("points", "frame-000001")
    )
    assert frame[2, points[:, 0] < 11].min() > 0.8
    assert (frame[1:, points[:, 0] > 11] == 0).all()


@pytest.mark.parametrize(
    ("cells", "solver"),
    [
        (2000, "nodal Newton"),
        (1200, "GMRES with ILU"),
        (3000, "GMRES with LU per compartment"),
        (3000, "GMRES with multigrid per compartment"),
    ],
)
def test_nothing_breaks_out_far_ahead_of_a_front(forced, cells, solver):
    """By day 100 noise of 1e-17 would be an epidemic, and the front has come 2·sqrt(0.4)·100 = 126 km of the 300."""
    forced(solver)
    domain = {"rectangle": [0, 0, 300, 600 / cells], "cells": [cells, 2]}
    with solved(model=sir(), domain=domain, **EPIDEMIC) as run:
        assert run.statistics.solvers == [solver]
        x = run.nodes.points[:, 0]
        assert 100 < x[run.state[:, 1].argmax()] < 126
        assert np.abs(run.state[x > 200, 1]).max() < 1e-15
