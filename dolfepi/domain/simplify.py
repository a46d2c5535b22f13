"""Simplify borders to the mesh size, keeping each face's area and who touches whom."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve

from dolfepi.data.arrays import Array, Indices
from dolfepi.domain.borders import OUTSIDE, Borders
from dolfepi.domain.contraction import contract
from dolfepi.domain.geometry import cross, norm, offsets_from_segments
from dolfepi.domain.sizing import Sizing

STAGES = (0.04, 0.1, 0.2, 0.35, 0.5, 0.6, 0.6)  # edges shorter than this share of the size go, stage by stage
ATTEMPTS = np.array([np.nan, 0.5, 0.0, 1.0])  # where along an edge to contract it, in turn
NARROWEST = 0.2  # of the size: a narrower neck of land would need far smaller cells, and is widened
WIDENING = 0.02  # the share of its area that a face may gain that way, to give back elsewhere
SPIKE_COSINE = np.cos(np.radians(35))
SPIKE_WIDTH = 0.3  # of the shortest edge that a stage keeps


def simplify(polygons: NDArray[Any], sizing: Sizing) -> Borders:
    """The borders of `polygons`, whose positions number the faces, with edges of about the target size."""
    areas = shapely.area(polygons)
    thinned = shapely.coverage_simplify(polygons, min(sizing.smallest, np.sqrt(areas.min())) / 100)
    borders = Borders.of(thinned).divided(sizing)
    # A face smaller than a cell keeps enough edges to keep its shape. The outside, face -1, sets no limit.
    limits = np.r_[np.sqrt(areas), np.inf]
    for stage in STAGES:
        borders = _coarsen(borders, stage, sizing, limits)
    used, edges = np.unique(borders.edges, return_inverse=True)
    borders = Borders(borders.points[used], edges, borders.faces).divided(sizing)
    most = _areas(borders, len(areas)) + WIDENING * areas
    for _ in range(24):
        may_grow = np.r_[_areas(borders, len(areas)) < most, True][borders.faces].all(axis=1)
        widened = _widen(borders, NARROWEST * _sizes(borders, sizing, limits) * np.where(may_grow, 1, 0.1))
        if widened is None:
            break
        borders = widened
    reserve = 0.3 * _room(borders)
    for _ in range(30):
        borders = _restore_areas(borders, areas, reserve)
    return borders


def _sizes(borders: Borders, sizing: Sizing, limits: Array) -> Array:
    return np.minimum(sizing.at(borders.middles()), limits[borders.faces].min(axis=1))


def _coarsen(borders: Borders, stage: float, sizing: Sizing, limits: Array) -> Borders:
    jitter = np.random.default_rng(0)
    attempts = np.zeros(len(borders.edges), dtype=np.int64)
    while True:
        sizes = _sizes(borders, sizing, limits)
        shares, along = borders.lengths() / sizes, ATTEMPTS[attempts % len(ATTEMPTS)]
        edge, end = _spikes(borders, SPIKE_WIDTH * stage * sizes)
        edge, end = edge[attempts[edge] == 0], end[attempts[edge] == 0]
        shares[edge], along[edge] = np.minimum(shares[edge], stage / 2), 1 - end
        short = np.flatnonzero((shares < stage) & (attempts < len(ATTEMPTS)))
        if not len(short):
            return borders
        # The jitter lets evenly spaced edges be taken all along a border, not one end first.
        short = short[np.argsort(shares[short] * jitter.uniform(1, 1.3, len(short)), kind="stable")]
        borders, done, refused = contract(borders, short, along[short], sizes[short])
        attempts[refused] += 1
        attempts = np.delete(attempts, done)


def _spikes(borders: Borders, widths: Array) -> tuple[Indices, Indices]:
    """Each sharp and narrow tip, as its shorter edge and the end of that edge (0 or 1) at which it lies."""
    nodes = borders.edges.ravel()
    order = np.argsort(nodes, kind="stable")
    halves = order[np.bincount(nodes)[nodes[order]] == 2].reshape(-1, 2)
    arms = borders.points[nodes[halves ^ 1]] - borders.points[nodes[halves]]
    lengths = norm(arms)
    sharp = (arms[:, 0] * arms[:, 1]).sum(axis=1) > SPIKE_COSINE * lengths.prod(axis=1)
    shorter = halves[np.arange(len(halves)), lengths.argmin(axis=1)]
    narrow = np.abs(cross(arms[:, 0], arms[:, 1])) < widths[shorter // 2] * lengths.max(axis=1)
    return np.divmod(shorter[sharp & narrow], 2)


def _widen(borders: Borders, widths: Array) -> Borders | None:
    """Push apart the vertices and edges that have less than `widths` of land between them, if any do."""
    edge, node, offsets = _near(borders, widths)
    start, end = borders.points[borders.edges[edge].T]
    on_land = borders.faces[edge, (cross(end - start, offsets) < 0).astype(int)] != OUTSIDE
    # Water needs no cells, but a bank that has no room to move would pin the land behind it.
    wanted = np.where(on_land, 1, 0.3) * widths[edge] / norm(offsets)
    tight = wanted > 1.1
    if not tight.any():
        return None
    edge, node, pushes = edge[tight], node[tight], (offsets * (wanted[:, None] - 1) / 2)[tight]
    moves = np.zeros_like(borders.points)
    np.add.at(moves, node, pushes)
    np.add.at(moves, borders.edges[edge], -pushes[:, None] / 2)
    return _moved(borders, moves, 0.3 * _room(borders))


def _moved(borders: Borders, moves: Array, most: Array) -> Borders:
    shares = np.minimum(1, most / np.maximum(norm(moves), 1e-300))
    return replace(borders, points=borders.points + shares[:, None] * moves)


def _areas(borders: Borders, faces: int) -> Array:
    swept = cross(*(borders.points - borders.points.mean(axis=0))[borders.edges.T]) / 2
    return np.bincount(borders.faces.ravel() + 1, np.outer(swept, [1, -1]).ravel(), minlength=faces + 1)[1:]


def _restore_areas(borders: Borders, areas: Array, reserve: Array) -> Borders:
    """Move the vertices as little as gives each face its area, leaving each its `reserve` of room."""
    edge, side = np.nonzero(borders.faces != OUTSIDE)
    face, start, end = borders.faces[edge, side], borders.edges[edge, side], borders.edges[edge, 1 - side]
    points, missing = borders.points, areas - _areas(borders, len(areas))
    if (np.abs(missing) < 1e-7 * areas).all():
        return borders
    outward = (points[end] - points[start])[:, ::-1] * (0.5, -0.5)
    columns = 2 * np.r_[start, end][:, None] + (0, 1)
    gradient = sparse.csr_array(
        (np.r_[outward, outward].ravel(), (np.r_[face, face].repeat(2), columns.ravel())),
        shape=(len(areas), points.size),
    )
    room = np.maximum(_room(borders) - reserve, 1e-3 * reserve)
    weighted = gradient @ sparse.diags_array(room.repeat(2))
    moves = (weighted.T @ np.atleast_1d(spsolve((weighted @ gradient.T).tocsc(), missing))).reshape(-1, 2)
    return _moved(borders, moves, 0.15 * room)


def _near(borders: Borders, reach: Array) -> tuple[Indices, Indices, Array]:
    """Each edge with each foreign vertex within its `reach`, and the vertex's offset from the edge."""
    edge, node = shapely.STRtree(shapely.points(borders.points)).query(borders.lines(), "dwithin", reach)
    foreign = (borders.edges[edge] != node[:, None]).all(axis=1)
    edge, node = edge[foreign], node[foreign]
    return edge, node, offsets_from_segments(borders.points[node], *borders.points[borders.edges[edge].T])


def _room(borders: Borders) -> Array:
    """For each vertex, the least distance from it to another edge, or from its edges to another vertex."""
    lengths = borders.lengths()
    edge, node, offsets = _near(borders, lengths)
    room = np.full(len(borders.points), np.inf)
    np.minimum.at(room, borders.edges, lengths[:, None])
    np.minimum.at(room, np.column_stack([node, borders.edges[edge]]), norm(offsets)[:, None])
    return room
