"""The borders of a map as a plane graph, so that neighbours share each edge."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from dolfepi.data.arrays import Array, Indices
from dolfepi.domain.geometry import edge_keys, norm
from dolfepi.domain.sizing import Sizing

OUTSIDE = -1


@dataclass(frozen=True)
class Borders:
    points: Array
    edges: Indices  # (edges, 2)
    faces: Indices  # (edges, 2): the face on the left and the one on the right

    @classmethod
    def of(cls, polygons: NDArray[Any]) -> "Borders":
        """From polygons that do not overlap, and have the same vertices wherever they meet."""
        rings, face = shapely.get_rings(shapely.orient_polygons(polygons), return_index=True)
        coordinates, ring = shapely.get_coordinates(rings, return_index=True)
        points, node = np.unique(coordinates, axis=0, return_inverse=True)
        steps = np.flatnonzero((ring[:-1] == ring[1:]) & (node[:-1] != node[1:]))
        halves, left = np.column_stack([node[steps], node[steps + 1]]), face[ring[steps]]
        _, first, edge = np.unique(edge_keys(halves, len(points)), return_index=True, return_inverse=True)
        faces = np.full((len(first), 2), OUTSIDE)
        faces[edge, (first[edge] != np.arange(len(halves))).astype(int)] = left
        return cls(points, halves[first], faces)

    def lengths(self) -> Array:
        return norm(self.points[self.edges[:, 1]] - self.points[self.edges[:, 0]])

    def middles(self) -> Array:
        return self.points[self.edges].mean(axis=1)

    def lines(self) -> NDArray[Any]:
        return np.asarray(shapely.linestrings(self.points[self.edges]))

    def divided(self, sizing: Sizing) -> "Borders":
        """With long edges cut into pieces of about the target size."""
        borders = self
        while True:
            start, end = borders.points[borders.edges.T]
            sizes = np.array([sizing.at(each) for each in (start, borders.middles(), end)])
            pieces = np.maximum(np.ceil(borders.lengths() / sizes.min(axis=0) - 0.45), 1).astype(np.int64)
            if (pieces == 1).all():
                return borders
            pieces[(pieces > 2) & (sizes.max(axis=0) > 1.2 * sizes.min(axis=0))] = 2
            parent = np.repeat(np.arange(len(pieces)), pieces)
            step = np.arange(len(parent)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
            inner = step > 0
            added = start[parent] + (step / pieces[parent])[:, None] * (end - start)[parent]
            first = np.where(inner, len(borders.points) + np.cumsum(inner) - 1, borders.edges[parent, 0])
            last = np.where(np.roll(inner, -1), np.roll(first, -1), borders.edges[parent, 1])
            points = np.concatenate([borders.points, added[inner]])
            borders = Borders(points, np.column_stack([first, last]), borders.faces[parent])

    def polygons(self) -> tuple[NDArray[Any], Indices]:
        """Each polygon that the edges enclose, and the face that it is."""
        polygons = shapely.orient_polygons(shapely.get_parts(shapely.polygonize(self.lines())))
        rings = shapely.get_exterior_ring(polygons)
        start, end = (self.nodes_at(shapely.get_point(rings, position)) for position in (0, 1))
        keys = edge_keys(self.edges, len(self.points))
        order = np.argsort(keys)
        edge = order[np.searchsorted(keys[order], edge_keys(np.column_stack([start, end]), len(self.points)))]
        return polygons, self.faces[edge, (self.edges[edge, 0] != start).astype(int)]

    def nodes_at(self, shapes: Any) -> Indices:
        """The number of each vertex of shapes that were made from these borders."""
        ordered, order = self._sorted_points
        return order[np.searchsorted(ordered, shapely.get_coordinates(shapes) @ np.array([1, 1j]))]

    @cached_property
    def _sorted_points(self) -> tuple[NDArray[np.complex128], Indices]:
        numbers = self.points @ np.array([1, 1j])
        order = np.argsort(numbers)
        return numbers[order], order
