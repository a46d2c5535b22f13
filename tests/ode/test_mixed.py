"""Well-mixed runs, against exact solutions."""

import json
import math

import numpy as np
import pytest
import ufl
from scipy.optimize import brentq

from dolfepi import InputError, Model, Scenario, SolveError
from dolfepi.scenario.problem import Problem
from dolfepi.solve.ode.simulation import OdeSimulation


def start(model, end=10, time=None, **sections):
    return OdeSimulation(Problem(Scenario(model=model, time={"end": end} | (time or {}), **sections)))


def totals(simulation, t):
    simulation.advance(t)
    return simulation.observe().totals


def growth(rate=lambda u, k, model: k * u):
    model = Model("growth")
    (u,) = model.compartments("u")
    model.flow(None, u, rate(u, model.parameter("k", 1), model), name="added")
    return model


def source():
    return growth(lambda u, k, model: k)


def sir():
    model = Model("sir")
    S, I, R = model.compartments("S I R")
    model.infection(S, I, model.parameter("beta", 0.5) * S * I / (S + I + R), name="cases")
    model.flow(I, R, model.parameter("gamma", 0.25) * I)
    model.quantity("prevalence", I / (S + I + R))
    return model


def test_an_epidemic_has_the_final_size_of_kermack_and_mckendrick():
    S, I, R, cases, _ = totals(start(sir(), 400, initial={"S": 999, "I": 1}), 400)
    assert pytest.approx(brentq(lambda s: s - 999 * math.exp(-2 * (1 - s / 1000)), 1, 500), rel=1e-8) == S
    assert (S + I + R, cases) == pytest.approx((1000, 999 - S), rel=1e-12)


def test_nobody_at_all_is_no_error():
    assert totals(start(sir()), 10).tolist() == [0] * 5


def test_it_follows_a_fall_to_1e_minus_100_and_the_way_back():
    simulation = start(growth(), 460, initial={"u": 1}, parameters={"k": "-1 if t < 230 else 1"})
    assert totals(simulation, 230)[0] == pytest.approx(math.exp(-230), rel=1e-6, abs=0)
    assert totals(simulation, 460)[0] == pytest.approx(1, rel=1e-6)
    assert simulation.statistics.warnings == []


def test_a_return_from_below_what_can_be_followed_is_told_and_never_negative():
    simulation = start(growth(), 1000, initial={"u": 1}, parameters={"k": "-1 if t < 500 else 1"})
    u = totals(simulation, 1000)[0]
    assert simulation.statistics.minimum[0] == 0
    assert u == 0 or "came back" in simulation.statistics.warnings[0]


def test_a_chain_that_starts_empty_is_right_relative_to_each_link():
    model = Model("chain")
    links = model.compartments("a b c d e f g")
    for first, second in zip(links, [*links[1:], None], strict=True):
        model.flow(first, second, first)
    simulation = start(model, 1e6 + 10, {"start": 1e6}, initial={"a": 1})
    for t in (0.125, 1, 10):
        poisson = [math.exp(-t) * t**k / math.factorial(k) for k in range(7)]
        assert totals(simulation, 1e6 + t) == pytest.approx(poisson, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("k", "expected"),
    [
        ({"switches": [{"value": 1e4, "start": 70, "end": 70.0001}], "background": 0}, 1),
        ("1 if 30 < t <= 40 else 0", 10),
        ("1 if mod(t, 10) < 1 else 0", 10),
        ("max(0, t - 90)", 50),
        ("exp(-((t - 61.3)/0.3)^2)", 0.3 * math.sqrt(math.pi)),
    ],
)
def test_no_change_of_an_input_is_stepped_over(k, expected):
    assert totals(start(source(), 100, parameters={"k": k}), 100) == pytest.approx([expected] * 2, rel=1e-7)


def test_a_switch_in_the_model_file_is_landed_on():
    model = growth(lambda u, k, model: ufl.conditional(ufl.And(model.t > 50, model.t < 50.2), k, 0))
    assert totals(start(model, 100), 100)[0] == pytest.approx(0.2, rel=1e-8)


