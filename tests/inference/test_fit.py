"""Fits against solutions found by other means, and against closed forms."""

import json
import math

import numpy as np
import pytest
from fitting import DECAY, SIR, scenario_in, sir, write
from scipy import optimize, stats
from support import cli

import dolfepi

TIMES = np.arange(2.0, 61, 2)


@pytest.fixture
def mixed(tmp_path):
    return scenario_in(tmp_path, SIR, time={"end": 60}, initial={"S": 1e4, "I": 10})


@pytest.fixture
def decay(tmp_path):
    return scenario_in(tmp_path, DECAY, time={"end": 60}, initial={"I": 1000})


@pytest.fixture
def prevalence(tmp_path):
    noise = np.random.default_rng(1).normal(0, 30, len(TIMES))
    return write(tmp_path / "data.csv", t=TIMES, I=sir(TIMES)[1] + noise)


def test_a_runs_own_totals_need_no_options_and_the_fitted_scenario_runs(mixed, tmp_path):
    dolfepi.Scenario(**mixed).save(tmp_path / "sir.toml")
    truth = {"parameters.beta": 0.45, "parameters.gamma": 0.15, "initial.I": 3, "output.every": 3}
    run = dolfepi.run(mixed, tmp_path / "truth", overrides=truth)
    (tmp_path / "fits" / "sir").mkdir(parents=True)
    done = cli(
        "fit",
        "sir.toml",
        "truth/totals.csv",
        "--free",
        "beta,parameters.gamma,I",
        "--starts=1",
        "--json",
        cwd=tmp_path,
    )
    found = json.loads(done.stdout)
    assert found["estimates"] == pytest.approx({"beta": 0.45, "parameters.gamma": 0.15, "I": 3}, rel=1e-6)
    assert list(found["intervals"]) == ["beta", "parameters.gamma", "I"]
    assert found["warnings"] == []
    folder = tmp_path / "fits" / "sir-2"
    assert json.loads((folder / "fit.json").read_text()) == found
    assert (folder / "fit.png").read_bytes().startswith(b"\x89PNG")
    again = dolfepi.run(folder / "fitted.toml", tmp_path / "again")
    assert again.totals["cases"].iloc[-1] == pytest.approx(run.totals["cases"].iloc[-1], rel=1e-6)


def test_a_tiny_column_counts_as_much_as_a_large_one(mixed, tmp_path):
    data = write(
        tmp_path / "data.csv", t=TIMES, drift=[3e12] * len(TIMES), trace=1e-25 * sir(TIMES, gamma=0.1)[1]
    )
    found = dolfepi.fit(mixed, data, free="beta,wind.1", starts=1, overrides={"parameters.wind": [0, 1e12]})
    assert found.estimates == pytest.approx({"beta": 0.45, "wind.1": 1.5e12}, rel=1e-6)


def test_least_squares_agrees_with_scipys_curve_fit(mixed, prevalence):
    seen = np.loadtxt(prevalence, delimiter=",", skiprows=1)[:, 1]
    expected, _ = optimize.curve_fit(lambda t, *rates: sir(t, *rates)[1], TIMES, seen, [0.4, 0.1])
    found = dolfepi.fit(mixed, prevalence, free=["beta", "gamma"], starts=1)
    assert list(found.estimates.values()) == pytest.approx(expected, rel=1e-5)
    assert found.warnings == []


def test_poisson_meets_its_closed_form(decay, tmp_path):
    shares = -np.diff(np.exp(-0.02 * np.append(0, TIMES)))
    counts = np.random.default_rng(2).poisson(700 * shares)
    best = counts.sum() / shares.sum()
    factor = math.exp(stats.norm.ppf(0.975) / math.sqrt(counts.sum()))
    for flows, values in (("period", counts), ("cumulative", counts.cumsum())):
        data = write(tmp_path / "data.csv", t=TIMES, cases=values)
        found = dolfepi.fit(decay, data, free="I", flows=flows, likelihood="poisson", starts=1)
        assert found.estimates["I"] == pytest.approx(best, rel=1e-5)
        assert found.intervals["I"] == pytest.approx((best / factor, best * factor), rel=1e-5)


