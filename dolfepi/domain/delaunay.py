"""Make a mesh Delaunay, and rid it of thin cells, by local flips and insertions (Ruppert's algorithm).

Afterwards the two angles that face an edge add up to at most 180°, and no angle that faces the boundary, a
side or a border between regions is obtuse. Diffusion then couples no two nodes with the wrong sign.
"""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from dolfepi.data.arrays import Indices
from dolfepi.domain import geometry
from dolfepi.domain.triangulation import Triangulation

GOOD_ANGLE = 25.0  # degrees
_GOOD_COTANGENT = 1 / math.tan(math.radians(GOOD_ANGLE))
_ROUNDING = 1e-10

Edge = tuple[int, int]


def make_delaunay(mesh: Triangulation, shortest: float = math.inf) -> Triangulation:
    """The repaired mesh. Thin cells are refined too, unless they are already smaller than `shortest`."""
    points, nodes = mesh.points, len(mesh.points)
    clockwise = geometry.signed_areas(points, mesh.triangles) < 0
    triangles = np.where(clockwise[:, None], mesh.triangles[:, ::-1], mesh.triangles)
    borders = [geometry.boundary_edges(triangles[cells]) for cells in mesh.regions.values()]
    walls = np.concatenate([geometry.boundary_edges(triangles), *mesh.sides.values(), *borders])

    edges = geometry.facing_edges(triangles)
    keys, cotangents = geometry.edge_keys(edges, nodes), geometry.cotangents(points, triangles).ravel()
    distinct, weights = geometry.edge_weights(points, triangles)
    faulty = np.isin(keys, distinct[weights < -_ROUNDING])
    faulty |= (cotangents < -_ROUNDING) & np.isin(keys, geometry.edge_keys(walls, nodes))
    faulty |= (cotangents > _GOOD_COTANGENT) & math.isfinite(shortest)
    if not faulty.any():
        return replace(mesh, triangles=triangles)

    editor = _Editor(points, triangles, walls, shortest)
    editor.repair([(a, b) for a, b in edges[faulty].tolist()])
    triangles, parents = editor.cells()
    return replace(
        mesh,
        points=np.concatenate([points, np.reshape([[z.real, z.imag] for z in editor.at[nodes:]], (-1, 2))]),
        triangles=triangles,
        sides={
            name: np.array([piece for a, b in side.tolist() for piece in editor.pieces(a, b)])
            for name, side in mesh.sides.items()
        },
        regions={name: np.flatnonzero(np.isin(parents, cells)) for name, cells in mesh.regions.items()},
    )


