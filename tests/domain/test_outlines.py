"""GIS outlines to meshes."""

import zipfile

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely
from mesh_checks import area, assert_delaunay, cache, cells, parts_and_holes, side_length, write_geojson  # noqa: F401
from shapely import box
from support import sample

from dolfepi.domain import features, gis_files
from dolfepi.domain.geometry import smallest_angles
from dolfepi.domain.projection import to_plane
from dolfepi.domain.regions import region_areas
from dolfepi.domain.sources import companion_files, load_mesh
from dolfepi.errors import InputError

PAIR = {"Búzi": box(34, -20, 34.5, -19.5), "Dondo": box(34.5, -20, 35.2, -19.5)}


def geodesic_area(shape):
    return abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(shapely.segmentize(shape, 0.01))[0]) / 1e6


PAIR_AREAS = pytest.approx({name: geodesic_area(shape) for name, shape in PAIR.items()}, rel=1e-3)


def make(path, size, **options):
    mesh = load_mesh(path, where="w", size=size, **options)
    assert_delaunay(mesh)
    return mesh


def drawing(tmp_path, shapes, size, **options):
    return make(write_geojson(tmp_path / "drawing.geojson", shapes), size, crs="km", **options)


def areas(mesh):
    return {name: area(mesh, name) for name in mesh.regions}


def projected(crs):
    convert = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform
    return {
        name: shapely.transform(shapely.segmentize(shape, 0.05), convert, interleaved=False)
        for name, shape in PAIR.items()
    }


def write_gis(path, crs=4326, **options):
    binary, names = shapely.to_wkb(list(projected(crs).values())), np.array(list(PAIR), dtype=object)
    pyogrio.raw.write(path, binary, [names], ["Name"], geometry_type="Polygon", crs=f"EPSG:{crs}", **options)
    return path


@pytest.mark.parametrize(
    ("name", "select", "size", "true_area", "shape", "region"),
    [
        ("africountries.shp", [], 150, 29_946_216, (2, 0), ("Mozambique", 810_995.1)),
        ("africountries.shp", ["NAME=south africa"], 50, 1_216_400.8, (1, 1), None),
        ("nc.gpkg", [], 12, 127_031.8, (6, 0), ("Wake", 2_194.6)),
        ("nc.gpkg", ["NAME=Dare"], 3, 943.9, (3, 0), None),
        ("zaf.json", [], 30, 1_219_826.7, (3, 1), ("Eastern Cape", 170_119.9)),
        ("zaf.json", ["name=KwaZulu-Natal"], 15, 93_234.3, (1, 1), None),
    ],
)
def test_samples_keep_their_areas_islands_and_holes(name, select, size, true_area, shape, region):
    mesh = make(sample(f"samples/{name}"), size, select=select)
    assert area(mesh) == pytest.approx(true_area, rel=1e-3)
    assert parts_and_holes(mesh) == shape
    assert area(mesh, region[0]) == pytest.approx(region[1], rel=5e-3) if region else not mesh.regions


def test_sofalas_districts_alone_and_on_the_shipped_outline():
    path = sample("sofala_districts.geojson")
    names, listed = pyogrio.raw.read(path, columns=["name", "area_km2"])[3]
    assert region_areas(path, where="w") == pytest.approx(dict(zip(names, listed, strict=True)), abs=0.3)
    mesh = make(path, 4.5)
    assert list(mesh.regions) == list(names)
    assert list(areas(mesh).values()) == pytest.approx(listed, rel=0.01)
    assert area(mesh) == pytest.approx(67_747, rel=1e-3)
    assert np.percentile(smallest_angles(mesh.points, mesh.triangles), 1) > 25

    mesh = make("sofala", 8, regions=path)
    assert (len(mesh.regions), sum(areas(mesh).values())) == (13, pytest.approx(67_235, rel=1e-4))
    assert "1,387 km²" in mesh.notes[0] and "(875 km²)" in " ".join(mesh.notes)


@pytest.mark.parametrize(
    ("name", "crs"), [("a.shp", 32736), ("a.gpkg", 3857), ("a.kml", 4326), ("a.geojson", 3036)]
)
def test_each_format_in_some_crs_and_zipped(tmp_path, name, crs):
    path, archive = write_gis(tmp_path / name, crs, driver="KML" if crs == 4326 else None), tmp_path / "A.ZIP"
    with zipfile.ZipFile(archive, "w") as file:
        for part in companion_files(path):
            file.write(part, f"data/{part.name.upper()}")
            file.writestr(f"__MACOSX/data/._{part.name}", "")
    assert region_areas(path, where="w") == PAIR_AREAS
    assert region_areas(archive, where="w") == PAIR_AREAS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_geojson_saved_on_windows(tmp_path, encoding):
    assert region_areas(write_geojson(tmp_path / "a.json", PAIR, "NOME", encoding), where="w") == PAIR_AREAS


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_shapefile_in_degrees_with_no_prj_or_cpg(tmp_path, encoding):
    path = write_gis(tmp_path / "a.shp", encoding=encoding)
    for suffix in (".prj", ".cpg"):
        path.with_suffix(suffix).unlink(missing_ok=True)
    assert region_areas(path, where="w") == PAIR_AREAS


