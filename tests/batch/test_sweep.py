"""Sweeps, against exact solutions, single runs and SciPy's statistics."""

import signal

import numpy as np
import pandas as pd
import pytest
from batching import assert_same_run, contents
from scipy import stats
from support import cli, python

import dolfepi
from dolfepi import InputError
from dolfepi.ensemble import plots
from dolfepi.ensemble.plan import make_plan
from dolfepi.ensemble.statistics import rank_correlations

CHAIN = """
from dolfepi import Model
model = Model("chain", time_unit="day")
E, I = model.compartments("E I")
model.parameter("idle", 1)
model.flow(E, I, model.parameter("a", 1) * E, name="cases")
model.flow(I, None, model.parameter("b", 0.25) * I)
"""


@pytest.fixture
def chain(tmp_path):
    """E = exp(-a t), and I = a (exp(-a t) - exp(-b t)) / (b - a)."""
    (tmp_path / "chain.py").write_text(CHAIN)
    (tmp_path / "chain.toml").write_text(
        'model = "chain.py"\ntime.end = 4\ninitial.E = 1\noutput.every = 0.05\n'
    )
    return tmp_path / "chain.toml"


@pytest.fixture
def undrawn(monkeypatch):
    for name in ("draw_bands", "draw_correlations"):
        monkeypatch.setattr(plots, name, lambda path, groups: None)


def test_a_sample_times_a_grid_matches_the_exact_solution(chain, tmp_path):
    vary = {"parameters.b": [0.1, 0.2], "parameters.a": "0.8:3:log", "parameters.idle": "0:1"}
    done = dolfepi.sweep(chain, tmp_path / "out", vary=vary, samples=12)
    runs = done.runs
    a, b = runs["parameters.a"], runs["parameters.b"]
    assert done.counts == {"finished": 24, "skipped": 0, "failed": 0}
    np.testing.assert_allclose(runs["cases_total"], 1 - np.exp(-4 * a), rtol=1e-6)
    np.testing.assert_allclose(runs["I_final"], a * (np.exp(-4 * a) - np.exp(-4 * b)) / (b - a), rtol=1e-6)
    np.testing.assert_allclose(runs["I_peak_time"], np.log(a / b) / (a - b), atol=0.03)
    np.testing.assert_allclose(runs["I_peak"], (b / a) ** (b / (a - b)), rtol=1e-3)
    band = done.bands.query("column == 'E' and t == 1 and `parameters.b` == 0.2").iloc[0]
    expected = np.quantile(np.exp(-a[b == 0.2]), [0, 0.05, 0.25, 0.5, 0.75, 0.95, 1])
    np.testing.assert_allclose(band["min":"max"].astype(float), expected, rtol=1e-6)
    found = done.correlations.query("`parameters.b` == 0.1").set_index(["key", "outcome"])
    assert found.loc[("parameters.a", "E_final"), "prcc"] == pytest.approx(-1)
    assert np.isnan(found.loc[("parameters.a", "E_peak"), "spearman"])
    assert all((done.folder / name).stat().st_size > 10_000 for name in ("bands.png", "correlations.png"))
    assert not list(done.folder.glob("*/report.html"))


@pytest.mark.parametrize("seed", range(3))
def test_each_stratum_of_a_latin_hypercube_holds_one_sample(seed):
    members = make_plan(["a.x=2:4", "a.y=1e-3:10:log"], 20, seed).members
    x, y = np.array([list(each.values.values()) for each in members]).T
    assert (
        sorted(((x - 2) * 10).astype(int)) == sorted(((np.log10(y) + 3) * 5).astype(int)) == list(range(20))
    )
    assert abs(stats.spearmanr(x, y)[0]) < 0.7
    assert members == make_plan(["a.y=1e-3:10:log", "a.x=2:4"], 20, seed).members
    assert members != make_plan(["a.x=2:4", "a.y=1e-3:10:log"], 20, seed + 1).members


def test_rank_correlations_agree_with_scipy_and_the_inverse_matrix():
    random = np.random.default_rng(1)
    inputs = random.random((40, 3)).round(1)
    outcome = np.exp(3 * inputs[:, 0]) - 5 * inputs[:, 1] + random.normal(size=40)
    matrix = stats.spearmanr(inputs, outcome)[0]
    inverse = np.linalg.inv(matrix)
    partial = -inverse[3, :3] / np.sqrt(inverse[3, 3] * np.diag(inverse)[:3])
    p = 2 * stats.beta(18, 18, loc=-1, scale=2).cdf(
        -abs(partial)
    )  # the coefficient's law, with 36 degrees of freedom
    np.testing.assert_allclose(
        rank_correlations(inputs, outcome), np.c_[matrix[3, :3], partial, p], rtol=1e-6
    )


