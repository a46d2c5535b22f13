"""Rasters on triangles, against polygon clipping and areas on the ellipsoid."""

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from rasterio.transform import Affine, from_origin
from support import sample

from dolfepi.data import rasters
from dolfepi.data.rasters import integrate_raster, raster_extent
from dolfepi.domain.geometry import signed_areas
from dolfepi.domain.projection import equal_area, to_lonlat, to_plane
from dolfepi.domain.sources import load_mesh
from dolfepi.errors import InputError

SOFALA = load_mesh("sofala", where="test")
AREAS = np.abs(signed_areas(SOFALA.points, SOFALA.triangles))
DEGREES = from_origin(33, -16, 0.5, 0.5)


def write(folder, values, transform=DEGREES, crs="EPSG:4326", **options):
    path, (height, width) = folder / "r.tif", values.shape
    with rasterio.open(path, "w", "GTiff", width, height, 1, crs, transform, values.dtype, **options) as file:
        file.write(values, 1)
    return path


def on_sofala(path, holds, cells=slice(None), **options):
    triangles = SOFALA.triangles[cells]
    return integrate_raster(
        path, SOFALA.points, triangles, SOFALA.projection, where="w", holds=holds, **options
    )


def square(half, cells):
    x, y = np.meshgrid(*[np.linspace(-half, half, cells + 1)] * 2)
    corner = np.arange(x.size).reshape(x.shape)[:-1, :-1].reshape(-1, 1)
    triangles = np.r_[corner + np.array([0, 1, cells + 2]), corner + np.array([0, cells + 1, cells + 2])]
    return np.column_stack([x.ravel(), y.ravel()]), triangles


@pytest.mark.parametrize("on_grid", [False, True])
@pytest.mark.parametrize("turn", [0, 30])
def test_equals_clipping_each_pixel(tmp_path, monkeypatch, on_grid, turn):
    monkeypatch.setattr(rasters, "STRIP_PIXELS", 40)
    random = np.random.default_rng(turn)
    values = random.uniform(0, 9, (10, 12))
    values[2, 3], values[5, 5] = -1, np.nan
    transform = Affine.rotation(turn) @ from_origin(0, 20, 2, 2)
    corners = random.uniform(0, 22, (150, 1, 2)) + random.normal(size=(150, 3, 2)) * random.choice(
        [0.3, 3, 12], (150, 1, 1)
    )
    corners = np.round(corners) if on_grid else corners
    path = write(tmp_path, values, transform, None, nodata=-1)
    arguments = path, corners.reshape(-1, 2), np.arange(450).reshape(-1, 3), None

    rows, columns = np.nonzero(values >= 0)
    pixels = shapely.transform(
        shapely.box(columns, rows, columns + 1, rows + 1), lambda xy: np.column_stack(transform @ tuple(xy.T))
    )
    shared = shapely.area(
        shapely.intersection(shapely.convex_hull(shapely.multipoints(corners))[:, None], pixels)
    )
    density, covered = integrate_raster(*arguments, where="w", holds="density")
    assert density == pytest.approx(shared @ values[rows, columns], abs=1e-9)
    assert covered == pytest.approx(shared.sum(axis=1), abs=1e-9)
    assert integrate_raster(*arguments, where="w", holds="count")[0] == pytest.approx(density / 4, abs=1e-9)


@pytest.mark.parametrize(
    ("crs", "transform", "pixels"),
    [
        ("EPSG:4326", from_origin(34, -18, 1, 1), 2),
        ("EPSG:4326", from_origin(34, -18, 0.004, 0.004), 500),
        ("EPSG:32736", from_origin(6e5, 8e6, 2e3, 2e3), 80),
        ("EPSG:3857", Affine(5e3, 0, 3.75e6, 0, 5e3, -2.25e6), 40),
    ],
)
@pytest.mark.parametrize("cells", [3, 120])
def test_counts_keep_their_total(tmp_path, crs, transform, pixels, cells):
    values = np.random.default_rng(1).poisson(3, (pixels, pixels)).astype("int32")
    path = write(tmp_path, values, transform, crs)
    counts, _ = integrate_raster(path, *square(300, cells), SOFALA.projection, where="w", holds="count")
    assert counts.sum() == pytest.approx(values.sum(), rel=1e-3)
    assert counts.min() == 0


