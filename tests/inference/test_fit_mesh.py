"""Fits on a mesh, and the many solves that they take."""

import json

import numpy as np
import pytest
from fitting import SIR, scenario_in, write
from support import ROOT, cli, python

import dolfepi

TRUTH = {"beta": 0.6, "alpha": 0.4, "initial.I.foci.0.value": 0.5}


@pytest.fixture
def noisy(tmp_path):
    """A scenario with adaptive steps, and what three probes read in it, with errors of 3%."""
    scenario = scenario_in(
        tmp_path,
        SIR,
        domain={"rectangle": [0, 0, 12, 6], "cells": [18, 9]},
        time={"end": 16, "tolerance": 1e-4},
        parameters={"beta": 0.3, "alpha": 1.0},
        initial={"S": 10, "I": {"foci": [{"at": [2, 3], "radius": 1.5, "value": 1}]}},
    )
    scenario["output"] |= {"every": 1, "probes": {"near": [2, 3], "middle": [6, 3], "far": [10, 3]}}
    overrides = {(key if "." in key else f"parameters.{key}"): value for key, value in TRUTH.items()}
    probes = dolfepi.run(scenario, tmp_path / "truth", overrides=overrides).probes
    seen = np.random.default_rng(5).normal(probes["I"], 0.03 * probes["I"].abs())
    write(tmp_path / "data.csv", t=probes["t"], probe=probes["probe"], I=seen)
    return dolfepi.Scenario(**scenario).save(tmp_path / "wave.toml"), tmp_path / "data.csv"


def test_transmission_diffusivity_and_seed_from_noisy_data(noisy):
    found = dolfepi.fit(*noisy, free=list(TRUTH))
    assert found.estimates == pytest.approx(TRUTH, rel=0.1)
    for name, (low, high) in found.intervals.items():
        assert 0.8 * TRUTH[name] < low < TRUTH[name] < high < 1.25 * TRUTH[name]


def test_two_ranks_agree_with_one_and_survive_a_failed_solve(noisy, tmp_path):
    # Past a = 1 the diffusivity is no number, and the first step of the search goes there.
    changes = ["variables.a=0.5", "parameters.alpha=2*sqrt(1 - a)", "parameters.beta=0.6", "time.step=1"]
    changes += ["time.tolerance=none", "initial.I.foci.0.value=0.5"]
    one = dolfepi.fit(*noisy, free="a", overrides=changes)
    sets = [word for change in changes for word in ("--set", change)]
    two = json.loads(cli("fit", *noisy, "--free", "a", "--json", *sets, ranks=2, cwd=tmp_path).stdout)
    assert two["estimates"] == pytest.approx(one.estimates, rel=1e-4)
    assert two["estimates"]["a"] == pytest.approx(0.96, abs=0.01)
    assert any("solves failed" in each for each in two["notes"])
    noisy[1].write_text("t,I\n1,2\n2,many\n3,4\n")
    refused = cli("fit", *noisy, "--free", "beta", ranks=2, code=2, cwd=tmp_path)
    assert refused.stderr.count("line 3") == 1


@pytest.mark.parametrize(("way", "solves", "megabytes"), [("restart", 100, 0.5), ("run", 10, 3)])
def test_many_solves_on_two_ranks_keep_nothing(way, solves, megabytes):
    done = python(ROOT / "benchmarks" / "many_solves.py", "--through", way, "--solves", solves, ranks=2)
    assert done.returncode == 0, done.stderr
    figures = json.loads(done.stdout)
    assert figures["communicators_lost"] == figures["programs_started"] == 0
    assert figures["growth_in_megabytes"] < megabytes
    assert figures["first_again"] == figures["first"] < figures["last"]