def test_options_settle_what_the_file_leaves_open(tmp_path):
    metres = write_gis(tmp_path / "a.shp", 32736)
    metres.with_suffix(".prj").unlink()
    layered = write_gis(write_gis(tmp_path / "a.gpkg", layer="one"), layer="two")
    swapped = {
        name: shapely.transform(shape, lambda xy: xy[:, ::-1] + [0, 100]) for name, shape in PAIR.items()
    }
    for path, message, options in [
        (metres, "no coordinate system.*--crs", {"crs": "EPSG:32736"}),
        (write_geojson(tmp_path / "m.geojson", projected(32736)), "no coordinate system", {"crs": "32736"}),
        (write_geojson(tmp_path / "s.geojson", swapped), "swapped.*latlon", {"crs": "latlon"}),
        (layered, "several layers: one, two", {"layer": "TWO"}),
    ]:
        with pytest.raises(InputError, match=message):
            region_areas(path, where="w")
        assert region_areas(path, where="w", **options) == PAIR_AREAS


def test_a_swap_that_lands_in_the_sea_is_remarked(tmp_path):
    mesh = make(write_geojson(tmp_path / "a.geojson", {"a": box(-20, 34, -19, 35)}), 40)
    assert "swapped" in mesh.notes[0]


def test_across_the_antimeridian(tmp_path):
    jumping = shapely.Polygon([(179.5, -17), (-179.5, -17), (-179.5, -16), (179.5, -16)])
    cut = shapely.MultiPolygon([box(179.5, -17, 180, -16), box(-180, -17, -179.5, -16)])
    for shape in (jumping, cut):
        mesh = make(write_geojson(tmp_path / "a.geojson", {"a": shape}), 20)
        assert area(mesh) == pytest.approx(geodesic_area(box(0, -17, 1, -16)), rel=1e-4)
        assert parts_and_holes(mesh) == (1, 0)


@pytest.mark.parametrize(("gap", "note"), [(1e-9, ""), (0.05, "sliver"), (-0.05, "overlap")])
def test_neighbours_that_do_not_match_are_joined(tmp_path, gap, note):
    mesh = drawing(tmp_path, {"a": box(0, 0, 20, 20), "b": box(20 + gap, 0, 40, 20)}, 2)
    assert parts_and_holes(mesh) == (1, 0)
    assert side_length(mesh, "border") == pytest.approx(120, rel=1e-3)
    assert areas(mesh) == pytest.approx({"a": 400, "b": 400}, rel=5e-3)
    assert note in " ".join(mesh.notes)
    assert smallest_angles(mesh.points, mesh.triangles).min() > 25


def test_islands_and_lakes_stay_unless_tiny_and_what_goes_is_reported(tmp_path):
    shell = [
        (0, 0),
        (0, 0),
        (40, 0),
        (40, 40),
        (40, 40),
        (20.02, 40),
        (19.98, 40.1),
        (20.02, 40.1),
        (19.98, 40),
        (0, 40),
    ]
    mainland = shapely.Polygon(shell, [box(10, 10, 20, 20).exterior, box(30, 30, 30.1, 30.1).exterior])
    land = shapely.MultiPolygon([mainland, box(13, 13, 17, 17), box(40.02, 0, 50, 30), box(60, 0, 60.2, 0.2)])
    mesh = drawing(tmp_path, {"a": land}, 3)
    assert parts_and_holes(mesh) == (3, 1)
    assert area(mesh) == pytest.approx(1500 + 16 + 299.4, rel=1e-4)
    for words in (
        "2 repeated vertices",
        "Repaired",
        "Dropped 2 islands",
        "largest 0.04 km²",
        "Filled 1 lake",
    ):
        assert words in " ".join(mesh.notes)


def test_a_hairline_spike_is_cut_back_and_the_rest_keeps_its_shape(tmp_path):
    spiked = shapely.Polygon([(0, 0), (20, 0), (20, 10), (90, 10.0001), (20, 10.0002), (20, 20), (0, 20)])
    mesh = drawing(tmp_path, {"a": spiked}, 3)
    assert shapely.union_all(cells(mesh)).symmetric_difference(box(0, 0, 20, 20)).area < 1
    assert "cut back, by up to 70 km" in mesh.notes[0]


