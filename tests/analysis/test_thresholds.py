"""R0, equilibria and critical values without a mesh, against formulas derived by hand."""

import json
import math

import numpy as np
import pytest
import sympy
from support import cli

from dolfepi import InputError, Model, Scenario, analyze
from dolfepi.analysis import formula
from dolfepi.analysis.summary import thresholds_for_report
from dolfepi.scenario.problem import Problem

SMALL_MALARIA = {"parameters": {"lambda_M": 0.3, "K": 30, "L": 20, "mu_I": 1e-5}, "time.step": None}
TABLE = "malaria/table10_efficient_wet"


def sir(*, named=False, extra=lambda model, S, I, R: None):
    model = Model("sir")
    S, I, R = model.compartments("S I R")
    force = model.parameter("beta", 0.5) * (I + model.parameter("imported", 0)) / (S + I + R)
    model.infection(S, I, S * (model.quantity("force", force) if named else force))
    model.flow(I, R, model.parameter("gamma", 0.25) * I)
    extra(model, S, I, R)
    return model


def scenario(model, **sections):
    return Scenario(**{"model": model, "time": {"end": 100}, "initial": {"S": 990, "I": 10}} | sections)


def evaluate(text, values):
    return float(sympy.sympify(text, locals={name: sympy.Float(value) for name, value in values.items()}))


def notes(result):
    json.dumps(result, allow_nan=False)
    return " ".join(result["notes"])


@pytest.mark.parametrize("named", [False, True])
def test_a_closed_population_keeps_its_size(named):
    result = analyze(scenario(sir(named=named)), critical="gamma")
    assert (result["r0"], result["r0_formula"], result["infected"]) == (2, "beta/gamma", ["I"])
    assert result["state"] == {"S": 1000, "I": 0, "R": 0}
    assert result["critical"] == {"r0": pytest.approx(0.5)}
    assert result["elasticities"] == pytest.approx({"beta": 1, "gamma": -1, "imported": 0})
    before, after = result["equilibria"]
    assert (before["stable"], after["stable"], after["neutral"]) == (False, True, True)
    assert after["state"]["S"] == pytest.approx(990 * math.exp(-2 * after["state"]["R"] / 1000))


def test_immunity_counts_at_the_initial_state_and_wanes_before_the_disease_free_one():
    model = sir(extra=lambda model, S, I, R: model.flow(R, S, 1e-5 * R))
    given = scenario(model, initial={"S": 390, "I": 10, "R": 600})
    assert analyze(given, at="initial")["r0"] == pytest.approx(0.8)
    assert thresholds_for_report(Problem(given)) == pytest.approx({"r0": 2, "r0_initial": 0.8})
    endemic = analyze(given)["equilibria"][-1]
    assert (endemic["state"]["S"], endemic["stable"], endemic["neutral"]) == (pytest.approx(500), True, False)


def test_malaria_has_the_thesis_s_formula_and_its_five_equilibria():
    result = analyze(TABLE, overrides=SMALL_MALARIA | {"parameters.mu_A": 0.1}, critical="mu_A")

    def by_hand(p):
        mu = p["mu_N"] + p["mu_A"]
        S, M = p["K"] * (1 - p["mu_S"] / p["lambda_H"]), p["L"] * (1 - mu / p["lambda_M"])
        return math.sqrt(p["beta_H"] * p["beta_M"] * S * M / ((p["delta_H"] + p["mu_I"]) * mu))

    given, random = result["r0_symbols"], np.random.default_rng(2)
    other = {name: value * random.uniform(0.9, 1.1) for name, value in given.items() if name not in "SM"}
    assert result["r0"] == pytest.approx(by_hand(given), rel=1e-8)
    assert evaluate(result["r0_formula"], other) == pytest.approx(by_hand(other), rel=1e-12)
    assert by_hand(given | {"mu_A": result["critical"]["r0"]}) == pytest.approx(1, rel=1e-7)
    assert result["elasticities"]["mu_S"] == pytest.approx(-0.5 * 3.8 / (11.3 - 3.8), rel=1e-4)
    occupied = [
        "".join(name for name, value in each["state"].items() if value) for each in result["equilibria"]
    ]
    assert sorted(occupied) == ["", "M", "S", "SIRMP", "SM"]
    assert [each["stable"] for each in result["equilibria"]] == [False] * 4 + [True]


def test_mosquitoes_whose_births_just_match_their_deaths_die_out():
    result = analyze(TABLE, overrides={"parameters.lambda_M": 0.2, "parameters.mu_A": 0.167})
    assert result["r0"] == 0
    assert result["state"]["S"] == pytest.approx(1e6 * (1 - 3.8 / 11.3), rel=1e-7)
    assert len(result["equilibria"]) == 2
    assert "M dies out" in notes(result)