def test_negative_binomial_finds_the_maximum_of_scipys_likelihood(decay, tmp_path):
    def means(start, rate):
        return -start * np.diff(np.exp(-rate * np.append(0, TIMES)))

    def surprise(logarithms):
        start, rate, size = np.exp(logarithms)
        return -stats.nbinom.logpmf(counts, size, size / (size + means(start, rate))).sum()

    counts = np.random.default_rng(3).negative_binomial(4, 4 / (4 + means(5000, 0.05)))
    expected = np.exp(optimize.minimize(surprise, np.log([5000, 0.05, 4]), tol=1e-9).x)
    data, options = write(tmp_path / "data.csv", t=TIMES, cases=counts), {"flows": "period", "starts": 1}
    found = dolfepi.fit(decay, data, free="I,rate", likelihood="negative-binomial", **options)
    assert [*found.estimates.values(), found.size] == pytest.approx(expected, rel=0.01)
    narrow = dolfepi.fit(decay, data, free="I,rate", likelihood="poisson", **options)
    assert any("negative-binomial" in each for each in narrow.warnings)


def test_intervals_cover_the_truth_whatever_the_scatter(decay, tmp_path):
    random, times, misses = np.random.default_rng(4), TIMES[::2], []
    exact = 800 * np.exp(-0.03 * times)
    for trial in range(60):
        deviations = 0.1 * exact if trial % 2 else 20.0
        data = write(tmp_path / "data.csv", t=times, I=random.normal(exact, deviations))
        found = dolfepi.fit(decay, data, free="I,rate", starts=1, overrides={"time.tolerance": 1e-7})
        for name, truth in (("I", 800), ("rate", 0.03)):
            low, high = found.intervals[name]
            misses.append(abs(math.log(found.estimates[name] / truth)) / (math.log(high / low) / 2))
    assert np.mean(np.array(misses) < 1) >= 0.9
    # Intervals that are too wide would cover too: half of normal errors lie within 0.34 of the half-width.
    assert 0.22 < np.median(misses) < 0.42


def test_a_product_and_an_idle_parameter_are_named(mixed, prevalence):
    found = dolfepi.fit(mixed, prevalence, free="beta,contacts,gamma,alpha", starts=1)
    assert found.estimates["beta"] * found.estimates["contacts"] == pytest.approx(0.45, rel=0.01)
    idle, tie = found.warnings
    assert "alpha has no effect" in idle
    assert "cannot tell beta and contacts apart" in tie
    assert found.intervals["beta"] == found.intervals["alpha"] == (0, math.inf)
    assert found.intervals["gamma"] == pytest.approx((0.15, 0.15), rel=0.03)
    assert found.solves < 100


def test_early_growth_does_not_tell_transmission_from_recovery(mixed, tmp_path):
    times = np.arange(1.0, 11)
    noise = np.random.default_rng(6).lognormal(0, 0.05, len(times))
    data = write(tmp_path / "data.csv", t=times, I=sir(times, infected=1.0)[1] * noise)
    found = dolfepi.fit(
        mixed, data, free="beta,gamma", starts=1, overrides={"initial.I": 1, "time.tolerance": 1e-8}
    )
    assert any("cannot tell beta and gamma apart" in each for each in found.warnings)
    assert found.intervals["gamma"][0] < 0.15 < found.intervals["gamma"][1]


def test_bounds_hold_and_are_reported(mixed, prevalence, decay, tmp_path):
    found = dolfepi.fit(mixed, prevalence, free="beta,gamma", bounds={"beta": (0.35, 0.4)}, starts=1)
    assert found.estimates["beta"] == found.intervals["beta"][1] == 0.4
    assert any("beta sits at its upper bound" in each for each in found.warnings)
    data = write(tmp_path / "falling.csv", t=TIMES, I=1000 * np.exp(-0.021 * TIMES))
    found = dolfepi.fit(decay, data, free="imports", starts=1, overrides={"parameters.imports": 1})
    assert found.estimates["imports"] == 0
    assert any("imports sits at its lower bound" in each for each in found.warnings)


def test_a_start_of_zero_leaves_its_bound(decay, tmp_path):
    data = write(tmp_path / "data.csv", t=TIMES, I=2000 - 1000 * np.exp(-0.02 * TIMES))
    assert dolfepi.fit(decay, data, free="imports", starts=1).estimates["imports"] == pytest.approx(
        40, rel=1e-6
    )


