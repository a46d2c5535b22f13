"""A run that is stopped and resumed equals one that never was."""

import json
import shutil
import signal

import numpy as np
import pytest
from batching import MIXED, PATCHES, assert_same_run, contents, stop_at
from support import ROOT, python

import dolfepi
from dolfepi import InputError

STOP_ON_LAST_RANK = """
import json, signal, sys
from mpi4py import MPI
import dolfepi

def progress(t, start, end):
    if t >= share * end and MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1:
        signal.raise_signal(signal.SIGUSR1)

share = float(sys.argv[1])
for scenario, folder, overrides in json.loads(sys.argv[2]):
    try:
        dolfepi.run(scenario, folder, overrides=overrides, resume=True, progress=progress)
    except dolfepi.Stopped:
        continue
    sys.exit("it was not stopped")
"""


def test_stop_on_two_ranks_resume_on_three_finish_on_one(scenario, tmp_path):
    finer = {
        "solver.degree": 2,
        "domain.cells": [3, 2],
        "domain.refine": 1,
        "time.end": 4,
        "output.fields_every": 1,
    }
    cases = {"seasonal": {"time.end": 30}, "quadratic": finer, "patches": PATCHES}
    jobs = json.dumps([(str(scenario), str(tmp_path / name), each) for name, each in cases.items()])
    for ranks, share in ((2, 0.05), (3, 0.4)):
        done = python("-c", STOP_ON_LAST_RANK, share, jobs, ranks=ranks)
        assert done.returncode == 0, done.stderr
        info = dolfepi.open(tmp_path / "seasonal").info
        assert (info["status"], info["ranks"]) == ("stopped", ranks)
    for name, overrides in cases.items():
        resumed = dolfepi.run(scenario, tmp_path / name, overrides=overrides, resume=True)
        whole = dolfepi.run(scenario, tmp_path / f"whole-{name}", overrides=overrides)
        assert len(resumed.info["resumed"]) == 2
        assert resumed.totals["cases"].iloc[-1] > 1
        assert_same_run(resumed.folder, whole.folder)
    orders = [np.load(tmp_path / name / "fields/points.npy") for name in ("seasonal", "whole-seasonal")]
    assert not np.array_equal(*orders)  # or the frames would not have needed reordering


@pytest.mark.parametrize(
    ("overrides", "number", "name"),
    [
        ({"time.step": None}, signal.SIGINT, "Ctrl-C"),
        ({"parameters.mu_A": "0.3 if t > 20.05 else 0.167"}, signal.SIGTERM, "SIGTERM"),
        (MIXED, signal.SIGUSR1, "SIGUSR1"),
    ],
)
def test_adaptive_steps_jumps_and_well_mixed_runs_resume(scenario, tmp_path, overrides, number, name):
    handler = signal.getsignal(number)
    for when in (0, 15):
        assert name in stop_at(when, scenario, tmp_path / "parts", number, overrides=overrides)
    assert signal.getsignal(number) is handler
    parts = dolfepi.run(scenario, tmp_path / "parts", overrides=overrides, resume=True)
    whole = dolfepi.run(scenario, tmp_path / "whole", overrides=overrides)
    assert_same_run(parts.folder, whole.folder)
    assert parts.info["maximum"] == pytest.approx(whole.info["maximum"], rel=1e-4)
    assert overrides is MIXED or parts.info["steps"] == whole.info["steps"]


def test_even_a_limit_that_has_passed_lets_a_run_advance(scenario, unbroken, tmp_path):
    for steps in (1, 2):
        with pytest.raises(dolfepi.Stopped, match="wall-time"):
            dolfepi.run(scenario, tmp_path, resume=True, max_walltime=0.001)
        assert dolfepi.open(tmp_path).info["steps"] == steps
    dolfepi.run(scenario, tmp_path, resume=True, max_walltime="1-00:00:00", checkpoint_every=0.01)
    assert_same_run(tmp_path, unbroken, 1e-9)
    assert len(list(tmp_path.glob("checkpoint/*"))) == 2


