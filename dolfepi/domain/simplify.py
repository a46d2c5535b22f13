"""Simplify borders to the mesh size, keeping each face's area and who touches whom.

Short edges are contracted to a point, many in each round. The point is placed so that the faces around it
keep their areas, and a contraction that would make borders cross or nearly touch is not done.
"""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from dolfepi.domain.borders import Borders
from dolfepi.domain.geometry import Floats, Indices, cross, distance_to_segments, norm
from dolfepi.domain.sizing import Sizing

STAGES = (0.04, 0.1, 0.2, 0.35, 0.5, 0.7, 0.7)  # edges shorter than this share of the size go, stage by stage
CLEARANCE = 0.2  # of the size: borders that are further apart than this stay so
AREA_WEIGHT = 1e4  # of a face's change of area, against the area that a border sweeps


def simplify(polygons: NDArray[Any], sizing: Sizing) -> Borders:
    """The borders of `polygons`, whose positions number the faces, with edges of about the target size."""
    widths = np.sqrt(shapely.area(polygons))
    borders = Borders.of(shapely.coverage_simplify(polygons, min(sizing.smallest, widths.min()) / 100))
    borders = borders.divided(sizing)
    # A face smaller than a cell keeps enough edges to keep its shape. The outside, face -1, sets no limit.
    limits = np.r_[0.7 * widths, np.inf]
    shuffle = np.random.default_rng(0)
    for stage in STAGES:
        stuck = np.zeros(len(borders.edges), dtype=bool)
        while True:
            sizes = np.minimum(sizing.at(borders.middles()), limits[borders.faces].min(axis=1))
            shares = borders.lengths() / sizes
            short = np.flatnonzero((shares < stage) & ~stuck)
            if not len(short):
                break
            # The jitter lets evenly spaced edges be taken all along a border, not one end first.
            short = short[np.argsort(shares[short] * shuffle.uniform(1, 1.3, len(short)), kind="stable")]
            stars = _Stars(borders, short)
            stars = _Stars(borders, short[stars.apart()])
            allowed = stars.keep_topology() & stars.keep_clear(sizes[stars.chosen])
            stuck[stars.chosen[~allowed]] = True
            borders = _contract(borders, stars.chosen[allowed], stars.targets[allowed])
            stuck = np.delete(stuck, stars.chosen[allowed])
    used, edges = np.unique(borders.edges, return_inverse=True)
    return Borders(borders.points[used], edges, borders.faces).divided(sizing)


def _contract(borders: Borders, chosen: Indices, targets: Floats) -> Borders:
    kept, gone = borders.edges[chosen].T
    points, renumber = borders.points.copy(), np.arange(len(borders.points))
    points[kept], renumber[gone] = targets, kept
    edges, faces = np.delete(borders.edges, chosen, axis=0), np.delete(borders.faces, chosen, axis=0)
    return Borders(points, renumber[edges], faces)


def _members(starts: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """For runs of consecutive integers: the run that each belongs to, and the integers."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, starts[run] + np.arange(len(run)) - (np.cumsum(counts) - counts)[run]


class _Stars:
    """Edges to contract, each with its arms: the other edges at its two ends, seen from those ends."""

    def __init__(self, borders: Borders, chosen: Indices) -> None:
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
        self.targets = self._targets()

    def _targets(self) -> Floats:
        """Least squares: the area that an arm sweeps is linear in the new point, and so is a face's change."""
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
        # Where three faces meet, keeping all their areas exactly would slide the junction far.
        weights = np.where(self.arms == 2, AREA_WEIGHT, 3.0)[pairs // faces]
        normal = np.zeros((len(middle), 3, 3))
        np.add.at(normal, self.star, rows[:, :, None] * rows[:, None, :])
        pull = 1e-3 * (normal[:, 0, 0] + normal[:, 1, 1])  # towards the middle, where the arms are in line
        np.add.at(normal, pairs // faces, weights[:, None, None] * changes[:, :, None] * changes[:, None, :])
        matrix = normal[:, :2, :2] + pull[:, None, None] * np.eye(2)
        return middle - np.linalg.solve(matrix, normal[:, :2, 2:])[:, :, 0]

    def _boxes(self, margin: Floats | float = 0.0) -> NDArray[Any]:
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

    def keep_clear(self, sizes: Floats) -> NDArray[np.bool_]:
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
            np.minimum.at(room, star[stays], distance_to_segments(point, a, b)[stays])
        for end, vertex in enumerate((a, b)):
            foreign = ~moves[:, end] & (others[:, end] != self.far[arm])
            turns = np.array([cross(q - p, vertex - p) for p, q in ((old, new), (new, far), (far, old))])
            blocked |= foreign & ((turns > 0).all(axis=0) | (turns < 0).all(axis=0))
            for room, point in ((before, old), (after, new)):
                np.minimum.at(room, star[foreign], distance_to_segments(vertex, point, far)[foreign])
        allowed = after >= np.minimum(reach, np.maximum(0.6 * before, np.minimum(before, 0.002 * sizes)))
        allowed[star[blocked]] = False
        return allowed & (norm(self.targets - points[self.ends].mean(axis=1)) < 0.75 * sizes)
