"""Scenario files: what they may say, and what is said back when they are wrong."""

import datetime
import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

from dolfepi import InputError, Scenario
from dolfepi.scenario.environment import Environment
from dolfepi.scenario.expression import parse
from dolfepi.scenario.problem import Problem
from dolfepi.scenario.sites import Sites

GOOD = """model = "malaria"
description = "Búzi"

[time]
end = 10
step = 0.5

[parameters]
beta_H = 0.25

[initial]
S = 1
"""


def value(text, **names):
    return float(parse(text, names, ["S"], "here").evaluate(names.__getitem__))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2^3^2", 512),
        ("-2^2", -4),
        ("2*a**2 + 1", 19),
        ("1/4", 0.25),
        ("min(a, 5, 2) + max(a, 1)", 5),
        ("1 if 2 < a <= 3 else 0", 1),
        ("1 if not (a > 1 and a < 2) or a == 0 else 0", 1),
        ("(a > 1) + (a > 2)", 2),
        ("cos(pi) + log(exp(2)) + 7 % 4", 4),
        ("lambda * r", 14),
        ("a\n  + 1", 4),
    ],
)
def test_arithmetic(text, expected):
    assert value(text, a=3.0, r=7.0, **{"lambda": 2.0}) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "open('made', 'w')",
        "a.real",
        "[1][0]",
        "'text'",
        "a; a",
        "(b := 1)",
        "",
        "0,5",
        "1 # 2",
        "2 a",
        "exp(1, 2)",
        "S",
        "1j",
        "a[0]",
        *["(" * 3000 + "1" + ")" * 3000, "+".join("1" * 4000), "1" * 20000],
    ],
    ids=lambda text: text[:20],
)
def test_what_is_not_arithmetic_is_refused(text):
    with pytest.raises(InputError, match=r"^here: in"):
        value(text, a=3.0)


terms = some.recursive(
    some.integers(1, 9).map(lambda n: (str(n), float(n))),
    lambda inner: some.tuples(inner, some.sampled_from("+-*"), inner).map(
        lambda p: (
            f"({p[0][0]} {p[1]} {p[2][0]})",
            {"+": p[0][1] + p[2][1], "-": p[0][1] - p[2][1], "*": p[0][1] * p[2][1]}[p[1]],
        )
    ),
)


@given(terms)
@settings(derandomize=True, max_examples=60, deadline=None, database=None)
def test_any_sum_or_product_has_its_value(term):
    assert value(term[0]) == term[1]


@given(some.text("at01.+-*/^()<=, if", max_size=12))
@settings(derandomize=True, max_examples=300, deadline=None, database=None)
def test_any_text_is_parsed_or_refused(text):
    try:
        assert parse(text, ["a"], [], "here").needs <= {"a", "t"}
    except InputError as error:
        assert str(error).startswith("here")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("step =", "stpe =", "line 6, time.stpe: unknown key. Did you mean 'step'?"),
        ("[initial]", "[Initial]", "line 11, Initial: unknown key. Did you mean 'initial'?"),
        ("end = 10", "", "time.end: this key is needed"),
        ("0.5", "-0.5", "line 6, time.step: it should be greater than 0"),
        ("0.5", '"0.5"', "without quotes"),
        ("0.5", "nan", "finite"),
        ("0.5", "1e-12", "steps. Take a longer step"),
        ("end = 10", "end = -1", "line 5, time.end: the end must come after"),
        ("end = 10", "end = 2026-03-01", "needs a date in [time] start"),
        ("0.25", "0,25", "line 9: not valid TOML"),
        ("0.25", "0,25", "Write decimals with a point"),
        ("0.25", "2*beta_M", "need quotes"),
        ("0.25", '"2*beta_m"', "Did you mean 'beta_M'?"),
        ("0.25", '"2*beta_H"', "defined by itself"),
        ("0.25", "true", "expected a number"),
        ("0.25", "[1, 2]", "expected one value"),
        ("0.25", '{ serie = "rain.csv" }', "Did you mean 'series'?"),
        ("0.25", '{ series = "rain.csv" }', "there is no file"),
        (
            "0.25",
            "{ foci = [{ at = [0, 0], radius = 1, vaule = 1 }] }",
            "parameters.beta_H.foci.0.vaule: unknown key",
        ),
        ("beta_H", "W", "W is a vector"),
        ("S = 1", "s = 1", "line 12, initial.s: the model has no compartment 's'. Did you mean 'S'?"),
        ('"malaria"', "“malaria”", "straight quotes"),
        ('"malaria"', '"malria"', "Did you mean 'malaria'?"),
        ('"malaria"', '"mine.py"', "there is no file"),
        ("[time]", "[domain]\nrectangle = [0, 0, 1, 1]\n[time]", "exactly one of cells, size"),
        ("[time]", "[boundary.left]\nS = { value = 1 }\n[time]", "a boundary needs [domain]"),
        ("[time]", '[solver]\ndegree = 2\nmass = "lumped"\n[time]', "no lumped mass"),
    ],
)
def test_a_fault_is_named_with_its_file_and_place(tmp_path, old, new, message):
    path = tmp_path / "run.toml"
    path.write_text(GOOD.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=re.escape(message)) as raised:
        Problem(Scenario.load(path))
    assert str(path) in str(raised.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "clean.toml").write_text(GOOD, encoding="utf-8")
    (tmp_path / "saved.toml").write_bytes(
        GOOD.replace("\n", "\r\n").replace(" = 10", "\u00a0= 10").encode(encoding)
    )
    assert (
        Scenario.load(tmp_path / "saved.toml").to_dict() == Scenario.load(tmp_path / "clean.toml").to_dict()
    )


