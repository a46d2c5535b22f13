"""Contract edges of a map's borders to points, many at once, without changing who touches whom."""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from dolfepi.data.arrays import Array, Indices
from dolfepi.domain.borders import Borders
from dolfepi.domain.geometry import cross, norm, offsets_from_segments

CLEARANCE = 0.2  # of the size: borders that are further apart than this stay so
AREA_WEIGHT = 3.0  # of a face's change of area, against the area that a border sweeps


def contract(
    borders: Borders, edges: Indices, along: Array, sizes: Array
) -> tuple[Borders, Indices, Indices]:
    """Try those of `edges` that do not disturb each other, the earlier ones for choice.

    Each goes to the point that lies `along` it (0 to 1), or where that is NaN, to the point that keeps the
    shape best. Returns the new borders, the edges that went, and those that cannot.
    """
    apart = _Stars(borders, edges, along).apart()
    stars = _Stars(borders, edges[apart], along[apart])
    allowed = stars.keep_topology() & stars.keep_clear(sizes[apart])
    done = stars.chosen[allowed]
    kept, gone = borders.edges[done].T
    points, renumber = borders.points.copy(), np.arange(len(borders.points))
    points[kept], renumber[gone] = stars.targets[allowed], kept
    left, faces = np.delete(borders.edges, done, axis=0), np.delete(borders.faces, done, axis=0)
    return Borders(points, renumber[left], faces), done, stars.chosen[~allowed]


