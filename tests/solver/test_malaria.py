"""The malaria model against its thesis's figures and an independent finite-difference solution."""

import itertools

import numpy as np
import pytest
from sides.settings import REFERENCE_PROBE, REFERENCE_TOTALS
from solving import solved, started, totals
from support import cli
from theses.malaria import TABLE_10

import dolfepi

THESIS = [
    f"{control}_{season}" for control in ("deficient", "efficient") for season in ("very_wet", "wet", "dry")
]


@pytest.mark.parametrize("mass", ["lumped", "consistent"])
def test_the_rectangle_reference(mass):
    with solved("malaria/rectangle", {"solver.mass": mass}) as run:
        observed = run.observe()
    assert observed.totals[:5] == pytest.approx(REFERENCE_TOTALS, rel=0.01)
    assert observed.probes[0] == pytest.approx(REFERENCE_PROBE, rel=0.01)


def rectangle(size, step, mass):
    overrides = {
        "domain.size": size,
        "time.step": step,
        "time.end": 2,
        "solver.mass": mass,
        "domain.rectangle": [0, 0, 20, 20],
    }
    with solved("malaria/rectangle", overrides) as run:
        return run.observe().totals


def test_the_two_paths_meet_at_second_order_in_space():
    gaps = [
        np.abs(rectangle(size, 0.1, "lumped") / rectangle(size, 0.1, "consistent") - 1).max()
        for size in (1, 0.5, 0.25)
    ]
    assert np.log2(np.divide(gaps[:-1], gaps[1:])) == pytest.approx(2, abs=0.15)
    assert gaps[-1] < 2e-3


@pytest.mark.parametrize("mass", ["lumped", "consistent"])
def test_each_path_is_second_order_in_time(mass):
    results = [rectangle(1, step, mass) for step in (0.2, 0.1, 0.05, 0.025)]
    gaps = [np.abs(a / b - 1).max() for a, b in itertools.pairwise(results)]
    assert np.log2(np.divide(gaps[:-1], gaps[1:])) == pytest.approx(2, abs=0.1)


def test_adaptive_steps_follow_the_tolerance():
    def day_ten(**time):
        with solved("malaria/rectangle", {"domain.size": 1, "time": {"end": 10, **time}}) as run:
            return run.observe().totals, run.statistics

    exact, _ = day_ten(step=0.002)
    (loose, few), (tight, many) = day_ten(tolerance=1e-4), day_ten(tolerance=1e-7)
    assert loose == pytest.approx(exact, rel=5e-3)
    assert tight == pytest.approx(exact, rel=5e-5)
    assert 5 < many.steps / few.steps < 15  # a thousandth of the local error takes ten times the steps
    assert many.steps_rejected < 0.05 * many.steps


@pytest.mark.parametrize(
    "settings",
    [[], ["parameters.alpha_H=400", "time.end=1"], ["solver.degree=2", "domain.size=2", "time.end=0.5"]],
    ids=["nodal", "stiff", "general"],
)
def test_any_number_of_ranks_gives_the_same_tables(tmp_path, settings):
    given = [
        "domain.size=1",
        "output.report=false",
        "time.end=4",
        "time.step=0.1",
        "output.probes.corner=[40, 0]",
        *settings,
    ]
    one = dolfepi.run("malaria/rectangle", tmp_path / "1", overrides=given)
    for ranks in (2, 3):
        cli(
            "run",
            "malaria/rectangle",
            "-o",
            tmp_path / str(ranks),
            *(f"--set={each}" for each in given),
            ranks=ranks,
        )
        several = dolfepi.open(tmp_path / str(ranks))
        assert several.info["ranks"] == ranks
        assert several.totals.to_numpy() == pytest.approx(one.totals.to_numpy(), rel=1e-6)
        numbers = list("SIRMP")
        assert several.probes[numbers].to_numpy() == pytest.approx(
            one.probes[numbers].to_numpy(), rel=1e-6, abs=1e-9
        )


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"parameters.alpha_H": 500, "time.end": 5},
        {"solver.mass": "consistent", "time.end": 2, "parameters.alpha_H": 10, "parameters.alpha_M": 6},
    ],
)
def test_people_are_conserved_without_births_and_deaths(overrides):
    off = {f"parameters.{name}": 0 for name in ("lambda_H", "mu_S", "mu_I")}
    with started("malaria/deficient_very_wet", off | overrides) as run:
        before = run.observe().totals[:3].sum()
        run.advance(run.problem.end)
        assert run.observe().totals[:3].sum() == pytest.approx(before, rel=1e-10)


def test_named_flows_balance_the_compartments():
    off = {f"parameters.{name}": 0 for name in ("lambda_H", "mu_S", "gamma_H")}
    with started("malaria/rectangle", off | {"domain.size": 1}) as run:
        before = totals(run)
        run.advance(10)
        after = totals(run)
    assert after["cases"] == pytest.approx(before["S"] - after["S"], rel=1e-10)
    assert after["deaths"] == pytest.approx(sum(before[name] - after[name] for name in "SIR"), rel=1e-8)


@pytest.mark.parametrize("name", THESIS)
def test_the_thesis_scenarios_stay_non_negative_and_warn_of_their_mesh(name):
    with started(f"malaria/{name}") as run:
        run.examine()
        run.advance(180)
        assert (run.statistics.minimum >= -1e-9 * run.statistics.maximum).all()
        assert any("artefact of the mesh" in warning and "size =" in warning for warning in run.warnings())


def test_the_headline_scenario_is_resolved():
    def infected(refine, step):
        with started("malaria/sofala", {"domain.refine": refine, "time.step": step}) as run:
            assert run.nodes.area == pytest.approx(67235, rel=0.005)
            found = []
            for day in (0, 10, 20, 30):
                run.advance(day)
                run.examine()
                found.append(totals(run)["I"])
            assert run.warnings() == []
            return found

    assert infected(0, 0.1) == pytest.approx(infected(1, 0.05), rel=0.05)


@pytest.mark.parametrize("case", TABLE_10)
def test_a_uniform_start_on_a_mesh_gives_table_10(case):
    with solved(f"malaria/table10_{case}", {"domain": {"rectangle": [0, 0, 3, 2], "size": 1}}) as run:
        assert run.problem.settings.time.step == 0.02
        assert run.observe().totals[:5] / 6 == pytest.approx(TABLE_10[case][1], rel=1e-3, abs=0)
