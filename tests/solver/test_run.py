"""`dolfepi run` and its folder, as a user meets them."""

import json
import os

import numpy as np
import pytest
from solving import QUIET, diffusing, sir, solved, totals
from support import cli

import dolfepi
from dolfepi import InputError, Scenario

SMALL = ["domain.size=2", "output.report=false", "time.end=1"]


def sets(*overrides):
    return [f"--set={each}" for each in overrides]


@pytest.mark.parametrize("degree", [1, 2])
def test_pyvista_opens_the_fields(tmp_path, degree):
    import pyvista

    result = dolfepi.run(
        "malaria/rectangle", tmp_path, overrides=[*SMALL, f"solver.degree={degree}", "initial.R=1 + x + 2*y"]
    )
    reader = pyvista.get_reader(tmp_path / "fields.xdmf")
    assert reader.time_values == [0, 0.5, 1]
    first = reader.read()
    assert first["R"] == pytest.approx(1 + first.points[:, 0] + 2 * first.points[:, 1])
    reader.set_active_time_value(1)
    integrated = reader.read().integrate_data()
    assert integrated["Area"][0] == pytest.approx(800)
    assert integrated["S"][0] == pytest.approx(
        result.totals["S"].iloc[-1], rel=1e-12 if degree == 1 else 1e-3
    )
    assert result.probes["R"].iloc[0] == pytest.approx(41)


def test_steps_land_on_output_times_and_the_end(tmp_path):
    overrides = [
        *SMALL,
        "time.start=0.1",
        "time.end=1.05",
        "time.step=0.07",
        "output.every=0.3",
        "output.fields_every=0.5",
    ]
    result = dolfepi.run("malaria/rectangle", tmp_path, overrides=overrides)
    assert result.totals["t"].tolist() == [0.1, 0.4, 0.7, 1.0, 1.05]
    assert result.times == [0.1, 0.6, 1.05]
    record = json.loads((tmp_path / "run.json").read_text())
    assert (record["status"], record["nodes"], record["cells"], record["area"]) == ("finished", 231, 400, 800)
    assert record["scenario"]["time"]["step"] == 0.07
    assert len(record["inputs"]) == 1


@pytest.mark.parametrize(
    "rate",
    [
        "2 if 0.33 <= t < 0.71 else 0",
        "2 * (t > 0.33 and t <= 0.71)",
        "2 if t % 10 > 0.33 and floor(t/0.71) == 0 else 0",
        {"switches": [{"start": 0.33, "end": 0.71, "value": 2}]},
    ],
)
@pytest.mark.parametrize("step", [0.25, None])
def test_steps_land_on_switches(rate, step):
    model, u = diffusing("u")
    model.flow(None, u, model.parameter("rate", 0), name="added")
    domain = {"rectangle": [0, 0, 1, 1], "cells": [2, 2]}
    with solved(model=model, domain=domain, time={"end": 1, "step": step}, parameters={"rate": rate}) as run:
        assert totals(run) == pytest.approx({"u": 0.76, "added": 0.76}, rel=1e-9)


def test_a_switch_acts_in_its_zone_only():
    model, u = diffusing("u")
    model.flow(None, u, model.parameter("rate", 1))
    switch = {"switches": [{"start": 0.5, "value": 5, "at": [0, 0], "radius": 4.1}]}
    domain = {"rectangle": [0, 0, 10, 10], "size": 1}
    with solved(
        model=model, domain=domain, time={"end": 2, "step": 0.4}, parameters={"rate": switch, "alpha": 0}
    ) as run:
        assert run.state[:, 0] == pytest.approx(np.where(np.hypot(*run.nodes.points.T) < 4.1, 8, 2))


def test_a_new_value_compiles_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("DOLFEPI_CACHE", str(tmp_path / "cache"))
    scenario = Scenario(
        model=sir(),
        domain={"rectangle": [0, 0, 4, 4], "size": 1},
        time={"end": 1},
        initial={"S": 1},
        output=QUIET,
    )
    dolfepi.run(scenario, tmp_path / "a")
    compiled = sorted((tmp_path / "cache").rglob("*.so"))
    changes = {
        "parameters.beta": "0.3 + sin(t)^2",
        "parameters.alpha": 0.123,
        "parameters.gamma": 0,
        "domain.size": 0.5,
    }
    dolfepi.run(scenario.replace(changes), tmp_path / "b")
    assert len(compiled) >= 2
    assert sorted((tmp_path / "cache").rglob("*.so")) == compiled