def test_a_finished_run_is_left_alone_or_extended(scenario, unbroken, tmp_path):
    dolfepi.run(scenario, tmp_path, overrides={"time.end": 20}, resume=True)
    before = contents(tmp_path)
    assert len(list(tmp_path.glob("checkpoint/*"))) == 1
    dolfepi.run(scenario, tmp_path, overrides={"time.end": 20}, resume=True)
    with pytest.raises(InputError, match="has reached t = 20"):
        dolfepi.run(scenario, tmp_path, overrides={"time.end": 10}, resume=True)
    with pytest.raises(InputError, match="finished run"):
        dolfepi.run(scenario, tmp_path)
    assert contents(tmp_path) == before
    dolfepi.run(scenario, tmp_path, resume=True)
    assert_same_run(tmp_path, unbroken)


def test_an_extension_keeps_the_interval_that_was_chosen_by_default(scenario, tmp_path):
    default = MIXED | {"output.every": None, "output.fields_every": None, "time.step": None}
    dolfepi.run(scenario, tmp_path, overrides=default | {"time.end": 10.05})
    extended = dolfepi.run(scenario, tmp_path, overrides=default, resume=True)
    assert extended.totals["t"].tolist() == pytest.approx(sorted([10.05, *np.arange(601) / 10]))


