"""The spatial R0 and the speed of a front, against exact eigenvalues and simulations."""

import json
import math

from mpi4py import MPI

import numpy as np
import pytest
from support import cli

from dolfepi import Scenario, analyze
from dolfepi.analysis.summary import thresholds_for_report
from dolfepi.scenario.problem import Problem
from dolfepi.solve.starting import start_simulation

MODEL = """
from ufl import dot, grad
from dolfepi import Model

model = Model("si")
S, I = model.compartments("S I")
p = model.parameter
model.infection(S, I, p("beta", 0.6) * S * I)
model.flow(I, S, p("gamma", 0.2) * I)
model.flow(None, S, p("r", 0) * S * (1 - S / p("K", 1)))
wind = p("W", (0, 0))
for u, alpha in ((S, p("alpha_S", 0.1)), (I, p("alpha", 0.3))):
    v = model.test(u)
    model.weak_form(u, (alpha * dot(grad(u), grad(v)) + dot(wind, grad(u)) * v) * model.dx)
"""
ABSORBING = {side: {"I": {"value": 0}} for side in ("left", "right", "bottom", "top")}
ENDS = {side: ABSORBING[side] for side in ("left", "right")}


@pytest.fixture(scope="module")
def plot(tmp_path_factory):
    path = tmp_path_factory.mktemp("space") / "si.py"
    path.write_text(MODEL)
    domain = {"rectangle": [0, 0, 6, 4], "cells": [24, 16]}
    return Scenario(model=str(path), domain=domain, time={"end": 100, "step": 0.25}, initial={"S": 1})


def strip(length, cells):
    return {"domain": {"rectangle": [0, 0, length, length / cells], "cells": [cells, 1]}}


def test_a_uniform_closed_domain_has_the_well_mixed_r0(plot):
    seeded = plot.replace({"initial.I": {"foci": [{"at": [1, 1], "radius": 1, "value": 0.5}]}})
    result = analyze(seeded)
    assert result["r0"] > 3.1
    assert result["r0_spatial"] == pytest.approx(result["r0"], rel=1e-7)
    assert "hotspot" not in result
    assert thresholds_for_report(Problem(seeded))["r0"] == pytest.approx(result["r0"])
    assert analyze(seeded, at="initial")["hotspot"] == pytest.approx([0.75, 0.75], abs=0.8)


def test_so_has_malaria_with_its_vectors_and_its_wind():
    overrides = {"domain": {"rectangle": [0, 0, 40, 20], "cells": [8, 4]}, "parameters.lambda_M": 0.35}
    result = analyze("malaria/table10_efficient_wet", overrides=overrides)
    assert result["r0_spatial"] == pytest.approx(result["r0"], rel=1e-6)


def test_absorbing_sides_give_the_exact_eigenvalue_at_second_order(plot):
    exact = 0.6 / (0.2 + 0.3 * math.pi**2 * (1 / 36 + 1 / 16))
    coarse, fine = (
        analyze(plot, overrides={"boundary": ABSORBING, "domain.cells": k}) for k in ([24, 16], [48, 32])
    )
    assert fine["r0_spatial"] == pytest.approx(exact, rel=5e-4)
    assert (coarse["r0_spatial"] - exact) / (fine["r0_spatial"] - exact) == pytest.approx(4, rel=0.02)
    assert fine["hotspot"] == [3, 2]
    quadratic = analyze(plot, overrides={"boundary": ABSORBING, "solver.degree": 2})
    assert quadratic["r0_spatial"] == pytest.approx(exact, rel=2e-5)


def test_a_strong_wind_washes_the_infection_out(plot):
    # The eigenfunction, exp(Wx/2α) sin(πx/L), spans 29 decades.
    result = analyze(plot, overrides=strip(40, 1000) | {"boundary": ENDS, "parameters.W": [1, 0]})
    assert result["r0_spatial"] == pytest.approx(0.6 / (0.2 + 0.3 * (math.pi / 40) ** 2 + 1 / 1.2), rel=2e-3)
    assert result["wave_speed"]["upwind"] < 0


