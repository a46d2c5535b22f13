"""Measures of triangles and edges, on whole arrays."""

import numpy as np

from dolfepi.data.arrays import Array, Indices


def cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def norm(a: Array) -> Array:
    return np.hypot(a[..., 0], a[..., 1])


def signed_areas(points: Array, triangles: Indices) -> Array:
    a, b, c = points[triangles.T]
    return cross(b - a, c - a) / 2


def cotangents(points: Array, triangles: Indices) -> Array:
    """The cotangent of the angle at each corner, shaped like `triangles`."""
    corners = points[triangles]
    ahead, behind = corners[:, [1, 2, 0]] - corners, corners[:, [2, 0, 1]] - corners
    return np.einsum("ijk,ijk->ij", ahead, behind) / np.abs(cross(ahead, behind))


def smallest_angles(points: Array, triangles: Indices) -> Array:
    """Each cell's smallest angle, in degrees."""
    return np.degrees(np.arctan2(1, cotangents(points, triangles).max(axis=1)))


def facing_edges(triangles: Indices) -> Indices:
    """The edge that faces each corner, in the order of `triangles.ravel()`."""
    return triangles[:, [1, 2, 2, 0, 0, 1]].reshape(-1, 2)


def edge_keys(edges: Indices, nodes: int) -> Indices:
    """One integer for each edge, whichever way it runs."""
    first, second = edges.T
    return np.minimum(first, second) * nodes + np.maximum(first, second)


def boundary_edges(triangles: Indices) -> Indices:
    edges = facing_edges(triangles)
    keys = edge_keys(edges, int(triangles.max()) + 1)
    _, first, count = np.unique(keys, return_index=True, return_counts=True)
    return edges[first[count == 1]]


def edge_weights(points: Array, triangles: Indices) -> tuple[Indices, Array]:
    """Each edge's key and its sum of facing cotangents. Diffusion keeps signs where no sum is negative."""
    keys, which = np.unique(edge_keys(facing_edges(triangles), len(points)), return_inverse=True)
    return keys, np.bincount(which, cotangents(points, triangles).ravel())


def offsets_from_segments(point: Array, start: Array, end: Array) -> Array:
    along = end - start
    share = ((point - start) * along).sum(axis=-1) / np.maximum((along * along).sum(axis=-1), 1e-300)
    return point - start - np.clip(share, 0, 1)[..., None] * along