@pytest.mark.parametrize(("lon", "west"), [(20, 19), (180, 179), (-100, 259)])
def test_a_density_covers_the_true_area_at_any_longitude(tmp_path, lon, west):
    path = write(tmp_path, np.full((20, 20), 7.0), from_origin(west, 61, 0.1, 0.1))
    outline = shapely.segmentize(shapely.box(0, 59, 2, 61), 0.01)
    true_area = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(outline)[0] / 1e6
    people, covered = integrate_raster(path, *square(200, 9), equal_area(lon, 60), where="w", holds="density")
    assert covered.sum() == pytest.approx(true_area, rel=1e-3)
    assert people == pytest.approx(7 * covered)


def test_one_pixel_lands_where_it_is_and_nowhere_else(tmp_path):
    values = np.zeros((600, 400))
    values[300, 150] = 1000
    counts, _ = on_sofala(write(tmp_path, values, from_origin(33, -16, 0.01, 0.01)), "count")
    centres = SOFALA.points[SOFALA.triangles[counts != 0]].mean(axis=1)
    assert counts.sum() == pytest.approx(1000)
    assert np.abs(centres - np.array(to_plane(SOFALA.projection, 34.505, -19.005))).max() < 4.5


def test_a_triangle_does_not_depend_on_the_others(tmp_path):
    path = write(
        tmp_path, np.random.default_rng(2).uniform(size=(600, 400)), from_origin(33, -16, 0.01, 0.01)
    )
    whole = np.array(on_sofala(path, "count"))
    for cells in (slice(0, 1), slice(100, 5000, 7), slice(0, 0)):
        assert np.array(on_sofala(path, "count", cells)) == pytest.approx(whole[:, cells], rel=1e-10)


def test_scale_offset_and_negative_values(tmp_path):
    path = write(tmp_path, np.full((12, 8), 100, dtype="int16"))
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets = (0.1,), (-15,)
    integrals, covered = on_sofala(path, "density")
    assert covered == pytest.approx(AREAS)
    assert integrals == pytest.approx(-5 * AREAS)


def test_a_raster_elsewhere_gives_zeros_and_says_where_it_is(tmp_path):
    path = write(tmp_path, np.ones((4, 4)), from_origin(2, 50, 0.5, 0.5))
    assert not np.any(on_sofala(path, "count"))
    assert raster_extent(path, where="w") == "longitude 2 to 4, latitude 48 to 50"


def test_worldpop_on_sofala_agrees_with_sampling():
    path = sample("samples/afripop2020.tif")
    weights = np.random.default_rng(3).dirichlet([1, 1, 1], (len(AREAS), 40))
    lon, lat = to_lonlat(SOFALA.projection, *(weights @ SOFALA.points[SOFALA.triangles]).T)
    with rasterio.open(path) as file:
        columns, rows = ~file.transform @ (lon, lat)
        sampled = file.read(1, masked=True).filled(0)[rows.astype(int), columns.astype(int)]
    assert on_sofala(path, "density")[0].sum() == pytest.approx(sampled.mean(axis=0) @ AREAS, rel=3e-3)


def test_a_missing_crs_is_inferred_only_for_degrees(tmp_path):
    assert on_sofala(write(tmp_path, np.ones((12, 8)), crs=None), "density")[1] == pytest.approx(AREAS)
    path = write(tmp_path, np.ones((8, 8)), from_origin(3e5, 8.3e6, 1e5, 1e5), None)
    with pytest.raises(InputError, match=r"no coordinate system.*crs ="):
        on_sofala(path, "density")
    assert on_sofala(path, "density", crs="EPSG:32736")[1] == pytest.approx(AREAS)


def test_bad_rasters_are_named(tmp_path, monkeypatch):
    path = write(tmp_path, np.full((120, 80), -9999.0), from_origin(33, -16, 0.05, 0.05))
    for options, message in [
        ({}, "a_nodata"),
        ({"band": 2}, "no band 2"),
        ({"crs": "EPSG:1"}, "not a known"),
    ]:
        with pytest.raises(InputError, match=message):
            on_sofala(path, "count", **options)
    with monkeypatch.context() as patch, pytest.raises(InputError, match="over the limit"):
        patch.setattr(rasters, "MAX_PIXELS", 100)
        on_sofala(path, "density")
    for content in (path.read_bytes()[:9000], b"x,y\n1,2\n"):
        path.write_bytes(content)
        with pytest.raises(InputError, match="not a GeoTIFF, or is damaged"):
            on_sofala(path, "density")
