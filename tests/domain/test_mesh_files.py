"""Users' own meshes: Gmsh files and scripts, and XDMF."""

from pathlib import Path

import meshio
import numpy as np
import pytest
import shapely
from mesh_checks import area, assert_delaunay, cache, side_length, write_geojson  # noqa: F401
from support import python, sample

from dolfepi.domain.sources import companion_files, load_mesh
from dolfepi.errors import InputError

STORED = Path(__file__).with_name("format-1.msh")

SCRIPT = """
Point(1) = {0, 0, 0, 0.5}; Point(2) = {2, 0, 0, 0.5}; Point(3) = {2, 1, 0, 0.5}; Point(4) = {0, 1, 0, 0.5};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {-4, -3, -2, -1}; Plane Surface(1) = {1};
"""
GROUPS = """
Physical Curve("São Tomé", 1) = {1}; Physical Curve(7) = {1, 2};
Physical Surface("land", 1) = {1}; Physical Surface(9) = {1};
"""
SAVE_EVERY_WAY = """
import gmsh
gmsh.initialize()
gmsh.open("box.geo")
gmsh.model.mesh.generate(2)
for version in (2.2, 4.1):
    for binary in (0, 1):
        gmsh.option.setNumber("Mesh.MshFileVersion", version)
        gmsh.option.setNumber("Mesh.Binary", binary)
        gmsh.write(f"{version}-{binary}.msh")
gmsh.model.mesh.setOrder(2)
gmsh.write("curved.msh")
gmsh.model.mesh.setOrder(1)
gmsh.model.mesh.recombine()
gmsh.write("quads.msh")
"""
FORMATS = ["2.2-0", "2.2-1", "4.1-0", "4.1-1"]
SQUARE = np.array([[0.0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])
HALVES = np.array([[0, 1, 2], [0, 2, 3]])


def read(path, **options):
    return load_mesh(path, where="w", **options)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gmsh")
    (folder / "box.geo").write_text(SCRIPT + GROUPS, encoding="utf-8")
    assert python("-c", SAVE_EVERY_WAY, cwd=folder).returncode == 0
    return folder


@pytest.mark.parametrize(
    ("name", "nodes", "true_area", "sides", "regions"),
    [
        ("annulus", 60, 0.7352671039, {"exter": 15, "inter": 7}, {"all": 98}),
        ("cylinder_stokes", 171, 48.4504709374, {"boundary": 47}, {}),
        ("square", 30, 1, dict.fromkeys(["8", "9", "10", "11"], 4), {"7": 42}),
        (
            "square_bin_physnames",
            142,
            1,
            dict.fromkeys(["bottom", "rightside", "top", "leftside"], 10),
            {"interior": 242},
        ),
    ],
)
def test_samples(name, nodes, true_area, sides, regions):
    mesh = read(sample(f"samples/{name}.msh"))
    assert (len(mesh.points), area(mesh)) == (nodes, pytest.approx(true_area, rel=1e-9))
    assert {name: len(edges) for name, edges in mesh.sides.items()} == sides
    assert {name: len(members) for name, members in mesh.regions.items()} == regions


@pytest.mark.parametrize("name", [*(f"{each}.msh" for each in FORMATS), "box.geo"])
def test_elements_in_two_groups(saved, name, capfd):
    mesh = read(saved / name)
    assert [area(mesh, region) for region in (None, "land", "9")] == pytest.approx([2, 2, 2])
    assert {side: side_length(mesh, side) for side in mesh.sides} == pytest.approx({"São Tomé": 2, "7": 3})
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_text_mesh_saved_on_windows(saved, tmp_path, encoding):
    path = tmp_path / "MESH.MSH"
    path.write_text((saved / "4.1-0.msh").read_text("utf-8"), encoding, newline="\r\n")
    assert side_length(read(path), "São Tomé") == pytest.approx(2)


@pytest.mark.parametrize("name", FORMATS)
def test_a_file_cut_short_or_with_a_piece_missing(saved, tmp_path, name):
    data, path = (saved / f"{name}.msh").read_bytes(), tmp_path / "cut.msh"
    end = data.index(b"$EndElements")
    for content in [*(data[:length] for length in range(0, end, 37)), data[: end - 100] + data[end:]]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=r"cut\.msh: .*(truncated|empty)"):
            read(path)


@pytest.mark.parametrize("suffix", [".msh", ".xdmf"])
@pytest.mark.parametrize(
    ("points", "elements", "message"),
    [
        (np.r_[SQUARE[:3], [[0, 0, 1]]], {"tetra": [[0, 1, 2, 3]]}, "3D"),
        (np.r_[SQUARE[:3], [[0, 1, 1]]], {"triangle": HALVES}, "3D"),
        (SQUARE, {"quad": [[0, 1, 2, 3]]}, "quadrilaterals"),
        (SQUARE, {"line": [[0, 1]]}, "no triangles"),
        (np.r_[SQUARE[:3], [[2, 2, 0]]], {"triangle": HALVES}, r"degenerate.*\(1, 1\)"),
        (SQUARE, {"triangle": [[0, 1, 2], [0, 1, 3]]}, "overlap"),
        (SQUARE, {"triangle": [[0, 1, 7]]}, "does not hold"),
        (SQUARE * [1, np.nan, 1], {"triangle": HALVES}, "not a finite number"),
    ],
)
def test_meshes_that_cannot_be_solved_on(tmp_path, suffix, points, elements, message):
    path = tmp_path / f"bad{suffix}"
    meshio.write(path, meshio.Mesh(points, elements), "gmsh22" if suffix == ".msh" else None)
    with pytest.raises(InputError, match=message):
        read(path)


