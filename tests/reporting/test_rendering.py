import sys

import numpy as np
import pytest
from reporting.synthetic import mesh_run, rectangle
from scipy.spatial import Delaunay

from dolfepi.output.folder import RunFolder
from dolfepi.reporting import rendering
from dolfepi.reporting.atlas import atlas_of
from dolfepi.reporting.page import write_report
from dolfepi.reporting.raster import Grid, Sampler, locate, visible_cells


def scattered(seed):
    points = np.random.default_rng(seed).uniform([-40, 100], [25, 190], (500, 2))
    mesh, grid = Delaunay(points), Grid.around(points, 120)
    rows, columns = np.indices((grid.height, grid.width)) + 0.5
    centres = np.stack([grid.left + columns * grid.pixel, grid.top - rows * grid.pixel], axis=-1)
    return mesh, grid, grid.to_pixels(points[mesh.simplices]), centres


@pytest.mark.parametrize("seed", range(3))
def test_pixels_find_the_triangles_that_qhull_finds(seed):
    mesh, grid, corners, centres = scattered(seed)
    cells = locate(corners, grid)
    assert np.array_equal(cells, mesh.find_simplex(centres))
    image = Sampler(cells, mesh.simplices, corners).image(mesh.points @ [2, -3])
    assert np.allclose(image[cells >= 0], (centres @ [2, -3])[cells >= 0], rtol=1e-9)


def test_pyvista_finds_them_too():
    mesh, grid, corners, centres = scattered(0)
    cells, trouble = rendering.render_cells(corners, grid)
    if trouble and "no OpenGL" in trouble:
        pytest.skip(trouble)
    assert trouble is None
    assert (cells != mesh.find_simplex(centres)).mean() < 0.003  # centres within rounding of an edge
    assert rendering._is_faithful(cells, corners, grid)
    assert not rendering._is_faithful(cells[::-1], corners, grid)


def test_a_mesh_finer_than_the_pixels_leaves_no_holes(tmp_path):
    run = RunFolder(mesh_run(tmp_path, cells=(300, 180), times=[0]))
    grid = Grid(0, 60, 2.5, 40, 24)
    _, corners = visible_cells(run, grid)
    assert len(corners) < 5 * 40 * 24 and (locate(corners, grid) >= 0).all()


def test_outlines_names_and_scale_bar_are_true_to_the_mesh(tmp_path):
    run = RunFolder(mesh_run(tmp_path, times=[0]))
    grid = Grid.around(rectangle(1, 1)[0], 800)
    atlas = atlas_of(run, grid)
    coast, borders = (
        sum(np.linalg.norm(np.diff(line, axis=0), axis=1).sum() for line in lines) * grid.pixel
        for lines in (atlas.coast, atlas.borders)
    )
    assert (coast, borders) == pytest.approx((320, 60))
    assert atlas.bar_text == "20 km" and (atlas.bar[1] - atlas.bar[0]) * grid.pixel == pytest.approx(20)
    labels = {label.text: label for label in atlas.labels}
    assert labels["Harbour"].dot == pytest.approx(grid.to_pixels(np.array([90, 10])))
    assert labels["West"].x < grid.width / 2 < labels["East"].x


def test_a_machine_with_no_opengl_still_gets_its_maps(tmp_path, monkeypatch):
    monkeypatch.setenv("VTK_DEFAULT_OPENGL_WINDOW", "vtkXOpenGLRenderWindow")
    monkeypatch.delenv("DISPLAY", raising=False)
    file, warnings = write_report(mesh_run(tmp_path, times=range(3)))
    assert len(warnings) == 1 and "drawn without it" in warnings[0]
    page = file.read_text(encoding="utf-8")
    assert "drawn without it" in page and page.count("<img") == 3


@pytest.mark.skipif(sys.platform == "win32", reason="needs a shell")
@pytest.mark.parametrize(
    ("script", "cause"), [("kill -SEGV $$", "no OpenGL"), ("exec sleep 9", "no picture")]
)
def test_a_crash_or_a_hang_is_survived(tmp_path, monkeypatch, script, cause):
    program = tmp_path / "python"
    program.write_text(f"#!/bin/sh\n{script}\n")
    program.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(program))
    monkeypatch.setattr(rendering, "_PATIENCE", 1)
    works, sentence = rendering.render_status()
    assert not works and cause in sentence