@pytest.mark.parametrize("ranks", [1, 2])
def test_refining_keeps_the_sides_and_equals_a_finer_mesh(tmp_path, ranks):
    given = [*SMALL, "boundary.left.S={value = 3}", "boundary.top.M={flux = 40}"]
    cli("run", "malaria/rectangle", "-o", tmp_path / "a", *sets(*given, "domain.refine=2"), ranks=ranks)
    refined, fine = (
        dolfepi.open(tmp_path / "a"),
        dolfepi.run("malaria/rectangle", tmp_path / "b", overrides=[*given, "domain.size=0.5"]),
    )
    assert refined.info["nodes"] == fine.info["nodes"]
    assert refined.totals.to_numpy() == pytest.approx(fine.totals.to_numpy(), rel=1e-3)


def test_a_finished_run_is_not_overwritten(tmp_path):
    dolfepi.run("malaria/rectangle", tmp_path, overrides=SMALL)
    before = (tmp_path / "totals.csv").read_text()
    with pytest.raises(InputError, match="--force"):
        dolfepi.run("malaria/rectangle", tmp_path, overrides=SMALL)
    with pytest.raises(InputError, match="diffusivity"):
        dolfepi.run("malaria/rectangle", tmp_path, overrides=[*SMALL, "parameters.alpha_M=-1"], force=True)
    assert (tmp_path / "totals.csv").read_text() == before
    dolfepi.run("malaria/rectangle", tmp_path, overrides=[*SMALL, "initial.R=0"], force=True)
    assert (tmp_path / "totals.csv").read_text() != before


def test_a_point_off_the_coast_snaps_and_one_at_sea_does_not():
    checked = dolfepi.check(
        "malaria/efficient_wet", overrides={"output.probes.pier": {"lonlat": [34.85, -19.87]}}
    )
    assert any("[34.85, -19.87]" in note and "moved" in note for note in checked.notes)
    with pytest.raises(InputError, match=r"output\.probes\.sea.*outside the mesh"):
        dolfepi.check("malaria/efficient_wet", overrides={"output.probes.sea": {"lonlat": [36.5, -20.5]}})


def test_petsc_options_reach_the_solver(tmp_path):
    options = 'solver.petsc_options={ksp_type = "preonly", pc_type = "lu", ksp_tpye = "cg"}'
    done = cli(
        "run",
        "malaria/rectangle",
        "-o",
        tmp_path / "a",
        *sets(*SMALL, options),
        env=os.environ | {"PETSC_OPTIONS": "-snes_view"},
    )
    assert "type: lu" in done.stdout
    assert "ksp_tpye" in done.stderr
    swept = dolfepi.run("malaria/rectangle", tmp_path / "b", overrides=SMALL)
    assert dolfepi.open(tmp_path / "a").totals.to_numpy() == pytest.approx(swept.totals.to_numpy(), rel=1e-6)
    with pytest.raises(InputError, match=r"petsc_options.*nonsense"):
        dolfepi.run(
            "malaria/rectangle", tmp_path / "c", overrides=[*SMALL, "solver.petsc_options=-pc_type nonsense"]
        )


def test_list_names_every_scenario_and_each_is_described():
    shipped = dolfepi.list()
    assert "malaria/sofala" in shipped["scenarios"]
    assert all(about for entries in shipped.values() for about in entries.values())
    assert "malaria/sofala" in cli("list").stdout


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("parameters.beta_h=1", ["parameters.beta_h", "Did you mean 'beta_H'"]),
        ("domain.mesh=nowhere.msh", ["domain.mesh", "there is no file"]),
        ("parameters.alpha_H=x - 39", ["parameters.alpha_H", "diffusivity of S", "negative"]),
        ("domain.size=1e-5", ["domain", "GB of memory"]),
    ],
)
def test_bad_input_exits_2_and_speaks_once(tmp_path, ranks, override, words):
    done = cli(
        "run",
        "malaria/rectangle",
        "-o",
        tmp_path / "out",
        *sets(*SMALL, override),
        code=2,
        ranks=ranks,
        timeout=120,
    )
    assert all(done.stderr.count(word) == 1 for word in ["rectangle.toml", *words]), done.stderr
    assert len(done.stderr.splitlines()) <= 3
    assert not (tmp_path / "out").exists()


def test_a_failed_solve_exits_1_once_on_two_ranks(tmp_path):
    poison = "parameters.mu_N=0.03 if x < 39 or t < 0.6 else log(-t)"
    done = cli("run", "malaria/rectangle", "-o", tmp_path, *sets(*SMALL, poison), code=1, ranks=2)
    assert done.stderr.count("at t = 0.6") == 1
    assert "mu_N" in done.stderr
    assert dolfepi.open(tmp_path).totals["t"].tolist() == [0, 0.5]