def _members(starts: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """For runs of consecutive integers: the run that each belongs to, and the integers."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, starts[run] + np.arange(len(run)) - (np.cumsum(counts) - counts)[run]


class _Stars:
    """Edges to contract, each with its arms: the other edges at its two ends, seen from those ends."""

    def __init__(self, borders: Borders, chosen: Indices, along: Array) -> None:
        self.borders, self.chosen, self.ends = borders, chosen, borders.edges[chosen]
        nodes = borders.edges.ravel()
        self.degree = np.bincount(nodes)
        starts = np.cumsum(self.degree) - self.degree
        end, position = _members(starts[self.ends.ravel()], self.degree[self.ends.ravel()])
        half = np.argsort(nodes, kind="stable")[position]
        is_arm = half // 2 != chosen[end // 2]
        half, self.star = half[is_arm], end[is_arm] // 2
        self.near, self.far = nodes[half], nodes[half ^ 1]
        self.left, self.right = borders.faces.ravel()[half], borders.faces.ravel()[half ^ 1]
        self.arms = np.bincount(self.star)
        self.first_arm = np.cumsum(self.arms) - self.arms
        tail, head = borders.points[self.ends.T]
        self.targets = np.where(
            np.isnan(along)[:, None], self._targets(), tail + along[:, None] * (head - tail)
        )

    def _targets(self) -> Array:
        """Least squares: the area that an arm sweeps, and a face's change, are linear in the point."""
        points = self.borders.points
        middle = points[self.ends].mean(axis=1)
        near, far = points[self.near] - middle[self.star], points[self.far] - middle[self.star]
        # Twice the swept area is rows @ (x, y, 1).
        rows = np.column_stack([(far - near)[:, 1], (near - far)[:, 0], -cross(near, far)])
        faces = int(self.borders.faces.max()) + 2
        pairs = np.r_[self.star * faces + self.left + 1, self.star * faces + self.right + 1]
        pairs, pair = np.unique(pairs, return_inverse=True)
        changes = np.zeros((len(pairs), 3))
        np.add.at(changes, pair, np.r_[rows, -rows])
        normal = np.zeros((len(middle), 3, 3))
        np.add.at(normal, self.star, rows[:, :, None] * rows[:, None, :])
        pull = 1e-3 * (normal[:, 0, 0] + normal[:, 1, 1])  # towards the middle, where the arms are in line
        np.add.at(normal, pairs // faces, AREA_WEIGHT * changes[:, :, None] * changes[:, None, :])
        matrix = normal[:, :2, :2] + pull[:, None, None] * np.eye(2)
        return middle - np.linalg.solve(matrix, normal[:, :2, 2:])[:, :, 0]

    def _boxes(self, margin: Array | float = 0.0) -> NDArray[Any]:
        corners = self.borders.points[np.stack([self.near, self.far])]
        low = np.minimum(np.minimum.reduceat(corners.min(axis=0), self.first_arm), self.targets)
        high = np.maximum(np.maximum.reduceat(corners.max(axis=0), self.first_arm), self.targets)
        return np.asarray(shapely.box(*(low.T - margin), *(high.T + margin)))

    def apart(self) -> NDArray[np.bool_]:
        """Stars that do not disturb each other, the earlier ones for choice."""
        boxes = self._boxes()
        one, other = shapely.STRtree(boxes).query(boxes)
        taken, free = np.zeros(len(boxes), dtype=bool), np.ones(len(boxes), dtype=bool)
        for _ in range(4):
            first = free.copy()
            first[one[free[other] & (other < one)]] = False
            taken |= first
            free[one[first[other]]] = False
        return taken

    def keep_topology(self) -> NDArray[np.bool_]:
        """False where a ring would collapse, or a face would be pinched in two."""
        allowed = np.ones(len(self.chosen), dtype=bool)
        nodes = len(self.borders.points)
        reached = np.sort(self.star * nodes + self.far)
        allowed[reached[1:][np.diff(reached) == 0] // nodes] = False
        for star in np.flatnonzero((self.degree[self.ends] > 2).all(axis=1)):
            arms = slice(self.first_arm[star], self.first_arm[star] + self.arms[star])
            here = self.near[arms] == self.ends[star, 0]
            one, other = ({*self.left[arms][side], *self.right[arms][side]} for side in (here, ~here))
            allowed[star] &= one & other <= set(self.borders.faces[self.chosen[star]])
        return allowed

    def keep_clear(self, sizes: Array) -> NDArray[np.bool_]:
        """False where the moved arms would cross, jump over or crowd another border."""
        points, count = self.borders.points, len(self.chosen)
        reach = np.minimum(CLEARANCE * sizes, 2 * self.borders.lengths()[self.chosen] + 0.02 * sizes)
        star, edge = shapely.STRtree(self.borders.lines()).query(self._boxes(reach))
        pair, arm = _members(self.first_arm[star], self.arms[star])
        star, others = star[pair], self.borders.edges[edge[pair]]
        moves = (others[:, :, None] == self.ends[star][:, None, :]).any(axis=2)
        stays = ~moves.any(axis=1)
        old, new, far = points[self.near[arm]], self.targets[star], points[self.far[arm]]
        a, b = points[others.T]

        straddles = cross(far - new, a - new) * cross(far - new, b - new) < 0
        blocked = stays & straddles & (cross(b - a, new - a) * cross(b - a, far - a) < 0)
        blocked &= (others != self.far[arm, None]).all(axis=1)
        before, after = np.full(count, np.inf), np.full(count, np.inf)
        for room, point in ((before, old), (after, new)):
            np.minimum.at(room, star[stays], norm(offsets_from_segments(point, a, b))[stays])
        for end, vertex in enumerate((a, b)):
            foreign = ~moves[:, end] & (others[:, end] != self.far[arm])
            turns = np.array([cross(q - p, vertex - p) for p, q in ((old, new), (new, far), (far, old))])
            blocked |= foreign & ((turns > 0).all(axis=0) | (turns < 0).all(axis=0))
            for room, point in ((before, old), (after, new)):
                np.minimum.at(room, star[foreign], norm(offsets_from_segments(vertex, point, far))[foreign])
        allowed = after >= np.minimum(reach, np.maximum(0.5 * before, 1e-8 * sizes))
        allowed[star[blocked]] = False
        return allowed & (norm(self.targets - points[self.ends].mean(axis=1)) < 0.75 * sizes)
