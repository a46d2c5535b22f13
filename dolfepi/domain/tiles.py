"""A map cut into faces that neither overlap nor leave gaps, each with an owner."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from dolfepi.data.arrays import Array, Indices
from dolfepi.domain.borders import OUTSIDE, Borders

WATER = -2  # owns the enclosed faces that no polygon covers


@dataclass
class Tiles:
    faces: NDArray[Any]
    owners: Indices

    @classmethod
    def overlay(cls, polygons: NDArray[Any], cuts: list[Any], grid: float) -> "Tiles":
        """Cut along every border and `cuts`, on a grid. The smallest polygon over a face owns it."""
        lines = shapely.union_all([*shapely.boundary(polygons), *cuts], grid_size=grid)
        faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(lines)))
        polygon, face = shapely.STRtree(shapely.point_on_surface(faces)).query(polygons, "intersects")
        largest_first = np.lexsort((-polygon, -shapely.area(polygons)[polygon]))
        owners = np.full(len(faces), WATER)
        owners[face[largest_first]] = polygon[largest_first]
        return cls(faces, owners)

    @cached_property
    def borders(self) -> Borders:
        return Borders.of(self.faces)

    @cached_property
    def areas(self) -> Array:
        return np.asarray(shapely.area(self.faces))

    @cached_property
    def widths(self) -> Array:
        """Of a long strip, its width; of a disc, its radius."""
        return 2 * self.areas / shapely.length(self.faces)

    def within(self, shape: Any) -> NDArray[np.bool_]:
        shapely.prepare(shape)
        return np.asarray(shapely.intersects(shape, shapely.point_on_surface(self.faces)))

    def neighbours(self) -> tuple[Indices, Array]:
        """For each face: the owner of land that it borders most, or WATER; and how the rest compare."""
        face, other = np.concatenate([self.borders.faces, self.borders.faces[:, ::-1]]).T
        on_land = (face != OUTSIDE) & (other != OUTSIDE) & (self.owners[other] >= 0)
        pairs, pair = np.unique([face[on_land], self.owners[other[on_land]]], axis=1, return_inverse=True)
        shared = np.bincount(pair.ravel(), np.tile(self.borders.lengths(), 2)[on_land])
        order = np.argsort(shared, kind="stable")
        most, longest = np.full(len(self.faces), WATER), np.zeros(len(self.faces))
        most[pairs[0, order]], longest[pairs[0, order]] = pairs[1, order], shared[order]
        total = np.bincount(pairs[0], shared, minlength=len(self.faces))
        return most, (total - longest) / np.maximum(longest, 1e-300)

    def given(self, owners: Indices) -> "Tiles":
        tiles = copy(self)  # with what has been worked out about the faces
        tiles.owners = owners
        return tiles

    def joined(self) -> "Tiles":
        """With neighbouring faces of one owner made one, and open water gone."""
        owners = np.r_[self.owners, WATER][self.borders.faces]
        differ = owners[:, 0] != owners[:, 1]
        if differ.all():
            return self
        borders = Borders(self.borders.points, self.borders.edges[differ], owners[differ])
        faces, owner = borders.polygons()
        return Tiles(faces, owner)

    def land(self) -> "Tiles":
        return Tiles(self.faces[self.owners >= 0], self.owners[self.owners >= 0])