def test_both_branches_of_a_backward_bifurcation_are_found():
    model = Model("sis")
    S, I = model.compartments("S I")
    model.infection(S, I, S * I * (1 + 10 * I))
    model.flow(I, S, 2 * I)
    result = analyze(scenario(model, initial={"S": 0.99, "I": 0.01}))
    assert result["r0"] == pytest.approx(0.5)
    assert [each["state"]["I"] for each in result["equilibria"]] == pytest.approx(
        [0, *sorted(np.roots([10, -9, 1]))]
    )
    assert [each["stable"] for each in result["equilibria"]] == [True, False, True]


def test_one_host_stays_endemic_when_the_other_has_died_out():
    mixed = {"domain": None, "boundary": None, "output": None, "initial": {"S": 0.8, "I": 0.1, "B": 0.8}}
    result = analyze("avian_influenza/ring", overrides=mixed | {"parameters.mu_B": 0.04})
    (endemic,) = (each["state"] for each in result["equilibria"] if not each["disease_free"])
    assert (endemic["S"], endemic["B"], endemic["D"]) == pytest.approx((0.1 / 0.0808, 0, 0))
    assert evaluate(result["r0_formula"], result["r0_symbols"]) == pytest.approx(20 * 0.808)
    assert "sqrt" not in result["r0_formula"]


def test_a_strain_that_takes_over_another_s_hosts():
    model = Model("strains")
    S, E, I, J = model.compartments("S E I J")
    model.infection(S, E, 3 * S * I)
    model.infection(S, J, 2 * S * J)
    model.infection(I, J, 0.1 * I * J)
    for source, target in ((E, I), (I, S), (J, S)):
        model.flow(source, target, source)
    result = analyze(scenario(model, initial={"S": 1}))
    assert (result["infected"], result["r0"]) == (["E", "I", "J"], pytest.approx(3))
    assert sorted(each["state"]["S"] for each in result["equilibria"]) == pytest.approx([1 / 3, 1 / 2, 1])


def test_a_pathogen_in_the_water_and_steps_written_as_weak_forms():
    model = Model("cholera")
    S, E, I, B = model.compartments("S E I B")
    model.infection(S, E, 1e-12 * S * B)
    model.weak_form(E, 0.5 * E * model.test(E) * model.dx)
    model.weak_form(I, (0.2 * I - 0.5 * E) * model.test(I) * model.dx)
    model.flow(None, B, 1e9 * I)
    model.flow(B, None, 2 * B)
    assert analyze(scenario(model, initial={"S": 990, "E": 10, "B": 1e6}))["r0"] == pytest.approx(
        1e-3 * 1000 / (0.2 * 2)
    )


def test_a_latent_class_that_can_be_infected_again_has_to_be_declared():
    model = Model("tuberculosis")
    S, E, L, I = model.compartments("S E L I")
    model.infection(S, E, S * I)
    model.infection(L, E, 0.1 * L * I)
    for source, target in ((E, I), (E, L), (L, I), (I, S)):
        model.flow(source, target, source)
    with pytest.raises(InputError, match=r"L becomes I .* model.infected"):
        analyze(scenario(model))
    model.infected(E, L, I)
    assert analyze(scenario(model))["r0"] == pytest.approx(1000)


def test_a_tally_of_the_dead_does_not_keep_the_living_from_settling():
    def vital(model, S, I, R):
        (D,) = model.compartments("D")
        model.flow(None, S, 5)
        for each in (S, I, R):
            model.flow(each, D, 0.01 * each)

    result = analyze(scenario(sir(extra=vital)))
    assert result["state"] == pytest.approx({"S": 500, "I": 0, "R": 0})
    assert result["r0"] == pytest.approx(0.5 / 0.26)
    assert [each["stable"] for each in result["equilibria"]] == [False, True]


@pytest.mark.parametrize(
    ("extra", "parameters", "reason"),
    [
        (lambda model, S, I, R: model.flow(None, S, 0.01 * S), {}, "S grows without bound"),
        (lambda model, S, I, R: model.flow(None, S, 3), {}, "S grows without bound"),
        (lambda model, S, I, R: model.flow(S, None, 3), {}, "S goes negative"),
        (lambda model, S, I, R: None, {"imported": 0.1}, "I fills even when nobody is infected"),
        (lambda model, S, I, R: None, {"gamma": 0}, "R0 is infinite"),
        (lambda model, S, I, R: model.infection(S, I, I**0.5), {}, "no finite slope"),
    ],
)
def test_where_there_is_no_r0_it_says_why(extra, parameters, reason):
    given = scenario(sir(extra=extra), parameters=parameters)
    result = analyze(given, critical="beta")
    assert result["r0"] is None
    assert reason in notes(result)
    assert "r0" not in thresholds_for_report(Problem(given))


