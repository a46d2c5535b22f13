"""How well `dolfepi fit` recovers known values from noisy synthetic data.

python benchmarks/fit_recovery.py coverage [--trials 200]   how often the 95% intervals hold the truth
python benchmarks/fit_recovery.py mesh                      a transmission rate and a diffusivity, timed
"""

import argparse
import json
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from ufl import dot, grad

import dolfepi

RUN_QUIETLY = {"fields": False, "report": False}


def sir() -> dolfepi.Model:
    model = dolfepi.Model("sir")
    S, I, R = model.compartments("S I R")
    model.infection(S, I, model.parameter("beta", 0.3) * S * I / (S + I + R), name="cases")
    model.flow(I, R, model.parameter("gamma", 0.1) * I)
    alpha = model.parameter("alpha", 1.0)
    for u in (S, I, R):
        model.weak_form(u, alpha * dot(grad(u), grad(model.test(u))) * model.dx)
    return model


def solve(scenario: dolfepi.Scenario, truth: dict[str, float], folder: Path) -> dolfepi.Result:
    overrides = {f"parameters.{name}": value for name, value in truth.items()}
    return dolfepi.run(scenario, folder / "truth", overrides=overrides)


def coverage(folder: Path, trials: int) -> None:
    truth = {"beta": 0.45, "gamma": 0.15}
    scenario = dolfepi.Scenario(
        model=sir(),
        time={"end": 60, "tolerance": 1e-7},
        initial={"S": 10_000, "I": 10},
        output={"every": 2, **RUN_QUIETLY},
    )
    totals = solve(scenario, truth, folder).totals
    times, infected, cases = totals["t"][1:], totals["I"][1:], np.diff(totals["cases"])
    random = np.random.default_rng(0)
    noises: dict[str, Any] = {
        "even": ("least-squares", lambda: {"I": random.normal(infected, 50)}),
        "proportional": ("least-squares", lambda: {"I": random.normal(infected, 0.1 * infected)}),
        "poisson": ("poisson", lambda: {"cases": random.poisson(cases)}),
        "size 5": ("negative-binomial", lambda: {"cases": random.negative_binomial(5, 5 / (5 + cases))}),
        "size 5, prevalence": (
            "negative-binomial",
            lambda: {"I": random.negative_binomial(5, 5 / (5 + infected))},
        ),
    }
    for noise, (likelihood, draw) in noises.items():
        covered = dict.fromkeys(truth, 0)
        for _ in range(trials):
            pd.DataFrame({"t": times, **draw()}).to_csv(folder / "data.csv", index=False)
            found = dolfepi.fit(
                scenario,
                folder / "data.csv",
                free=list(truth),
                flows="period",
                likelihood=likelihood,
                starts=1,
            )
            for name, (low, high) in found.intervals.items():
                covered[name] += low <= truth[name] <= high
        print(json.dumps({"noise": noise, "likelihood": likelihood, "trials": trials} | covered), flush=True)


def mesh(folder: Path) -> None:
    truth = {"beta": 0.6, "alpha": 0.4}
    scenario = dolfepi.Scenario(
        model=sir(),
        domain={"rectangle": [0, 0, 40, 20], "cells": [88, 44]},
        time={"end": 40},
        initial={"S": 10, "I": {"foci": [{"at": [10, 10], "radius": 2, "value": 0.5}]}},
        output={"every": 1, **RUN_QUIETLY},
    )
    totals = solve(scenario, truth, folder).totals
    seen = np.random.default_rng(0).normal(totals["I"], 0.05 * totals["I"])
    pd.DataFrame({"t": totals["t"], "I": seen}).to_csv(folder / "data.csv", index=False)
    began = time.process_time()
    found = dolfepi.fit(scenario, folder / "data.csv", free=list(truth))
    print(f"{found}\nThe truth is {truth}. {time.process_time() - began:.1f} s of processor time.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["coverage", "mesh"])
    parser.add_argument("--trials", type=int, default=200)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.what == "mesh":
            mesh(Path(folder))
        else:
            coverage(Path(folder), options.trials)


if __name__ == "__main__":
    main()
