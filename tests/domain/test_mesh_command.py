"""`dolfepi mesh` and the file that it writes."""

import json

import pytest
from mesh_checks import area, write_geojson
from shapely import box
from support import cli, python

import dolfepi
from dolfepi.domain import msh_writer
from dolfepi.domain.sources import load_mesh

NAMES = ['São "Tomé" d\'Ouro', "a\\b $EndDolfepi", "東京" * 40]


@pytest.fixture
def outline(tmp_path):
    shapes = {name: box(34 + k, -20, 35 + k, -19) for k, name in enumerate([*NAMES, "other"])}
    return write_geojson(tmp_path / "my districts.geojson", shapes)


def test_the_file_keeps_names_and_plane_and_opens_in_gmsh(outline, tmp_path):
    output = tmp_path / "new" / "out.msh"
    picks = [word for name in NAMES for word in ("--select", f"name={name}")]
    done = cli("mesh", outline, "--size", 20, "-o", output, *picks, "--finer", "34.5,-19.5,4,10", "--json")
    summary, mesh = json.loads(done.stdout), load_mesh(output, where="w")
    assert done.stderr == ""
    assert {name: area(mesh, name) for name in NAMES} == pytest.approx(summary["regions"])
    assert mesh.projection == summary["projection"] and "+lon_0=35.5" in mesh.projection
    script = """if True:
        import sys, gmsh
        gmsh.initialize(["", "-v", "2"])
        gmsh.open(sys.argv[1])
        print(len(gmsh.model.mesh.getElementsByType(2)[0]), len(gmsh.model.getPhysicalGroups(2)))
    """
    opened = python("-c", script, output)
    assert (opened.stdout, opened.stderr) == (f"{summary['cells']} 3\n", "")


def test_the_report_and_an_error(outline, tmp_path):
    report = cli("mesh", outline, "--size", 30, "-o", tmp_path / "a.msh").stdout
    assert all(
        words in report for words in ("km², an error of", "smallest angle", "; Delaunay", "regions  4")
    )
    failed = cli("mesh", outline, "--size", 30, "-o", tmp_path / "b.msh", "--finer", "1,2", code=2)
    assert "LON,LAT,SIZE" in failed.stderr and not (tmp_path / "b.msh").exists()


def test_a_failed_write_leaves_the_old_file(outline, tmp_path, monkeypatch):
    def fill_the_disk(mesh, file):
        file.write("$MeshFormat")
        raise OSError(28, "No space left on device")

    output = tmp_path / "a.msh"
    output.write_text("old")
    monkeypatch.setattr(msh_writer, "_write", fill_the_disk)
    with pytest.raises(dolfepi.InputError, match="No space left"):
        dolfepi.mesh(outline, size=50, output=output)
    assert output.read_text() == "old" and set(tmp_path.iterdir()) == {outline, output}
    with pytest.raises(dolfepi.InputError, match=r"ends in \.msh"):
        dolfepi.mesh(outline, size=50, output=outline)


def test_a_tilde_is_the_home_folder(outline, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    made = dolfepi.mesh(f"~/{outline.name}", size=50, output="~/a.msh")
    assert made.path == tmp_path / "a.msh" and made.path.exists()