@pytest.fixture(scope="module")
def stopped_twice(scenario, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stopped")
    for when in (10, 30):
        stop_at(when, scenario, folder)
    return folder


@pytest.fixture
def stopped(stopped_twice, tmp_path):
    return shutil.copytree(stopped_twice, tmp_path / "São ${HOME} a:b\\c")


@pytest.mark.parametrize(
    ("overrides", "named"),
    [
        ({"parameters.beta_H": 0.006}, r"parameters.beta_H \(from 0.005 to 0.006\)"),
        ({"parameters.mu_A": 0.2}, r"parameters.mu_A \(from unset to 0.2\)"),
        ({"initial.I.foci.0.radius": 3}, "initial.I.foci.0.radius"),
        ({"domain.cells": [6, 12]}, "domain.cells"),
        ({"time.step": 0.05}, "time.step"),
        ({"output.every": 2}, "output.every"),
        ({"output.probes.near": [1, 1]}, "output.probes.near"),
    ],
)
def test_a_changed_scenario_is_refused_by_name(scenario, stopped, overrides, named):
    before = contents(stopped)
    with pytest.raises(InputError, match=named):
        dolfepi.run(scenario, stopped, overrides=overrides, resume=True)
    assert contents(stopped) == before


def test_files_may_move_and_gain_comments_but_not_change(scenario, tmp_path):
    model = (ROOT / "forms/malaria/model.py").read_text()

    def inputs(place, model, rates="t,mu\n0,0.1\n60,0.2\n"):
        (tmp_path / place).mkdir()
        (tmp_path / place / "model.py").write_text(model)
        (tmp_path / place / "rates.csv").write_text(rates)
        series = {"series": str(tmp_path / place / "rates.csv")}
        return {"overrides": MIXED | {"model": str(tmp_path / place / "model.py"), "parameters.mu_A": series}}

    stop_at(10, scenario, tmp_path / "run", **inputs("first", model))
    changed = {
        "model's flow from I to R": inputs("flow", model.replace("delta_H * I)", "1.0000001 * delta_H * I)")),
        "model's default of gamma_H": inputs("default", model.replace("0.45", "0.46")),
        "model's weak form of S": inputs("form", model.replace("+ dot(drift", "- dot(drift")),
        r"mu_A.series \(the content": inputs("series", model, "t,mu\n0,0.1\n60,0.3\n"),
    }
    for named, options in changed.items():
        with pytest.raises(InputError, match=named):
            dolfepi.run(scenario, tmp_path / "run", resume=True, **options)
    result = dolfepi.run(scenario, tmp_path / "run", resume=True, **inputs("moved", "# A remark.\n" + model))
    assert result.info["resumed"]


def test_other_nodes_behind_the_same_scenario_are_refused(scenario, stopped, monkeypatch):
    """As when another Gmsh meshes the same outline."""
    from dolfepi.domain import distributed

    rectangle, before = distributed._rectangle, contents(stopped)
    monkeypatch.setattr(distributed, "_rectangle", lambda corners, nx, ny: rectangle(corners, ny, nx))
    with pytest.raises(InputError, match="changed: the mesh"):
        dolfepi.run(scenario, stopped, resume=True)
    assert contents(stopped) == before


def test_the_two_sides_of_a_slit_are_told_apart():
    from mpi4py import MPI

    from dolfepi.domain.distributed import _distribute
    from dolfepi.domain.nodes import Nodes
    from dolfepi.domain.triangulation import Triangulation
    from dolfepi.output.order import StoredOrder, node_keys

    points = np.array([[0, 0], [1, 0], [1, 0], [0, 1], [0, -1], [-1, 0]], dtype=float)
    triangles = np.array([[0, 1, 3], [0, 3, 5], [0, 5, 4], [0, 4, 2]])
    nodes = Nodes(_distribute(Triangulation(points, triangles), MPI.COMM_SELF, 0, with_neighbours=False), 1)
    order, values = StoredOrder(nodes), np.arange(6.0)[:, None]
    assert order.adopt(node_keys(nodes)[::-1])
    assert order.from_file(values[::-1]).tolist() == values.tolist()
    assert order.to_file(values).tolist() == values[::-1].tolist()


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("nodal.petsc", flip_a_bit),
        ("nodal.petsc", lambda path: path.write_bytes(path.read_bytes()[:-8])),
        ("nodal.petsc", lambda path: path.unlink()),
        ("state.json", flip_a_bit),
        ("state.sha256", lambda path: path.write_bytes(b"")),
    ],
)
def test_a_damaged_checkpoint_gives_way_to_the_one_before(scenario, unbroken, stopped, name, damage):
    earlier = json.loads((stopped / "checkpoint/000001/state.json").read_text())["simulation"]["t"]
    damage(stopped / "checkpoint/000002" / name)
    info = dolfepi.run(scenario, stopped, resume=True).info
    assert info["resumed"] == [earlier]
    assert any("checkpoint/000002 was damaged" in each for each in info["warnings"])
    assert_same_run(stopped, unbroken)


def test_with_no_whole_checkpoint_only_an_unfinished_run_starts_again(scenario, unbroken, stopped):
    for path in stopped.glob("checkpoint/*/nodal.petsc"):
        flip_a_bit(path)
    assert any(
        "from its start" in each for each in dolfepi.run(scenario, stopped, resume=True).info["warnings"]
    )
    shutil.rmtree(stopped / "checkpoint")
    with pytest.raises(InputError, match="cannot be extended"):
        dolfepi.run(scenario, stopped, overrides={"time.end": 90}, resume=True)
    assert_same_run(stopped, unbroken)


def test_an_edited_table_or_a_foreign_folder_is_not_written_over(scenario, stopped, tmp_path):
    table = stopped / "totals.csv"
    table.write_text(table.read_text().replace(",", ";"))
    (tmp_path / "totals.csv").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"totals\.csv: this is no longer what the run wrote"):
        dolfepi.run(scenario, stopped, resume=True)
    with pytest.raises(InputError, match="Add --resume"):
        dolfepi.run(scenario, stopped)
    with pytest.raises(InputError, match="only one of them"):
        dolfepi.run(scenario, stopped, resume=True, force=True)
    with pytest.raises(InputError, match=r"would overwrite totals\.csv"):
        dolfepi.run(scenario, tmp_path, resume=True)
    assert contents(tmp_path).items() >= before.items()