def test_regions_that_cover_a_part_or_reach_outside(tmp_path):
    shapes = {"town": box(5, 5, 15, 15), "east": box(30, 0.1, 50, 19.9), "abroad": box(-30, 0, 0.05, 20)}
    mesh = drawing(
        tmp_path, {"a": box(0, 0, 40, 20)}, 2, regions=write_geojson(tmp_path / "r.geojson", shapes)
    )
    assert area(mesh) == pytest.approx(800)
    assert areas(mesh) == pytest.approx({"town": 100, "east": 198}, rel=0.011)
    assert shapely.covers(shapes["town"].buffer(0.05), cells(mesh, "town")).all()
    assert "outside the outline: abroad" in mesh.notes[0] and "in no region" in " ".join(mesh.notes)


def test_finer_cells_near_a_point():
    mesh = make("sofala", 15, finer=[{"lonlat": [34.84, -19.8], "size": 1, "radius": 8}])
    centre = shapely.Point(*map(float, to_plane(mesh.projection, 34.84, -19.8)))
    edges, distances = shapely.length(cells(mesh)) / 3, shapely.distance(cells(mesh), centre)
    assert edges[distances < 7].mean() == pytest.approx(1, rel=0.15)
    assert edges[distances > 80].mean() == pytest.approx(15, rel=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_random_ragged_maps(tmp_path, seed):
    random = np.random.default_rng(seed)
    angles, waves = np.linspace(0, 2 * np.pi, 600, endpoint=False), np.arange(1, 200)
    ripple = np.cos(np.outer(angles, waves) + random.uniform(0, 7, 199)) @ (random.normal(size=199) / waves)
    coast = shapely.Polygon(
        50 * np.exp(0.25 * ripple)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    )
    seats = shapely.multipoints(random.uniform(-25, 25, (6, 2)))
    districts = shapely.intersection(
        shapely.get_parts(shapely.voronoi_polygons(seats, extend_to=coast)), coast
    )
    shapes = {
        f"d{k}": shapely.affinity.translate(each, *random.normal(0, 1e-3, 2))
        for k, each in enumerate(districts)
    }
    mesh = drawing(tmp_path, shapes, 5)
    assert areas(mesh) == pytest.approx({name: shape.area for name, shape in shapes.items()}, rel=0.02)
    assert parts_and_holes(mesh) == (1, 0)
    assert shapely.union_all(cells(mesh)).symmetric_difference(coast).area < 0.25 * 5 * coast.length


def test_bad_outlines_are_named(tmp_path, monkeypatch):
    def file(name, shapes):
        return write_geojson(tmp_path / f"{name}.geojson", shapes)

    good, shapefile = file("good", PAIR), write_gis(tmp_path / "a.shp")
    shapefile.with_suffix(".shx").unlink()
    for suffix in (".geojson", ".gpkg", ".zip", ".kml"):
        (tmp_path / f"cut{suffix}").write_bytes(good.read_bytes()[:200])
    bow = shapely.Polygon([(34, -20), (35, -19), (35, -20), (34, -19)])
    for path, options, message in [
        (file("bow", {"Caia": bow}), {}, r"'Caia' crosses itself at \(34.5, -19.5\).*select"),
        (file("line", {"a": bow.exterior}), {}, "no polygon"),
        (file("none", {}), {}, "no polygon"),
        (file("world", {"a": box(-170, -60, 0, 80), "b": box(0, -60, 170, 80)}), {}, "hemisphere"),
        (good, {"select": ["name=Dundo"]}, "Did you mean 'Dondo'"),
        (good, {"select": ["nam=Dondo"]}, "Did you mean 'name'"),
        (good, {"select": ["Dondo"]}, "FIELD=VALUE"),
        (good, {"region_field": "code"}, "no field 'code'"),
        (good, {"layer": "a"}, "no layers"),
        (good, {"crs": "EPSG:0"}, "not a known coordinate system"),
        (good, {"size": None}, "needs a size"),
        (good, {"size": 5000}, "size is in km"),
        (good, {"size": 0.001}, "nodes"),
        (good, {"regions": file("far", {"a": box(2, 48, 3, 49)})}, "miss the domain"),
        (shapefile, {}, r"a\.shx is missing"),
        (tmp_path / "cut.geojson", {}, "line .*truncated"),
        (tmp_path / "cut.gpkg", {}, "not that of a .gpkg"),
        (tmp_path / "cut.zip", {}, "cannot unpack"),
        (tmp_path / "cut.kml", {}, "not KML"),
    ]:
        with pytest.raises(InputError, match=f"^w: .*{message}"):
            load_mesh(path, where="w", **{"size": 10} | options)
    for module, limit in ((features, "MAX_VERTICES"), (gis_files, "MAX_TEXT_BYTES")):
        monkeypatch.setattr(module, limit, 5)
        with pytest.raises(InputError, match="over the limit"):
            region_areas(good, where="w")
