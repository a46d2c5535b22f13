"""What the tests of meshes share. The measures are worked out here, apart from the package's own."""

import json

import numpy as np
import pytest
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components


@pytest.fixture(autouse=True, scope="module")
def cache(tmp_path_factory):
    """An empty cache, so that the mesher really runs."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DOLFEPI_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


def cells(mesh, region=None):
    return shapely.polygons(
        mesh.points[mesh.triangles[slice(None) if region is None else mesh.regions[region]]]
    )


def area(mesh, region=None):
    return shapely.area(cells(mesh, region)).sum()


def side_length(mesh, name):
    return shapely.length(shapely.linestrings(mesh.points[mesh.sides[name]])).sum()


def stiffness(mesh):
    corners = mesh.points[mesh.triangles]
    gradients = np.linalg.inv(np.dstack([corners, np.ones(corners.shape[:2])]))[:, :2]
    local = np.einsum("cki,ckj,c->cij", gradients, gradients, shapely.area(cells(mesh)))
    rows, columns = np.repeat(mesh.triangles, 3, axis=1), np.tile(mesh.triangles, 3)
    return sparse.csr_array((local.ravel(), (rows.ravel(), columns.ravel())))


def assert_delaunay(mesh):
    """The property that positivity needs: the Laplacian's matrix has no positive entry off its diagonal."""
    assert sparse.triu(stiffness(mesh), 1).max() < 1e-8


def parts_and_holes(mesh):
    """From connectivity and Euler's formula."""
    edges = np.unique(np.sort(mesh.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
    graph = sparse.coo_array((np.ones(len(edges)), edges.T), shape=(len(mesh.points),) * 2)
    parts, _ = connected_components(graph, directed=False)
    return parts, parts - len(mesh.points) + len(edges) - len(mesh.triangles)


def write_geojson(path, shapes, field="name", encoding="utf-8", **members):
    features = [
        {"type": "Feature", "properties": {field: name}, "geometry": shapely.geometry.mapping(shape)}
        for name, shape in shapes.items()
    ]
    collection = {"type": "FeatureCollection", "features": features, **members}
    path.write_text(json.dumps(collection, ensure_ascii=False, indent=1), encoding=encoding)
    return path