def test_a_critical_value_next_to_where_the_model_ends_and_one_that_does_not_exist():
    given = scenario(sir(), variables={"cover": 0.3, "idle": 1}, parameters={"beta": "5*(1 - cover)"})
    assert analyze(given, critical="cover")["critical"]["r0"] == pytest.approx(0.95)
    result = analyze(given, critical="idle")
    assert result["critical"] == {"r0": None}
    assert "stays above 1" in notes(result)


def test_two_patches_have_a_formula():
    result = analyze("dengue/t2")
    g, changed = 0.1428 + 4.57e-5, result["r0_symbols"] | {"m_I_1_2": 0.9, "m_I_2_1": 0.1}
    local = np.diag(np.square(result["r0_by_patch"]))
    matrix = g * local @ np.linalg.inv([[g + 0.9, -0.1], [-0.9, g + 0.1]])
    assert evaluate(result["r0_formula"], changed) ** 2 == pytest.approx(np.linalg.eigvals(matrix).max())


@pytest.mark.parametrize("name", ["sir", "dengue"])
def test_an_empty_patch_gives_no_nan(name):
    patches = {"names": ["full", "empty"], "area": [7, 2]}
    initial = {"S": {"patches": [19990, 0]}, "I": {"patches": [10, 0]}}
    if name == "sir":
        given, expected = scenario(sir(), patches=patches, initial=initial), 2
    else:
        people = {"N": {"patches": [20000, 0]}}
        given, expected = scenario(name, patches=patches, initial=initial, parameters=people), 0.84006729**0.5
    result = analyze(given, period=10)
    notes(result)
    assert (result["r0"], result["r0_periodic"]) == pytest.approx((expected, expected))
    assert result["r0_by_patch"] == pytest.approx([expected, 0])


def test_many_loosely_joined_patches_agree_with_dense_algebra():
    count = 400
    beta = 0.5 + 0.01 * np.sin(np.arange(count) * 2 * np.pi / count)
    travel = 0.001 * (np.roll(np.eye(count), 1, 0) + np.roll(np.eye(count), -1, 0))
    patches = {"names": [f"p{k}" for k in range(count)], "travel": travel, "movers": {"I": 1}}
    result = analyze(scenario(sir(), patches=patches, parameters={"beta": {"patches": beta}}))
    matrix = np.diag(beta) @ np.linalg.inv(0.252 * np.eye(count) - travel)
    assert result["r0"] == pytest.approx(np.linalg.eigvals(matrix).real.max(), rel=1e-10)
    assert result["elasticities"]["beta"] == pytest.approx(1, rel=1e-5)


def test_a_formula_that_takes_too_long_is_left_out(monkeypatch):
    monkeypatch.setattr(formula, "_SECONDS", 0)
    result = analyze("dengue/p2")
    assert "r0_formula" not in result
    assert result["r0"] ** 2 == pytest.approx(10.500841)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"critical": "betta_H"}, "Did you mean 'beta_H'"),
        ({"critical": "lambda_M"}, r"varies in time.*\[variables\]"),
        ({"critical": "W"}, r"W\[0\]"),
        ({"period": 0}, "--period"),
        ({"time": math.nan}, "--time"),
        ({"at": "inital"}, "Did you mean 'initial'"),
        ({"map": "a.png"}, r"needs a scenario with \[domain\]"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        analyze(TABLE, **options)


def test_a_model_without_infection_is_told_how_to_mark_one():
    model = Model("unmarked")
    S, I = model.compartments("S I")
    model.flow(S, I, S * I)
    with pytest.raises(InputError, match=r"model.infection\(S, I"):
        analyze(scenario(model))
    assert thresholds_for_report(Problem(scenario(model))) == {}


def test_the_command_speaks_plainly():
    done = cli("analyze", "oliva_sallum/s1", "--time", 3, "--critical", "eps")
    assert done.stderr == ""
    for words in (
        "R0 = 3.31763",
        "square, from host to host: 11.0067",
        "multiplier: 52810.5",
        "endemic, stable",
    ):
        assert words in done.stdout
    assert "Critical eps, at which the periodic R0 is 1: 5.46927" in done.stdout