def test_a_spike_in_a_series_is_not_stepped_over(tmp_path):
    (tmp_path / "k.csv").write_text("t,k\n0,0\n700,0\n700.01,100\n700.02,0\n1000,0\n")
    simulation = start(source(), 1000, parameters={"k": {"series": str(tmp_path / "k.csv")}})
    assert totals(simulation, 1000)[0] == pytest.approx(1, rel=1e-7)


def test_output_times_cost_no_steps_and_the_keys_of_time_act():
    def steps(outputs, **time):
        simulation = start(sir(), 100, time, initial={"S": 999, "I": 1})
        for t in np.linspace(0, 100, outputs + 1):
            simulation.advance(t)
        return simulation.statistics.steps

    assert steps(1000) == steps(1) < 400
    assert steps(1, step=0.1) >= 1000
    assert steps(1, tolerance=1e-4) < steps(1) / 2


def test_a_restored_or_restarted_run_is_the_same():
    whole, first, second = (start(sir(), 100, initial={"S": 999, "I": 1}) for _ in range(3))
    first.advance(100, lambda: first.t > 20)
    assert 20 < first.t < 30
    snapshot = first.snapshot()
    second.restore(type(snapshot)(json.loads(json.dumps(snapshot.facts))))
    assert totals(second, 100) == pytest.approx(totals(whole, 100), rel=1e-7)
    assert second.statistics.maximum == pytest.approx(whole.statistics.maximum, rel=1e-3)
    first.restart(first.problem.changed({"parameters.beta": 0}))
    assert totals(first, 8)[1] == pytest.approx(math.exp(-2), rel=1e-8)


def test_a_flow_that_overdraws_is_told():
    simulation = start(source(), initial={"u": 1}, parameters={"k": -1})
    assert totals(simulation, 10)[0] == pytest.approx(-9)
    assert "u went negative" in simulation.statistics.warnings[0]


@pytest.mark.parametrize(
    ("rate", "k", "message"),
    [
        (lambda u, k, model: k * u * u, 0.5, r"at t = 2, u = .* too fast"),
        (lambda u, k, model: ufl.ln(3 - model.t) ** 2, 1, r"at t = 3, .*u"),
        (lambda u, k, model: k, "sqrt(4 - t)", r"at t = 4, k is not a finite number"),
        (lambda u, k, model: k / (u - 1), 1, r"the rate of u is not a finite number"),
    ],
)
def test_a_failure_names_the_time_and_the_culprit(rate, k, message):
    with pytest.raises(SolveError, match=message):
        start(growth(rate), initial={"u": 1}, parameters={"k": k}).advance(10)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"initial": {"u": -1}}, "initial.u: u starts at -1"),
        ({"initial": {"u": "1/0"}}, "initial.u: u starts at inf"),
        ({"parameters": {"k": "log(-1)"}}, "parameters.k: k is nan"),
        ({"parameters": {"k": "x"}}, r"parameters.k: .*needs \[domain\]"),
        ({"output": {"probes": {"a": [0, 0]}}}, r"a probe .* needs \[domain\]"),
    ],
)
def test_bad_input_is_named(sections, message):
    with pytest.raises(InputError, match=message):
        start(growth(), **sections)


def test_transport_drops_out_and_every_other_term_stays():
    model = growth(lambda u, k, model: k * u + ufl.dot(ufl.grad(u), ufl.grad(u)))
    u, v = model["u"], model.test(model["u"])
    model.weak_form(u, (ufl.dot(ufl.grad(u), ufl.grad(v)) + u.dx(0) * v + 3 * u * v) * model.dx)
    assert totals(start(model, initial={"u": 1}), 1)[0] == pytest.approx(math.exp(-2), rel=1e-8)
    model.weak_form(u, ufl.CellDiameter(u.ufl_domain()) * u * v * model.dx)
    with pytest.raises(InputError, match=r"test_mixed.py, line \d+: this term uses the mesh"):
        start(model)
