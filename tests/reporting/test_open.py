import json

import numpy as np
import pytest
from reporting.synthetic import front, mesh_run, patch_run, write_info, write_table
from support import python

import dolfepi


def test_tables_keep_every_digit(tmp_path):
    numbers = np.random.default_rng(1).lognormal(0, 60, (500, 3))
    write_table(write_info(tmp_path) / "totals.csv", ["t", "S", "I"], numbers.tolist())
    assert np.array_equal(dolfepi.open(tmp_path).totals.to_numpy(), numbers)


@pytest.mark.parametrize(
    "names", [["007", "1e3"], ["NA", "nan", "None", "=1+1", "'quoted", "-", '<b>&"', "a,\nb", "Búzi "]]
)
def test_names_stay_text(tmp_path, names):
    regions = dolfepi.open(patch_run(tmp_path, patches=names)).regions
    assert list(regions["region"][: len(names)]) == names


def test_absent_files_give_empty_tables(tmp_path):
    result = dolfepi.open(write_info(tmp_path, status="running"))
    assert result.totals.empty and result.regions.empty and result.times == []
    assert list(result.probes.columns) == ["t", "probe", "S", "I"]
    with pytest.raises(dolfepi.InputError, match="no fields"):
        result.field(0)


def test_dates_are_dates(tmp_path):
    write_table(write_info(tmp_path) / "totals.csv", ["t", "S", "I", "date"], [[0, 1, "nan", "2024-02-29"]])
    totals = dolfepi.open(tmp_path).totals
    assert totals["date"][0].day_of_year == 60 and np.isnan(totals["I"][0])


def test_a_killed_run_opens_without_its_torn_row(tmp_path):
    mesh_run(tmp_path, status="running")
    for name, cut in (("totals.csv", 6), ("fields.xdmf", 20)):
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-cut])
    result = dolfepi.open(tmp_path)
    assert list(result.totals["t"]) == list(range(20))
    assert result.times == list(range(21))


def test_a_field_is_a_pyvista_mesh_of_that_time(tmp_path):
    result = dolfepi.open(mesh_run(tmp_path))
    mesh = result.field(7)
    assert np.array_equal([mesh["S"], mesh["I"]], front(mesh.points, 7, 2.0))
    assert mesh.integrate_data()["I"][0] == pytest.approx(result.totals["I"][7], rel=1e-12)
    with pytest.raises(dolfepi.InputError, match="nearest are at 7 and 8"):
        result.field(7.4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "not a run"),
        ("{", "cannot be read"),
        ("[1]", "did not write this"),
        (json.dumps({"format": 1}), "did not write this"),
        (json.dumps({"format": 2}), "Upgrade dolfepi"),
    ],
)
def test_what_is_not_a_run_is_named(tmp_path, content, message):
    if content:
        (tmp_path / "run.json").write_text(content)
    with pytest.raises(dolfepi.InputError, match=message):
        dolfepi.open(tmp_path)


def test_a_table_saved_by_a_spreadsheet_is_refused(tmp_path):
    (write_info(tmp_path) / "totals.csv").write_text("t;S;I\n0;1,5;2\n")
    with pytest.raises(dolfepi.InputError, match=r"totals\.csv.*spreadsheet"):
        dolfepi.open(tmp_path).totals  # noqa: B018


def test_opening_imports_nothing_heavy(tmp_path):
    script = "import dolfepi, sys; dolfepi.open(sys.argv[1]).times; print(*sys.modules)"
    loaded = set(python("-c", script, mesh_run(tmp_path)).stdout.split())
    assert "dolfepi.output.folder" in loaded
    assert not loaded & {"numpy", "pandas", "pyvista", "matplotlib", "mpi4py"}
