"""Check the arrays that a mesh file holds, and make a Triangulation of them."""

from collections.abc import Mapping

import numpy as np

from dolfepi.data.arrays import Array, Indices
from dolfepi.domain.geometry import (
    boundary_edges,
    cross,
    edge_keys,
    facing_edges,
    norm,
    signed_areas,
)
from dolfepi.domain.triangulation import Triangulation
from dolfepi.errors import InputError

FLAT = 1e-10  # a cell's height over its longest edge, under which it is degenerate


def unsupported_cells(kind: str, dimension: int, place: str) -> InputError:
    if dimension == 3:
        return InputError(f"{place}: the mesh is 3D (it has {kind}). dolfepi needs triangles in a plane.")
    return InputError(
        f"{place}: the mesh has {kind}, and dolfepi needs three-node triangles. "
        "Mesh it again at order 1, without recombining."
    )


def assemble(
    points: Array,
    triangles: Indices,
    sides: Mapping[str, Indices],
    regions: Mapping[str, Indices],
    place: str,
    projection: str | None = None,
) -> Triangulation:
    """Drop unused points and repeated cells, and refuse what cannot be solved on."""
    if not len(triangles):
        raise InputError(
            f"{place}: the mesh has no triangles. Mesh it in 2D; and once there is any physical group, "
            "Gmsh saves a surface only if it is in a Physical Surface."
        )
    if any(
        each.size and (each.min() < 0 or each.max() >= len(points)) for each in (triangles, *sides.values())
    ):
        raise InputError(f"{place}: an element refers to a node that the file does not hold. Save it again.")
    used = np.zeros(len(points), dtype=bool)
    used[triangles] = True
    renumber = np.where(used, np.cumsum(used) - 1, -1)
    plane = _flatten(points[used], place)
    triangles, cell_of = _distinct(renumber[triangles])
    _check_cells(plane, triangles, place)

    known = np.unique(edge_keys(facing_edges(triangles), len(plane)))
    kept, notes = {}, []
    for name, edges in sides.items():
        keys, first = np.unique(edge_keys(renumber[edges], len(plane)), return_index=True)
        on_mesh = known[np.searchsorted(known, keys).clip(max=len(known) - 1)] == keys
        if not on_mesh.all():
            notes.append(f"Side '{name}': dropped {np.sum(~on_mesh)} lines that are no edge of any triangle.")
        if on_mesh.any():
            kept[name] = renumber[edges[first[on_mesh]]]
    return Triangulation(
        plane,
        triangles,
        kept or {"boundary": boundary_edges(triangles)},
        {name: np.unique(cell_of[cells]) for name, cells in regions.items() if len(cells)},
        projection,
        tuple(notes),
    )


def _flatten(points: Array, place: str) -> Array:
    if not np.isfinite(points).all():
        raise InputError(
            f"{place}: a node has a coordinate that is not a finite number. Save the mesh again."
        )
    spans = np.ptp(points, axis=0)
    if len(spans) == 3 and spans[2] > 1e-9 * spans.max():
        raise InputError(
            f"{place}: the mesh is 3D (z runs from {points[:, 2].min():g} to {points[:, 2].max():g}). "
            "dolfepi needs triangles in the x-y plane."
        )
    return np.ascontiguousarray(points[:, :2], dtype=np.float64)


def _distinct(triangles: Indices) -> tuple[Indices, Indices]:
    """Each cell once, and where each went: format 2.2 repeats a cell for each of its groups."""
    corners = np.sort(triangles, axis=1)
    order = np.lexsort(corners.T)
    is_new = np.r_[True, np.diff(corners[order], axis=0).any(axis=1)]
    original = np.empty_like(order)
    original[order] = order[is_new][np.cumsum(is_new) - 1]
    keep = original == np.arange(len(order))
    return triangles[keep], (np.cumsum(keep) - 1)[original]


def _check_cells(points: Array, triangles: Indices, place: str) -> None:
    edges = facing_edges(triangles)
    along = points[edges[:, 1]] - points[edges[:, 0]]
    longest = norm(along).reshape(-1, 3).max(axis=1)
    flat = np.flatnonzero(2 * np.abs(signed_areas(points, triangles)) <= FLAT * longest**2)
    if len(flat):
        x, y = points[triangles[flat[0]]].mean(axis=0)
        raise InputError(
            f"{place}: degenerate cells, with no area: {len(flat)}, the first at ({x:g}, {y:g}). "
            "Merge repeated points in the geometry and mesh it again."
        )
    # In a sound mesh, at most one cell lies on each side of an edge.
    on_left = (cross(along, points[triangles.ravel()] - points[edges[:, 0]]) > 0) == (
        edges[:, 0] < edges[:, 1]
    )
    halves = np.sort(2 * edge_keys(edges, len(points)) + on_left)
    twice = halves[1:][np.diff(halves) == 0]
    if len(twice):
        x, y = points[twice[0] // 2 // len(points)]
        raise InputError(f"{place}: cells overlap near ({x:g}, {y:g}). Mend the geometry and mesh it again.")
