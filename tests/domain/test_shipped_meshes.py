"""Sofala, the ring, the cache, and a machine on which Gmsh cannot load."""

import json
import os

import numpy as np
import pyproj
import pytest
from mesh_checks import area, assert_delaunay, cache, side_length  # noqa: F401
from support import python

from dolfepi.domain import shipped
from dolfepi.domain.geometry import smallest_angles
from dolfepi.domain.projection import to_lonlat, to_plane
from dolfepi.domain.sources import load_mesh, ring_mesh
from dolfepi.errors import InputError


@pytest.mark.parametrize(("size", "angle"), [(None, 20), (2.0, 20), (12.0, 15)])
def test_sofala_has_the_geodesic_area_of_its_outline(size, angle):
    ring = json.loads(shipped.SOFALA_OUTLINE.read_text())["features"][0]["geometry"]["coordinates"][0]
    geodesic = pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*np.transpose(ring))[0] / 1e6
    mesh = load_mesh("sofala", where="w", size=size)
    assert geodesic == pytest.approx(67_235, abs=1)
    assert area(mesh) == pytest.approx(geodesic, rel=1e-4)
    assert (list(mesh.sides), mesh.regions, mesh.notes) == (["border"], {}, ())
    assert np.sqrt(area(mesh) / len(mesh.triangles) * 4 / np.sqrt(3)) == pytest.approx(size or 4.5, rel=0.1)
    assert smallest_angles(mesh.points, mesh.triangles).min() > angle
    assert_delaunay(mesh)


def test_the_plane_keeps_shapes_of_arrays_and_true_distances():
    assert np.ravel(to_plane(shipped.SOFALA_PROJECTION, 34.5, -19)) == pytest.approx([0, 0], abs=1e-9)
    x, y = to_plane(shipped.SOFALA_PROJECTION, [34.84], [-19.83])
    assert np.hypot(x, y) == pytest.approx(
        [pyproj.Geod(ellps="WGS84").inv(34.5, -19, 34.84, -19.83)[2] / 1e3], rel=1e-4
    )
    assert np.array(to_lonlat(shipped.SOFALA_PROJECTION, x, y)) == pytest.approx(
        np.array([[34.84], [-19.83]])
    )


def test_the_ring_in_any_unit():
    mesh = ring_mesh(1, 9, 0.5, where="w")
    assert area(mesh) == pytest.approx(80 * np.pi, rel=1e-3)
    for name, radius in (("inner", 1), ("outer", 9)):
        assert np.hypot(*mesh.points[mesh.sides[name]].T) == pytest.approx(radius)
        assert side_length(mesh, name) == pytest.approx(2 * np.pi * radius, rel=2e-3)
    assert_delaunay(mesh)
    assert ring_mesh(1000, 9000, 500, where="w").points == pytest.approx(1000 * mesh.points)


def test_a_damaged_cache_entry_is_built_again_alike(tmp_path, monkeypatch):
    monkeypatch.setenv("DOLFEPI_CACHE", str(tmp_path))
    first = load_mesh("sofala", where="w", size=30)
    (entry,) = (tmp_path / "meshes").iterdir()
    entry.write_bytes(entry.read_bytes()[:500])
    assert np.array_equal(load_mesh("sofala", where="w", size=30).points, first.points)
    assert entry.stat().st_size > 500


def test_shipped_and_cached_meshes_need_no_gmsh_and_new_ones_name_what_to_install(tmp_path):
    load_mesh("sofala", where="w", size=12.0)
    (tmp_path / "gmsh.py").write_text("raise OSError('libGLU.so.1: cannot open shared object file')")
    script = """if True:
        import sys
        from dolfepi.domain.sources import load_mesh
        for size in (4.5, 2, 12):
            load_mesh("sofala", where="w", size=size)
        print(sorted({"gmsh", "shapely", "pyproj", "pyogrio", "scipy"} & set(sys.modules)))
        load_mesh("ring", where="w", size=0.77)
    """
    done = python("-c", script, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert done.stdout == "[]\n"
    assert "libGLU.so.1" in done.stderr and "apt install libglu1-mesa" in done.stderr


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("sofla", {}, "Did you mean 'sofala'"),
        ("sofala", {"size": -1}, "size must be a positive number"),
        ("sofala", {"size": 1e-3}, "nodes.*times wider"),
        ("ring", {"size": 1e-200}, "nodes.*times wider"),
        ("sofala", {"select": ["a=b"]}, "Remove select"),
        ("ring", {"finer": [{"at": [0, 2], "size": 0.1}]}, "Remove finer"),
        ("sofala", {"finer": [{"lonlat": [-19.8, 34.8], "size": 1}]}, "outside the outline"),
        ("sofala", {"finer": [{"at": [0, 0], "size": 9}]}, "must be under"),
        ("sofala", {"finer": [{"at": [0, 0], "size": 1e-4, "radius": 50}]}, "with finer.*nodes"),
        ("sofala", {"finer": [{"at": [0, 0], "sise": 1}]}, "Did you mean 'size'"),
    ],
)
def test_bad_options(source, options, message):
    with pytest.raises(InputError, match=f"^w: .*{message}"):
        load_mesh(source, where="w", **options)
