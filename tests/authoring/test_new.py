"""`dolfepi new`, the tutorial, and the examples that a modeller starts from."""

import numpy as np
import pytest
from pages import run_page
from support import cli, sample

import dolfepi
from dolfepi.scenario.problem import Problem
from dolfepi.scenario.reading import shipped_scenarios


def arrivals(result, column):
    """When `column` first reaches a tenth of its peak at each probe."""
    probes = result.probes
    return probes[probes[column] > 0.1 * probes[column].max()].groupby("probe").t.min()


def test_the_tutorial(tmp_path):
    ran = run_page("docs/tutorial.md", tmp_path)
    assert not any("warning" in done.stderr for done in ran)
    first, valley, masks = (dolfepi.open(tmp_path / "runs" / name) for name in ("first", "valley", "masks"))
    assert 5 < arrivals(first, "I")["near"] < arrivals(first, "I")["far"] - 10
    assert masks.totals.cases.iloc[-1] < 0.7 * valley.totals.cases.iloc[-1]
    assert all(
        (tmp_path / name).exists() for name in ("runs/first/report.html", "wave.png", "comparison.html")
    )

    # The linearised front, whose tail falls as exp(−kx).
    k = np.linspace(0.1, 3, 300)
    growth = [np.linalg.eigvals([[0.5 * each**2 - 0.5, 0.6], [0.5, -0.2]]).max() for each in k]
    reached = arrivals(valley, "I")
    assert 30 / (reached["town"] - reached["village"]) == pytest.approx(min(growth / k), rel=0.04)


@pytest.mark.parametrize(
    "source", [*dolfepi.list()["models"], "malaria/rectangle", "avian_influenza/strip", "dengue/p1"]
)
def test_a_copy_stands_on_its_own(source, tmp_path):
    folder = tmp_path / 'Beira "2" é'
    problem = Problem(dolfepi.Scenario.load(dolfepi.new(folder, source=source)))
    assert problem.declared.name == folder.name
    assert problem.declared.files[-1].parent == folder
    assert all(path.exists() for path in problem.input_files())
    if "/" in source:
        copied, shipped = (each.to_dict() for each in (problem.scenario, dolfepi.Scenario.load(source)))
        assert copied | {"model": ""} == shipped | {"model": ""}


def test_new_never_overwrites(tmp_path):
    (tmp_path / "scenario.toml").write_text("mine")
    assert "already holds scenario.toml" in cli("new", ".", cwd=tmp_path, code=2).stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("scenario.toml", "mine")]
    with pytest.raises(dolfepi.InputError, match="cannot write here"):
        dolfepi.new(tmp_path / "scenario.toml")
    for source, offer in (("malria", "'malaria'"), ("malaria/rectangel", "'malaria/rectangle'")):
        with pytest.raises(dolfepi.InputError, match=f"Did you mean {offer}"):
            dolfepi.new(tmp_path / "other", source=source)


@pytest.mark.parametrize(
    ("name", "column", "first", "then"),
    [
        ("fisher_kpp/wave", "u", "near", "far"),
        ("rabies/wave", "I", "near", "far"),
        ("mosquito_invasion/wind", "M", "downwind", "upwind"),
    ],
)
def test_an_example_spreads_without_a_warning(run, name, column, first, then):
    result = run(name)
    assert result.info["warnings"] == []
    assert 0 < arrivals(result, column)[first] < arrivals(result, column)[then]


def test_traps_and_predators_protect_their_villages(run):
    result = run("malaria_control/village")
    assert result.info["warnings"] == []
    infected = result.probes.groupby("probe").I.last()
    assert max(infected["traps"], infected["predators"]) < 0.5 * infected["neither"]
    # Births and natural deaths cancel in this scenario, so mosquitoes are only trapped or eaten.
    totals = result.totals
    assert (totals.M + totals.P + totals.trapped + totals.eaten).to_numpy() == pytest.approx(276000, rel=1e-4)


def test_without_traps_and_predators_it_is_malaria(run):
    coarse = {"domain.size": 1, "time.end": 2}
    plain = run("malaria/rectangle", coarse).totals
    extended = run("malaria/rectangle", coarse | {"model": "malaria_control"}).totals
    assert extended[plain.columns].to_numpy() == pytest.approx(plain.to_numpy(), rel=1e-5)


@pytest.mark.parametrize(
    "name", [each for each in shipped_scenarios() if each.startswith("avian_influenza/")]
)
def test_each_avian_scenario_is_valid(name):
    problem = Problem(dolfepi.Scenario.load(name))
    assert problem.settings.description
    assert ("strip" in name) == ("S_strip" in problem.declared.columns)
    assert {term.path for term in problem.terms.terms} == {"pointwise", "linear"}


@pytest.mark.parametrize(
    ("name", "area"),
    [
        ("annulus", 0.7352671039),
        ("cylinder_stokes", 48.4504709374),
        ("square", 1),
        ("square_bin_physnames", 1),
    ],
)
def test_a_users_mesh_runs_to_its_area(name, area, tmp_path):
    (tmp_path / "case.toml").write_text(
        f"model = 'fisher_kpp'\ndomain.mesh = '{sample(f'samples/{name}.msh')}'\n"
        "time = { end = 1, step = 0.01 }\ninitial.u = 0.5\noutput.report = false\n"
    )
    cli("run", "case.toml", "-o", "out", cwd=tmp_path, ranks=2 if name == "annulus" else 1)
    result = dolfepi.open(tmp_path / "out")
    assert result.info["area"] == pytest.approx(area, rel=1e-9)
    assert result.totals.u.iloc[-1] == pytest.approx(area / (1 + np.exp(-1)), rel=1e-5)


def test_the_page_on_models(tmp_path):
    assert "The scenario is valid." in run_page("docs/models.md", tmp_path)[0].stdout
