"""Find the cell that holds a point, moving a point that is just outside onto the mesh."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dolfepi.data.arrays import Array
from dolfepi.domain.nodes import Nodes
from dolfepi.errors import InputError
from dolfepi.scenario.schema import Point

# A coastline is cut at the scale of its cells, and generalised at about a hundredth of the map.
_NEAR_IN_CELLS = 1.5
_NEAR_IN_DIAMETERS = 0.01


@dataclass(frozen=True)
class Location:
    at: tuple[float, float]
    moved: float  # how far the point was outside the mesh
    nodes: NDArray[np.int32]  # empty except on the one rank that holds the point
    weights: Array  # of those nodes, to interpolate


def to_mesh_plane(point: Point, projection: str | None, where: str) -> Array:
    if point.lonlat is None:
        return np.array(point.at)
    if projection is None:
        raise InputError(
            f"{where}: this mesh is not on the globe, so lonlat has no meaning. Give at = [x, y]."
        )
    if abs(point.lonlat[1]) > 90 or abs(point.lonlat[0]) > 360:
        raise InputError(f"{where}: lonlat = {point.lonlat} is not [longitude, latitude] in degrees.")
    from dolfepi.domain.projection import to_plane

    return np.array(to_plane(projection, *point.lonlat), dtype=float)


def locate(nodes: Nodes, point: Point, where: str) -> Location:
    target = to_mesh_plane(point, nodes.domain.projection, where)
    low = -nodes.max(-nodes.points.min(axis=0, initial=np.inf))
    high = nodes.max(nodes.points.max(axis=0, initial=-np.inf))
    distance, cell, barycentric = _nearest(nodes, target)
    size = np.sqrt(2 * nodes.cell_areas[cell]) if np.isfinite(distance) else 0.0
    at = barycentric @ nodes.points[nodes.of_cells[cell, :3]] if np.isfinite(distance) else target
    distance, holder, size, at = min(
        nodes.comm.allgather((distance, nodes.comm.rank, float(size), at.tolist()))
    )
    diameter = float(np.linalg.norm(high - low))
    if not distance <= max(min(_NEAR_IN_CELLS * size, 0.1 * diameter), _NEAR_IN_DIAMETERS * diameter):
        written = f"lonlat = {point.lonlat}" if point.lonlat else f"the point {point.at}"
        advice = (
            "Longitude comes first, and south and west are negative."
            if point.lonlat
            else f"The mesh spans x from {low[0]:.6g} to {high[0]:.6g} and y from {low[1]:.6g} to {high[1]:.6g}."
        )
        raise InputError(f"{where}: {written} is outside the mesh, at a distance of {distance:.4g}. {advice}")
    if nodes.degree == 2:
        corners = barycentric * (2 * barycentric - 1)
        barycentric = np.concatenate([corners, 4 * np.roll(barycentric, -1) * np.roll(barycentric, -2)])
    moved = distance if distance > 1e-9 * diameter else 0.0
    x, y = at if moved else target.tolist()
    if holder != nodes.comm.rank:
        return Location((x, y), moved, np.empty(0, dtype=np.int32), np.empty(0))
    return Location((x, y), moved, nodes.of_cells[cell], barycentric)


def _nearest(nodes: Nodes, target: Array) -> tuple[float, int, Array]:
    """On this rank: the distance to the nearest cell, that cell, and the nearest point of it in barycentric form."""
    if not nodes.local or not np.isfinite(target).all():
        return np.inf, 0, np.zeros(3)
    corners_of = nodes.of_cells[:, :3]
    to_nodes = np.hypot(*(nodes.points - target).T)
    to_first, to_second, to_third = (to_nodes[corners_of[:, corner]] for corner in range(3))
    reach = sum(
        np.hypot(*(nodes.points[corners_of[:, k]] - nodes.points[corners_of[:, 0]]).T) for k in (1, 2)
    )
    closest = min(to_first.min(), to_second.min(), to_third.min())
    cells = np.flatnonzero(to_first - reach <= closest)
    corners = nodes.points[corners_of[cells]] - target
    starts, ends = np.roll(corners, -1, axis=1), np.roll(corners, -2, axis=1)
    opposite = starts[..., 0] * ends[..., 1] - starts[..., 1] * ends[..., 0]
    barycentric = opposite / opposite.sum(axis=1, keepdims=True)
    inside = np.flatnonzero((barycentric >= 0).all(axis=1))
    if inside.size:
        return 0.0, int(cells[inside[0]]), barycentric[inside[0]]
    edges = ends - starts
    along = np.clip(-(starts * edges).sum(axis=2) / (edges**2).sum(axis=2), 0, 1)
    distances = np.linalg.norm(starts + along[..., None] * edges, axis=2)
    cell, edge = np.unravel_index(distances.argmin(), distances.shape)
    on_edge = np.roll([0, 1 - along[cell, edge], along[cell, edge]], edge)
    return float(distances[cell, edge]), int(cells[cell]), on_edge