class _Editor:
    """Anticlockwise cells, found by directed edge. Changes lie over the arrays, which stay as given."""

    def __init__(self, points: geometry.Array, triangles: Indices, walls: Indices, shortest: float) -> None:
        self.at: list[complex] = (points[:, 0] + 1j * points[:, 1]).tolist()
        self.given, self.triangles, self.shortest = len(points), triangles, shortest
        keys = geometry.facing_edges(triangles) @ np.array([self.given, 1])
        self.corners = np.argsort(keys)
        self.keys = keys[self.corners]
        self.changed: dict[Edge, tuple[int, int] | None] = {}
        self.removed: set[int] = set()
        self.walls = {edge for a, b in walls.tolist() for edge in ((a, b), (b, a))}
        self.splits: dict[Edge, int] = {}
        self.unchecked: list[Edge] = []
        self.obtuse: deque[Edge] = deque()
        self.thin: deque[Edge] = deque()

    def left_of(self, a: int, b: int) -> tuple[int, int] | None:
        """The third node of the cell on the left of a → b, and the given cell whose regions it inherits."""
        if (a, b) in self.changed or max(a, b) >= self.given:
            return self.changed.get((a, b))
        found = int(self.keys.searchsorted(a * self.given + b))
        if found == len(self.keys) or self.keys[found] != a * self.given + b:
            return None
        corner = int(self.corners[found])
        return int(self.triangles.flat[corner]), corner // 3

    def cotangent(self, a: int, b: int, apex: int) -> float:
        turn = (self.at[b] - self.at[apex]) * (self.at[a] - self.at[apex]).conjugate()
        return turn.real / turn.imag if turn.imag > 0 else math.copysign(math.inf, turn.real)

    def remove(self, a: int, b: int, c: int, parent: int) -> None:
        self.removed.add(parent)
        self.changed[a, b] = self.changed[b, c] = self.changed[c, a] = None

    def add(self, a: int, b: int, c: int, parent: int) -> None:
        self.changed[a, b], self.changed[b, c], self.changed[c, a] = (c, parent), (a, parent), (b, parent)
        self.unchecked += [(a, b), (b, c), (c, a)]

    def repair(self, edges: list[Edge]) -> None:
        self.unchecked = edges
        most = 3 * self.given + 20_000  # ends the work on a geometry that no refinement satisfies
        while self.unchecked or ((self.obtuse or self.thin) and len(self.at) < most):
            if self.unchecked:
                action, (a, b) = self.check, self.unchecked.pop()
            elif self.obtuse:
                action, (a, b) = self.relieve, self.obtuse.popleft()
            else:
                action, (a, b) = self.refine, self.thin.popleft()
            if left := self.left_of(a, b):
                action(a, b, left, self.cotangent(a, b, left[0]))

    def check(self, a: int, b: int, left: tuple[int, int], cotangent: float) -> None:
        if (a, b) in self.walls and cotangent < -_ROUNDING:
            self.obtuse.append((a, b))
        elif not self.flip(a, b, left, cotangent) and cotangent > _GOOD_COTANGENT:
            self.thin.append((a, b))

    def relieve(self, a: int, b: int, left: tuple[int, int], cotangent: float) -> None:
        if cotangent >= -_ROUNDING:
            return
        foot = (self.at[left[0]] - self.at[a]) / (self.at[b] - self.at[a])
        in_corner = (a, left[0]) in self.walls or (b, left[0]) in self.walls
        # Halving would go on and on in a narrow strip, where a node straight across settles it.
        across = not in_corner and foot.imag < 0.3 * min(foot.real, 1 - foot.real)
        self.split(a, b, foot.real if across else None)

    def flip(self, a: int, b: int, left: tuple[int, int], cotangent: float) -> bool:
        right = None if (a, b) in self.walls else self.left_of(b, a)
        if right is None or cotangent + self.cotangent(b, a, right[0]) >= -_ROUNDING:
            return False
        self.remove(a, b, *left)
        self.remove(b, a, *right)
        self.add(left[0], a, right[0], left[1])
        self.add(right[0], b, left[0], right[1])
        return True

    def split(self, a: int, b: int, share: float | None = None) -> None:
        if share is None and (a < self.given) != (b < self.given):
            # At a power of two from the given node, or a sharp corner's walls split each other for ever.
            length = abs(self.at[b] - self.at[a])
            share = 2.0 ** round(math.log2(length / 2)) / length
            share = share if a < self.given else 1 - share
        node = self.insert_on(a, b, self.at[a] + (share or 0.5) * (self.at[b] - self.at[a]))
        self.splits[a, b] = self.splits[b, a] = node
        self.walls |= {(a, node), (node, a), (b, node), (node, b)}

    def insert_on(self, a: int, b: int, point: complex) -> int:
        node = len(self.at)
        self.at.append(point)
        for start, end in ((a, b), (b, a)):
            if cell := self.left_of(start, end):
                self.remove(start, end, *cell)
                self.add(start, node, *cell)
                self.add(node, end, *cell)
        return node

    def refine(self, a: int, b: int, left: tuple[int, int], cotangent: float) -> None:
        """Insert a node in the circumcircle of a thin cell, or split the wall that is in its way."""
        apex, base = left[0], self.at[b] - self.at[a]
        in_corner = (a, apex) in self.walls and (b, apex) in self.walls
        if cotangent <= _GOOD_COTANGENT or in_corner or abs(base) * min(cotangent, 8) / 2 < self.shortest:
            return
        # Short of the circumcentre when that is far (Üngör's off-centre): the new cell is then just good.
        point = self.at[a] + base * (0.5 + 0.5j * min(cotangent, 3.5))
        cavity, rim, pending = [], [], [(a, b)]
        while pending:
            start, end = pending.pop()
            cell = self.left_of(start, end)
            if cell is None:
                return
            cavity.append((start, end, *cell))
            outer = [(end, cell[0]), (cell[0], start)] + ([(start, end)] if len(cavity) == 1 else [])
            for u, v in outer:
                turn = (self.at[v] - point) * (self.at[u] - point).conjugate()
                if (u, v) in self.walls:
                    if turn.real < 0 or turn.imag <= 0:
                        if abs(self.at[v] - self.at[u]) > self.shortest:
                            self.split(u, v)
                            self.thin.append((a, b))
                        return
                elif (beyond := self.left_of(v, u)) and (
                    turn.imag <= 0 or turn.real / turn.imag + self.cotangent(v, u, beyond[0]) < 0
                ):
                    pending.append((v, u))
                    continue
                rim.append((u, v, cell[1]))
            if len(cavity) > 64:
                return
        self.at.append(point)
        for old in cavity:
            self.remove(*old)
        for u, v, parent in rim:
            self.add(u, v, len(self.at) - 1, parent)

    def pieces(self, a: int, b: int) -> list[Edge]:
        node = self.splits.get((a, b))
        return [(a, b)] if node is None else self.pieces(a, node) + self.pieces(node, b)

    def cells(self) -> tuple[Indices, Indices]:
        """All the cells, and the given cell that each descends from."""
        kept = np.delete(np.arange(len(self.triangles)), list(self.removed))
        new = [(a, b, *cell) for (a, b), cell in self.changed.items() if cell and a < min(b, cell[0])]
        rows = np.array(new, dtype=np.int64).reshape(-1, 4)
        return np.concatenate([self.triangles[kept], rows[:, :3]]), np.concatenate([kept, rows[:, 3]])