def test_other_elements_and_options_that_do_not_apply(saved):
    for name, options, message in [
        ("curved.msh", {}, "higher-order"),
        ("quads.msh", {}, "quadrilaterals"),
        ("4.1-0.msh", {"size": 1}, "Remove size"),
        ("4.1-0.msh", {"crs": "EPSG:4326"}, "Remove crs"),
        ("absent.msh", {}, "no such file"),
        ("mesh.stl", {}, r"\.xdmf"),
    ]:
        with pytest.raises(InputError, match=message):
            read(saved / name, **options)


def test_a_script_follows_size_and_what_it_includes(tmp_path):
    path, included = tmp_path / "main.geo", tmp_path / "shape.geo"
    path.write_text('Include "shape.geo"; // SystemCall\nPhysical Curve("south") = {1};')
    included.write_text(SCRIPT.strip(), encoding="utf-16")
    assert companion_files(path) == [path, included]
    mesh = read(path, size=0.1)
    assert len(mesh.sides["south"]) == 20
    assert_delaunay(mesh)
    included.write_text(SCRIPT.replace("{2, 0,", "{3, 0,").replace("{2, 1,", "{3, 1,"))
    assert area(read(path, size=0.1)) == pytest.approx(3)


@pytest.mark.parametrize(
    ("text", "size", "message"),
    [
        ("Point(1) = {0, 0;\n", None, "line 1.*syntax error"),
        (SCRIPT + "Exit;\n", None, "ended early"),
        (SCRIPT + "Extrude {0, 0, 1} { Surface{1}; }\n", None, "3D"),
        (SCRIPT + 'SystemCall "true";\n', None, "runs other programs"),
        (SCRIPT, 1e-6, "nodes"),
    ],
)
def test_bad_scripts(tmp_path, text, size, message):
    (tmp_path / "bad.geo").write_text(text)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "bad.geo", size=size)


@pytest.mark.parametrize("storage", ["HDF", "XML", "Binary"])
def test_xdmf_from_meshio(tmp_path, storage):
    path, elements = tmp_path / "mesh.xdmf", [("line", np.array([[0, 1], [1, 2]])), ("triangle", HALVES)]
    tags = {"gmsh:physical": [np.array([4, 0]), np.array([1, 2])]}
    meshio.write(path, meshio.Mesh(SQUARE, elements, cell_data=tags), data_format=storage)
    mesh = read(path)
    assert {side: edges.tolist() for side, edges in mesh.sides.items()} == {"4": [[0, 1]]}
    assert {name: area(mesh, name) for name in mesh.regions} == {"1": 0.5, "2": 0.5}
    if storage == "HDF":
        assert companion_files(path) == [path, path.with_suffix(".h5")]
        path.with_suffix(".h5").unlink()
        with pytest.raises(InputError, match=r"mesh\.h5: no such file"):
            read(path)


def test_xdmf_from_dolfinx(tmp_path):
    script = """if True:
        from mpi4py import MPI
        from dolfinx import io, mesh
        square = mesh.create_unit_square(MPI.COMM_WORLD, 4, 4)
        square.topology.create_connectivity(1, 2)
        for name in ("HDF5", "ASCII"):
            with io.XDMFFile(square.comm, f"{name}.xdmf", "w", getattr(io.XDMFFile.Encoding, name)) as file:
                file.write_mesh(square)
                for dimension, edge in ((1, 0.01), (2, 0.26)):
                    west = mesh.locate_entities(square, dimension, lambda x: x[0] < edge)
                    tags = mesh.meshtags(square, dimension, west, 5 * dimension)
                    tags.name = f"tags{dimension}"
                    file.write_meshtags(tags, square.geometry)
    """
    assert python("-c", script, cwd=tmp_path).returncode == 0
    for name in ("HDF5", "ASCII"):
        mesh = read(tmp_path / f"{name}.xdmf")
        assert [area(mesh), area(mesh, "10"), side_length(mesh, "5")] == pytest.approx([1, 0.25, 1])


def test_regions_on_a_ready_made_mesh_go_by_location(saved, tmp_path):
    halves = {
        "west": shapely.box(0, 0, 1, 1),
        "east": shapely.box(1, 0, 2, 1),
        "far": shapely.box(8, 8, 9, 9),
    }
    mesh = read(saved / "4.1-1.msh", regions=write_geojson(tmp_path / "r.geojson", halves))
    assert {name: area(mesh, name) for name in mesh.regions} == pytest.approx(
        {"west": 1, "east": 1}, rel=0.15
    )
    assert "does not follow" in mesh.notes[0] and "no cell: far" in mesh.notes[-1]
    with pytest.raises(InputError, match="miss the domain"):
        read(saved / "4.1-1.msh", regions=tmp_path / "r.geojson", select=["name=far"])


def test_format_1_is_read_for_good(tmp_path):
    mesh = read(STORED)
    assert mesh.projection == "+proj=laea +lat_0=-19 +lon_0=34.5 +datum=WGS84 +units=km +no_defs"
    assert {name: area(mesh, name) for name in mesh.regions} == {'Búzi "Sul"': 0.5}
    assert (area(mesh), side_length(mesh, "border")) == (1, 4)
    (tmp_path / "new.msh").write_bytes(STORED.read_bytes().replace(b'"format": 1', b'"format": 2'))
    with pytest.raises(InputError, match="newer dolfepi"):
        read(tmp_path / "new.msh")