def test_overrides_reach_any_key_and_leave_the_original():
    scenario = Scenario.load("malaria/rectangle")
    changed = scenario.replace(
        [
            "initial.I.foci.0.value=2",
            "parameters.W[1]=3",
            "domain.cells=[4, 2]",
            "time.step=none",
            "parameters.mu_A=0.1*t",
        ]
    )
    data = changed.to_dict()
    assert data["initial"]["I"]["foci"][0]["value"] == 2
    assert data["parameters"]["W"] == [0.3, 3]
    assert data["parameters"]["mu_A"] == "0.1*t"
    assert data["domain"] == {"rectangle": [0, 0, 40, 20], "cells": [4, 2]}
    assert data["time"] == {"end": 10}
    assert scenario.to_dict() == Scenario.load("malaria/rectangle").to_dict()


def test_a_saved_scenario_finds_its_files_from_its_new_place(tmp_path):
    (tmp_path / "rain.csv").write_text("date,mm\n2026-01-01,10\n2026-01-11,30\n")
    time = {"start": datetime.date(2026, 1, 1), "end": datetime.date(2026, 1, 11)}
    variables = {"rain": {"series": tmp_path / "rain.csv"}}
    scenario = Scenario(model="malaria", time=time, variables=variables, parameters={"alpha_H": "rain/10"})
    (tmp_path / "elsewhere").mkdir()
    problem = Problem(Scenario.load(scenario.save(tmp_path / "elsewhere" / "run.toml")))
    environment = Environment(problem.values, Sites(), 5.0)
    assert problem.end == 10
    assert environment.lookup("alpha_I") == pytest.approx(2)
    assert environment.lookup("lambda_M") == pytest.approx(0.195 + 0.1426 * math.cos(math.pi * 5 / 180))


def test_a_dated_series_is_not_taken_for_months(tmp_path):
    (tmp_path / "bites.csv").write_text("date,rate\n2026-01-01,1\n2026-01-07,3\n")
    parameters = {"eps": {"series": tmp_path / "bites.csv", "period": 12}}
    with pytest.raises(InputError, match="dates need a model in days"):
        Problem(Scenario(model="oliva_sallum", time={"end": 5}, parameters=parameters))


@pytest.mark.parametrize(
    ("file", "name"), [("scenario", "flu"), ("fitted", "flu-fitted"), ("winter", "winter")]
)
def test_files_that_are_all_called_alike_are_named_after_their_folder(tmp_path, file, name):
    (tmp_path / "flu").mkdir()
    (tmp_path / "flu" / f"{file}.toml").write_text(GOOD, encoding="utf-8")
    assert Scenario.load(tmp_path / "flu" / f"{file}.toml").name == name
