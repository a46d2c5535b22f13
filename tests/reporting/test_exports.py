import shutil
import subprocess

import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.warp
from PIL import Image
from reporting.synthetic import PROJECTION, mesh_run

import dolfepi

pytestmark = pytest.mark.usefixtures("without_pyvista")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return mesh_run(tmp_path_factory.mktemp("run"), times=[0, 10, 20])


@pytest.mark.parametrize(
    "projection",
    [
        PROJECTION,
        "+proj=utm +zone=36 +south +datum=WGS84 +units=km",
        "+proj=tmerc +lon_0=179.8 +x_0=9000 +ellps=GRS80 +towgs84=0,0,0 +units=km",
    ],
)
def test_a_geotiff_lands_in_the_right_place(tmp_path, projection):
    """The two fields are x and y, so each pixel says where it should be."""
    folder = mesh_run(tmp_path / "run", times=[0], projection=projection, state=lambda points, *_: points.T)
    done = dolfepi.report(folder, output=tmp_path / "field.tif", pixel=0.1)
    assert done.warnings == [] and sorted(each.name for each in tmp_path.iterdir()) == ["field.tif", "run"]
    places = np.random.default_rng(0).uniform([1, 1], [99, 59], (20, 2))
    lon, lat = pyproj.Transformer.from_crs(projection, "EPSG:4326", always_xy=True).transform(*places.T)
    with rasterio.open(done.path) as raster:
        assert raster.descriptions == ("S", "I") and raster.crs.linear_units == "metre"
        where = rasterio.warp.transform("EPSG:4326", raster.crs, lon, lat)
        assert np.abs(list(raster.sample(zip(*where, strict=True))) - places).max() <= 0.0501


def test_a_geotiff_keeps_the_total_and_marks_what_is_never_reached(run, tmp_path):
    with rasterio.open(dolfepi.report(run, output=tmp_path / "i.tif", show="I", time=10).path) as raster:
        total = raster.read(1).sum() * np.prod(raster.res) / 1e6
    assert total == pytest.approx(dolfepi.open(run).totals["I"][1], rel=1e-4)
    with rasterio.open(dolfepi.report(run, output=tmp_path / "a.tif", show="arrival").path) as raster:
        assert raster.read(1, masked=True).mask.mean() == pytest.approx(0.51, abs=0.01)


def test_a_geotiff_with_no_projection_says_so(tmp_path):
    folder = mesh_run(tmp_path, times=[0], projection=None)
    assert "no projection" in dolfepi.report(folder, output=tmp_path / "a.tif").warnings[0]


@pytest.mark.parametrize(("ending", "mark"), [("PNG", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<svg")])
def test_figures_come_in_the_format_of_their_ending(run, tmp_path, ending, mark):
    file = dolfepi.report(run, output=tmp_path / f"figure.{ending}", show="arrival").path
    assert mark in file.read_bytes()[:300]


def test_plot_draws_the_runs_own_numbers(run):
    result = dolfepi.open(run)
    assert [axes.get_title("left") for axes in result.plot().axes] == ["S", "I", "cases"]
    (axes,) = result.plot("cases", by="region").axes
    assert np.allclose(sum(line.get_ydata() for line in axes.lines), result.totals["cases"])
    field = result.plot("I", time=10).axes[0].images[-1].get_array()
    assert field.mean() * 6000 == pytest.approx(result.totals["I"][1], rel=0.01)


def test_a_gif_has_a_different_picture_for_each_time(run, tmp_path):
    with Image.open(dolfepi.report(run, output=tmp_path / "a.gif", show="I").path) as film:
        shades = [film.seek(k) or np.mean(film.convert("L")) for k in range(film.n_frames)]
    assert len(shades) == 3 and shades[0] > shades[1] + 5 > shades[2] + 10


@pytest.mark.skipif(not shutil.which("ffprobe"), reason="ffmpeg is not installed")
def test_an_mp4_has_every_time(run, tmp_path):
    file = dolfepi.report(run, output=tmp_path / "-a: %d.mp4").path
    probe = ["ffprobe", "-v", "error", "-show_entries", "stream=nb_frames", "-of", "csv=p=0", file]
    assert subprocess.run(probe, capture_output=True, text=True).stdout.strip() == "3"


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.mp4", {}, "needs ffmpeg"),
        ("a.png", {"show": "i"}, "Did you mean 'I'"),
        ("a.png", {"show": "cases", "time": 10}, "no map of 'cases'"),
        ("a.png", {"time": 12}, "nearest are at 10 and 20"),
        ("a.png", {"time": float("nan")}, "no frame"),
        ("a.png", {"by": "district"}, "region, probe"),
        ("a.png", {"show": "arrival", "time": 10}, "takes no time"),
        ("a.gif", {"show": "arrival"}, "does not move"),
        ("a.tif", {"pixel": 1e-6}, "0.0196 km or more"),
        ("a.tif", {"pixel": 0}, "or more"),
        ("a.tif", {"pixel": 1e4}, "smaller --pixel"),
    ],
)
def test_a_refused_export_leaves_the_earlier_file(run, tmp_path, monkeypatch, name, options, message):
    monkeypatch.setenv("PATH", "")
    (tmp_path / name).write_text("earlier")
    with pytest.raises(dolfepi.InputError, match=message):
        dolfepi.report(run, output=tmp_path / name, **options)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["earlier"]