def test_the_disease_free_state_settles_on_the_mesh(plot):
    uneven = {
        "parameters": {"r": 0.01, "K": "2 - ((x - 2)/4)^2", "alpha_S": 0, "alpha": 1e-7},
        "initial.S": 1e-3,
    }
    result = analyze(plot, overrides=uneven)
    assert result["r0_spatial"] == pytest.approx(6, rel=1e-4)
    assert result["hotspot"][0] == 2
    supplied = analyze(plot, overrides={"boundary": {"left": {"S": {"value": 0.5}}}})
    assert (supplied["r0"], supplied["r0_spatial"]) == pytest.approx((3, 1.5))


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        ({"boundary": {"left": {"I": {"value": 0.1}}}}, "I fills even when nobody is infected"),
        ({"boundary": {"left": {"S": {"flux": 1}}}}, "S grows without bound"),
        ({"parameters.gamma": 0}, "R0 is infinite"),
    ],
)
def test_where_there_is_no_spatial_r0_it_says_why(plot, overrides, reason):
    result = analyze(plot, overrides=overrides | {"domain.cells": [6, 4]})
    assert result["r0_spatial"] is None
    assert reason in " ".join(result["notes"])


def test_simulations_grow_above_the_critical_value_and_fade_below(plot):
    given = plot.replace({"boundary": ABSORBING, "parameters.W": [0.2, 0.1], "initial.I": 1e-9})
    threshold = analyze(given, critical="gamma")["critical"]["r0_spatial"]
    for factor in (0.99, 1.01):
        with start_simulation(
            Problem(given.replace({"parameters.gamma": factor * threshold})), MPI.COMM_SELF
        ) as run:
            early, late = ((run.advance(t), run.observe().totals[1])[1] for t in (50, 100))
        assert math.log(late / early) / 50 == pytest.approx((1 - factor) * threshold, rel=1e-3)


def test_a_front_of_one_compartment_has_fisher_s_speed(plot):
    speed = analyze(plot, overrides={"domain": None, "parameters.W": [0.03, -0.04]})["wave_speed"]
    fisher = 2 * math.sqrt(0.3 * 0.4)
    assert (speed["downwind"], speed["upwind"]) == pytest.approx((fisher + 0.05, fisher - 0.05))
    assert speed["direction"] == pytest.approx([0.6, -0.8])


def test_malaria_s_fronts_move_at_the_derived_speeds():
    parameters = {"alpha_H": 2, "alpha_M": 1, "W": [0.6, 0], "lambda_M": 0.2, "lambda_H": 3.8e-5}
    given = Scenario(
        model="malaria",
        time={"end": 120, "step": 0.05},
        parameters=parameters,
        initial={"S": 15, "M": 100, "I": "0.01 if abs(x - 250) < 2 else 0"},
        **strip(550, 2200),
    )
    derived = analyze(given, overrides={"domain": None, "initial.I": 0}, at="initial")["wave_speed"]
    edges = []
    with start_simulation(Problem(given), MPI.COMM_SELF) as run:
        for t in (70, 120):
            run.advance(t)
            reached = run.nodes.points[run.state[:, 1] > 1, 0]
            edges.append(np.array([reached.max(), -reached.min()]))
    assert (edges[1] - edges[0]) / 50 == pytest.approx([derived["downwind"], derived["upwind"]], rel=0.03)
    assert derived["downwind"] > 1.2 * derived["upwind"]


def test_two_ranks_give_the_same_number_and_draw_the_map(plot, tmp_path):
    parameters = {"r": 0.1, "K": "1 + x/6", "W": [0.1, 0]}
    path = plot.replace({"boundary": ABSORBING, "parameters": parameters}).save(tmp_path / "plot.toml")
    result = json.loads(
        cli("analyze", path, "--json", "--map", tmp_path / "map.png", ranks=2, timeout=120).stdout
    )
    serial = analyze(path)
    assert result["r0_spatial"] == pytest.approx(serial["r0_spatial"], rel=1e-8)
    assert result["hotspot"] == serial["hotspot"]
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