def test_further_starts_escape_a_local_minimum(decay, tmp_path):
    decay |= {"variables": {"w": 0.9}, "parameters": {"rate": 0, "imports": "100 * w * cos(w * t)"}}
    decay["time"] = {"end": 20, "tolerance": 1e-6}
    times = np.arange(1.0, 21)
    data = write(tmp_path / "data.csv", t=times, I=1000 + 100 * np.sin(0.3 * times))
    options = {"free": "w", "bounds": {"w": (0.15, 1)}}
    assert dolfepi.fit(decay, data, starts=1, **options).estimates["w"] > 0.5
    found = dolfepi.fit(decay, data, starts=4, **options)
    assert found.estimates["w"] == pytest.approx(0.3, rel=1e-4)
    assert any("worse fit" in each for each in found.notes)


def test_failed_solves_do_not_end_the_search(decay, tmp_path):
    decay |= {"variables": {"a": 0.2}, "parameters": {"rate": "0.1 * sqrt(1 - a)"}}
    data = write(tmp_path / "data.csv", t=TIMES, I=1000 * np.exp(-0.01 * TIMES))
    found = dolfepi.fit(decay, data, free="a")
    assert found.estimates["a"] == pytest.approx(0.99, rel=1e-6)
    assert any("solves failed" in each for each in found.notes)


def test_a_reported_share_scales_only_its_column(mixed, tmp_path):
    _, infected, cases = sir(TIMES, gamma=0.1)
    data = write(tmp_path / "data.csv", t=TIMES, I=infected, cases=0.2 * cases)
    mixed["variables"] = {"seen": 0.5}
    found = dolfepi.fit(mixed, data, free="beta,seen", reported={"cases": "seen"}, starts=1)
    assert found.estimates == pytest.approx({"beta": 0.45, "seen": 0.2}, rel=1e-6)


def test_a_travel_rate_from_the_patches_own_table(tmp_path):
    scenario = scenario_in(
        tmp_path,
        SIR,
        patches={"names": ["Total", "=2"], "travel": [[0, "m"], ["m", 0]], "movers": {"I": 1}},
        variables={"m": 0.01},
        time={"end": 40, "tolerance": 1e-7},
        initial={"S": 1000, "I": {"patches": [5, 0]}},
    )
    truth = {"variables.m": 0.002, "initial.I.patches.0": 2, "output.every": 4}
    dolfepi.run(scenario, tmp_path / "truth", overrides=truth)
    found = dolfepi.fit(scenario, tmp_path / "truth" / "regions.csv", free="m,initial.I.patches.0", starts=1)
    assert list(found.estimates.values()) == pytest.approx([0.002, 2], rel=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"free": "betta"}, "Did you mean 'beta'"),
        ({"free": "beta,parameters.beta"}, "named twice"),
        ({"free": "wind"}, "parameters.wind.0, parameters.wind.1"),
        ({"free": "time.end"}, "only numbers under"),
        ({"free": "beta", "overrides": {"parameters.beta": "0.3 + t/100"}}, r"varies in time.*\[variables\]"),
        ({"free": "beta", "bounds": {"gamma": (0, 1)}}, "not free"),
        ({"free": "beta", "bounds": {"beta": (2, 1)}}, "not below"),
        ({"free": "beta", "likelihood": "poison"}, "Did you mean 'poisson'"),
        ({"free": "beta", "reported": {"cases": "rho"}}, "NAME=VARIABLE"),
        ({"free": "beta", "overrides": {"time.end": 50}}, r"line 31: the data reach t = 60.*\[time\] end"),
    ],
)
def test_bad_options_are_named(mixed, prevalence, options, message):
    with pytest.raises(dolfepi.InputError, match=message):
        dolfepi.fit(mixed, prevalence, **options)


def test_an_earlier_fit_is_kept(mixed, prevalence, tmp_path):
    (tmp_path / "fit.json").write_text("earlier")
    with pytest.raises(dolfepi.InputError, match="--force"):
        dolfepi.fit(mixed, prevalence, free="beta", output=tmp_path)
    assert (tmp_path / "fit.json").read_text() == "earlier"
