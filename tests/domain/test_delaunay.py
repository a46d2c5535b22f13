"""Repairing meshes that are far from Delaunay."""

import numpy as np
import pytest
from mesh_checks import area, assert_delaunay, side_length, stiffness
from scipy import sparse
from scipy.spatial import Delaunay

from dolfepi.domain.delaunay import make_delaunay
from dolfepi.domain.geometry import boundary_edges, smallest_angles
from dolfepi.domain.triangulation import Triangulation


@pytest.mark.parametrize("seed", range(6))
def test_a_sheared_random_mesh_is_repaired_with_its_sides_and_regions(seed):
    points = np.r_[np.random.default_rng(seed).uniform(0.05, 0.95, (40, 2)), [[0, 0], [0, 1], [1, 0], [1, 1]]]
    triangles = Delaunay(points).simplices.astype(np.int64)
    triangles[::2] = triangles[::2, ::-1]
    regions = {"west": np.flatnonzero(points[triangles, 0].mean(axis=1) < 0.5)} if seed % 2 else {}
    before = Triangulation(points @ [[3, 0], [1, 1]], triangles, {"all": boundary_edges(triangles)}, regions)
    assert sparse.triu(stiffness(before), 1).max() > 0.1

    after = make_delaunay(before, 0.005)
    assert_delaunay(after)
    for region in (None, *regions):
        assert area(after, region) == pytest.approx(area(before, region))
    assert side_length(after, "all") == pytest.approx(6 + 2 * np.sqrt(2))
    assert len(after.sides["all"]) == len(boundary_edges(after.triangles))
    assert regions or smallest_angles(after.points, after.triangles).min() > 24.9


def test_a_needle_takes_few_nodes():
    needle = Triangulation(np.array([[0, 0], [1, 0], [0.37, 1e-4]]), np.array([[0, 1, 2]]))
    repaired = make_delaunay(needle, 0.1)
    assert_delaunay(repaired)
    assert len(repaired.points) < 30
