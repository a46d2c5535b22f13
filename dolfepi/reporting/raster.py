"""From a mesh to pixels. Each pixel's cell is found once, and then any field is a weighted sum."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dolfepi.domain.geometry import cross
from dolfepi.output.folder import RunFolder

_BLOCK = 100_000


@dataclass(frozen=True)
class Grid:
    """Square pixels on the mesh's plane, in rows from the top."""

    left: float
    top: float
    pixel: float
    width: int
    height: int

    @classmethod
    def around(cls, points: np.ndarray, pixels: int) -> "Grid":
        """A map's frame, about `pixels` along its longer side, with room below for a scale bar."""
        low, high = points.min(axis=0), points.max(axis=0)
        wide, tall = high - low
        pixel = float(max(wide, tall)) / pixels
        width = math.ceil(max(wide, 0.7 * tall) / pixel * 1.06 / 2) * 2
        height = math.ceil((tall / pixel + 0.13 * width) / 2) * 2
        return cls(
            (low[0] + high[0] - width * pixel) / 2, high[1] + 0.03 * width * pixel, pixel, width, height
        )

    def to_pixels(self, points: np.ndarray) -> np.ndarray:
        """Positions measured in pixels from the top left corner."""
        return (points - [self.left, self.top]) / [self.pixel, -self.pixel]


def cell_blocks(run: RunFolder) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The cells' numbers, nodes (n, 3) and corners (n, 3, 2), in blocks that keep the memory small."""
    points, triangles = run.array("points"), run.array("triangles")
    for start in range(0, len(triangles), _BLOCK):
        nodes = triangles[start : start + _BLOCK]
        yield np.arange(start, start + len(nodes)), nodes, points[nodes]


def doubled_areas(corners: np.ndarray) -> np.ndarray:
    """Twice the signed area of each triangle."""
    return cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def _weights(corners: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The barycentric coordinates of pixel centres, each in its own triangle."""
    arms = corners - np.column_stack([columns + 0.5, rows + 0.5])[:, None]
    return cross(arms[:, [1, 2, 0]], arms[:, [2, 0, 1]]) / doubled_areas(corners)[:, None]


def _boxes(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first column and row whose centres are in each triangle's bounding box, and how many are."""
    a, b, c = corners.transpose(1, 0, 2)
    first = np.ceil(np.minimum(np.minimum(a, b), c) - 0.5 - 1e-9).astype(np.int64)
    return first, np.floor(np.maximum(np.maximum(a, b), c) + 0.5 + 1e-9).astype(np.int64) - first


def visible_cells(run: RunFolder, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The nodes and the corners, in pixels, of the cells that may hold a pixel's centre.

    However fine the mesh, they number about twice the pixels at most.
    """
    kept = []
    for _, nodes, corners in cell_blocks(run):
        corners = grid.to_pixels(corners)
        seen = (_boxes(corners)[1] > 0).all(axis=1) & (doubled_areas(corners) != 0)
        kept.append((nodes[seen], corners[seen]))
    return np.concatenate([each[0] for each in kept]), np.concatenate([each[1] for each in kept])


def locate(corners: np.ndarray, grid: Grid) -> np.ndarray:
    """The triangle under each pixel's centre, or -1, without OpenGL."""
    cells = np.full((grid.height, grid.width), -1)
    first, extent = _boxes(corners)
    ends = np.cumsum(extent.prod(axis=1))
    total = int(ends[-1]) if len(ends) else 0
    for start in range(0, total, _BLOCK):
        pair = np.arange(start, min(start + _BLOCK, total))  # of a triangle and a pixel in its box
        cell = np.searchsorted(ends, pair, side="right")
        down, across = np.divmod(ends[cell] - 1 - pair, extent[cell, 0])
        rows, columns = first[cell, 1] + down, first[cell, 0] + across
        hit = (_weights(corners[cell], rows, columns) >= -1e-9).all(axis=1)
        hit &= (rows >= 0) & (rows < grid.height) & (columns >= 0) & (columns < grid.width)
        cells[rows[hit], columns[hit]] = cell[hit]
    return cells


class Sampler:
    """Interpolates nodal values at the pixels whose triangles are given."""

    def __init__(self, cells: np.ndarray, nodes: np.ndarray, corners: np.ndarray, *, stride: int = 1) -> None:
        cells = cells[stride // 2 :: stride, stride // 2 :: stride]
        self.inside = cells >= 0
        rows, columns = (stride * each + stride // 2 for each in np.nonzero(self.inside))
        found = cells[self.inside]
        # OpenGL rounds corners to a fraction of a pixel, so a centre may lie a hair outside its triangle.
        weights = _weights(corners[found], rows, columns).clip(0.0)
        self._weights = weights / weights.sum(axis=1, keepdims=True)
        self._nodes = nodes[found]

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """The values at the pixels `inside`. NaN covers the pixels that lie mostly towards NaN nodes."""
        known = np.isfinite(values)
        if known.all():
            return np.einsum("ij,ij->i", values.take(self._nodes), self._weights)
        weights = self._weights * known[self._nodes]
        share = weights.sum(axis=1)
        total = np.einsum("ij,ij->i", np.where(known, values, 0.0)[self._nodes], weights)
        return np.divide(total, share, out=np.full_like(total, np.nan), where=share >= 0.5)

    def image(self, values: np.ndarray) -> np.ndarray:
        """The values as rows of pixels, NaN outside the mesh."""
        image = np.full(self.inside.shape, np.nan)
        image[self.inside] = self(values)
        return image
