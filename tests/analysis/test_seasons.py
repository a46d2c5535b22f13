"""Periodic thresholds, against closed forms and simulations."""

import math

import numpy as np
import pytest

from dolfepi import Model, Scenario, analyze
from dolfepi.analysis.periods import find_period
from dolfepi.analysis.setting import Setting
from dolfepi.scenario.problem import Problem
from dolfepi.solve.ode.simulation import OdeSimulation

SIS = Model("sis")
S, I = SIS.compartments("S I")
SIS.infection(S, I, SIS.parameter("beta", 0.5) * S * I)
SIS.flow(I, S, SIS.parameter("gamma", 0.25) * I)
BASE = Scenario(model=SIS, time={"end": 100}, initial={"S": 1})
MALARIA = Scenario(
    model="malaria",
    time={"end": 3600},
    parameters={"K": 30, "L": 20, "mu_A": 0.1, "lambda_M": "0.2 + 0.05*cos(pi*t/180)"},
    initial={"S": 15, "M": 5},
)


@pytest.mark.parametrize(
    ("beta", "period"),
    [
        ("1 + 0.5*sin(2*pi*(t - 40)/365)", 365),
        ("cos(pi*t/12)^2", 12),
        ("2 + sin(pi*t/2) + cos(pi*t/3)", 12),
        ("1 if mod(t, 7) < 5 else 0.5", 7),
        ("1 + (t % 30)/30", 30),
        ("2 + sin(t) + sin(sqrt(2)*t)", None),
        ("exp(-t/1e4)*(2 + sin(t))", None),
        ({"background": "2 + sin(t)", "switches": [{"value": 0, "start": 50, "end": 50.01}]}, None),
    ],
)
def test_the_period_is_found_where_there_is_one(beta, period):
    assert find_period(Setting(Problem(BASE.replace({"parameters.beta": beta})), 0)) == pytest.approx(period)


def test_without_a_period_it_says_so_and_takes_one():
    fading = {"parameters.beta": "1 - t/200"}
    result = analyze(BASE, overrides=fading)
    assert "r0_periodic" not in result
    assert "--period" in result["notes"][0]
    result = analyze(BASE, overrides=fading, period=100)
    assert result["r0_periodic"] == pytest.approx(3)
    assert "do not repeat" in result["notes"][0]


def test_with_one_infected_compartment_the_means_decide(tmp_path):
    (tmp_path / "beta.csv").write_text("t,beta\n0,0.1\n3,0.9\n4,0.2\n")
    series = {"series": str(tmp_path / "beta.csv"), "period": 10, "between": "steps"}
    result = analyze(BASE, overrides={"parameters": {"beta": series, "gamma": "0.2 + 0.1*sin(pi*t/5)"}})
    assert result["period"] == 10
    assert result["r0_periodic"] == pytest.approx(0.24 / 0.2, rel=1e-7)
    assert result["floquet_multiplier"] == pytest.approx(math.exp(0.4), rel=1e-7)


def test_without_seasons_the_periodic_r0_is_the_constant_one():
    result = analyze(MALARIA, overrides={"parameters.lambda_M": 0.2}, period=360)
    assert result["r0_periodic"] == pytest.approx(result["r0"], rel=1e-6)
    assert result["floquet_multiplier"] == pytest.approx(math.exp(360 * result["growth_rate"]), rel=1e-5)


def test_r0_the_multiplier_and_a_simulation_cross_the_threshold_together():
    result = analyze(MALARIA, critical="beta_H")
    threshold = result["critical"]["r0_periodic"]
    assert result["r0_periodic"] ** 2 == pytest.approx(0.0512 / threshold, rel=1e-5)
    orbit = {name: row[0] for name, row in result["periodic_orbit"].items() if name != "t"}
    for factor in (0.99, 1.01):
        near = MALARIA.replace({"parameters.beta_H": factor * threshold, "initial": orbit | {"I": 1e-30}})
        found, simulation = analyze(near), OdeSimulation(Problem(near))
        infected = [(simulation.advance(t), simulation.observe().totals[1])[1] for t in (720, 1080)]
        assert infected[1] / infected[0] == pytest.approx(found["floquet_multiplier"], rel=1e-5)
        assert (found["r0_periodic"] > 1) == (found["floquet_multiplier"] > 1) == (factor > 1)


def test_mosquitoes_that_do_not_last_the_year_are_said_to_die_out():
    result = analyze(MALARIA, overrides={"parameters": {}})
    assert (result["period"], result["r0_periodic"]) == (360, 0)
    assert result["r0"] > 1
    assert any("seasons" in each and "M dies out" in each for each in result["notes"])


def test_a_population_that_outgrows_every_orbit_gets_no_number():
    model = Model("growing")
    S, I = model.compartments("S I")
    model.infection(S, I, S * I)
    model.flow(I, S, I)
    model.flow(None, S, model.parameter("births", 1))
    result = analyze(BASE.replace({"model": model, "parameters.births": "1 + sin(t)"}))
    assert result["r0_periodic"] is None
    assert any("No periodic disease-free orbit" in each for each in result["notes"])


@pytest.mark.parametrize("count", [2, 50])
def test_seasonal_travel_keeps_a_closed_population(count):
    travel = np.roll(np.eye(count), 1, 0) + np.roll(np.eye(count), -1, 0)
    patches = {
        "names": [f"p{k}" for k in range(count)],
        "travel": travel,
        "movers": {"S": "2 + sin(t)", "I": 1},
    }
    start = {"patches": [1.5, 0.5] * (count // 2)}
    result = analyze(
        BASE.replace({"patches": patches, "initial.S": start, "parameters.beta": "0.5 + 0.2*cos(t)"})
    )
    assert result["periodic_orbit"]["S"] == pytest.approx([count] * 49)
    assert result["r0_periodic"] == pytest.approx(2, rel=1e-6)