def test_listed_values_are_toml_or_text():
    members = make_plan(['a.b=1, .5,[1, 2],max(t, 1),"x,y",{ at = [0, 1] },../../up'], None, 0).members
    assert [each.values["a.b"] for each in members] == [
        1,
        0.5,
        [1, 2],
        "max(t, 1)",
        "x,y",
        {"at": [0, 1]},
        "../../up",
    ]
    assert not any("/" in each.name for each in members)


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        (["parameters.aa=1,2"], {}, "Did you mean 'a'"),
        (["parameters.a"], {}, "no key, or no value"),
        (["parameters.a=0,1,0,2"], {}, "decimals with a point"),
        (["parameters.a=0,1;0,2"], {}, "'1;0' is not a value"),
        (["parameters.a=1,,2"], {}, "'' is not a value"),
        (["parameters.a=1:2:10"], {}, "low:high"),
        (["parameters.a=1,2", "parameters.a=3"], {}, "given twice"),
        (["parameters.a=1:2"], {}, "Add --samples"),
        (["parameters.a=2:1"], {"samples": 5}, "low below high"),
        (["parameters.a=0:1:log"], {"samples": 5}, "above zero"),
        (["parameters.a=1,2"], {"samples": 5}, "no range"),
        (["parameters.a=1:2"], {"samples": 10**9}, "the limit is 100,000"),
        (["parameters.a=1,2"], {"task": (0, 3)}, "counted from 1"),
        (["parameters.a=1,2"], {"ranks_per_run": 2}, "give 1 to 1"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(chain, tmp_path, vary, options, message):
    with pytest.raises(InputError, match=message):
        dolfepi.sweep(chain, tmp_path / "out", vary=vary, **options)
    assert not (tmp_path / "out").exists()


def test_finished_runs_are_skipped_and_failed_ones_passed(chain, tmp_path, undrawn):
    def sweep(values, **options):
        return dolfepi.sweep(chain, tmp_path / "out", vary={"parameters.a": values}, **options)

    done = sweep(["=nonsense", 1, "1/(2 - t)^3 * (0 - 1)", 2])
    assert done.runs["status"].tolist() == ["failed", "finished", "failed", "finished"]
    assert done.runs["error"].notna().tolist() == [True, False, True, False]
    assert ",'=nonsense," in (done.folder / "sweep.csv").read_text()
    kept = done.folder / done.runs["run"][1]
    before = contents(kept)
    assert sweep([1.0, 2, 3]).counts == {"finished": 1, "skipped": 2, "failed": 0}
    assert contents(kept) == before
    with pytest.raises(InputError, match=r"changed: parameters\.b"):
        sweep([1, 2], overrides={"parameters.b": 0.5})
    with pytest.raises(InputError, match="a sweep of other keys"):
        dolfepi.sweep(chain, done.folder, vary={"parameters.b": [1, 2]})
    assert sweep([1, 2], overrides={"parameters.b": 0.5}, force=True).counts["finished"] == 2


def test_the_last_task_of_an_array_writes_the_table(chain, tmp_path, undrawn):
    for number in (2, 3, 1):
        assert not (tmp_path / "out/sweep.csv").exists()
        done = dolfepi.sweep(chain, tmp_path / "out", vary=["parameters.a=1,2,3,4"], task=(number, 3))
    assert done.counts["finished"] == 2
    np.testing.assert_allclose(done.runs["E_final"], np.exp(-4 * np.arange(1, 5)), rtol=1e-6)


def test_a_sweep_stops_on_a_signal_or_its_limit_and_goes_on(chain, tmp_path, undrawn):
    def sweep(**options):
        return dolfepi.sweep(chain, tmp_path / "out", vary=["parameters.a=1,2,3"], **options)

    with pytest.raises(dolfepi.Stopped, match="2 of 3 runs to do"):
        sweep(progress=lambda *_: signal.raise_signal(signal.SIGINT))
    with pytest.raises(dolfepi.Stopped, match="2 of 3 runs to do"):
        sweep(max_walltime=1e-3)
    assert pd.read_csv(tmp_path / "out/sweep.csv")["status"].tolist() == ["finished", "stopped", "pending"]
    np.testing.assert_allclose(sweep().runs["E_final"], np.exp(-4 * np.arange(1, 4)), rtol=1e-6)


def test_the_program_on_four_ranks_gives_what_single_runs_give(scenario, tmp_path):
    """Each pair of ranks keeps its mesh from run to run."""
    vary = ["--vary", "parameters.alpha_H=0,0.3,-1", "--vary", "time.end=3,5"]
    done = cli("sweep", scenario, *vary, "-o", tmp_path / "out", "--ranks-per-run", 2, ranks=4, code=1)
    assert "4 finished, 0 skipped, 2 failed" in done.stdout
    assert done.stderr.count("2 of the runs failed") == 1
    for run in pd.read_csv(tmp_path / "out/sweep.csv").query("status == 'finished'").to_dict("records"):
        values = {key: run[key] for key in ("parameters.alpha_H", "time.end")}
        assert dolfepi.open(tmp_path / "out" / run["run"]).info["ranks"] == 2
        assert_same_run(
            tmp_path / "out" / run["run"],
            dolfepi.run(scenario, tmp_path / run["run"], overrides=values).folder,
        )


HOLD_RANK_ZERO = """
import pathlib, sys, time
from mpi4py import MPI
import dolfepi

rank, mine, done = MPI.COMM_WORLD.rank, [], pathlib.Path(sys.argv[2])

def progress(name, status, number, count):
    mine.append(number)
    if len(mine) == 1:
        MPI.COMM_WORLD.Barrier()
    if number == count:
        (done / "last").touch()
    while rank == 0 and not (done / "last").exists():
        time.sleep(0.01)

dolfepi.sweep(sys.argv[1], done, vary={"parameters.a": range(1, 9)}, progress=progress)
(done / f"rank-{rank}").write_text(str(len(mine)))
"""


def test_a_free_rank_takes_the_work_of_a_busy_one(chain, tmp_path):
    done = python("-c", HOLD_RANK_ZERO, chain, tmp_path / "out", ranks=2, timeout=120)
    assert done.returncode == 0, done.stderr
    assert [(tmp_path / f"out/rank-{rank}").read_text() for rank in (0, 1)] == ["1", "7"]
