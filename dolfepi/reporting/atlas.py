"""What is drawn over a field: the coast, district borders, names and a scale bar, all in pixels."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from dolfepi.output.folder import RunFolder
from dolfepi.reporting.raster import Grid, cell_blocks, doubled_areas
from dolfepi.reporting.wording import number

_MOST_VERTICES = 8000
_LONGEST_NAME = 22


@dataclass(frozen=True)
class Label:
    text: str
    x: float  # the middle of the text
    y: float
    kind: str  # place, probe or region
    dot: tuple[float, float] | None


@dataclass(frozen=True)
class Atlas:
    coast: list[np.ndarray]
    borders: list[np.ndarray]
    labels: list[Label]
    font: float
    bar: tuple[float, float, float]  # its two ends, and its height on the map
    bar_text: str


def atlas_of(run: RunFolder, grid: Grid) -> Atlas:
    coast, borders = (_lines(grid.to_pixels(run.array("points")[edges])) for edges in _edges(run))
    quarter = grid.width * grid.pixel / 4
    power = 10.0 ** math.floor(math.log10(quarter))
    length = max(step * power for step in (1, 2, 5) if step * power <= quarter * (1 + 1e-9))
    font, margin = 0.031 * grid.width, 0.03 * grid.width
    bar = (margin, margin + length / grid.pixel, grid.height - 1.3 * margin)
    text = f"{number(length)} {run.model['length_unit']}"
    return Atlas(coast, borders, _labels(run, grid, font), font, bar, text)


def _edges(run: RunFolder) -> tuple[np.ndarray, np.ndarray]:
    """The node pairs on the boundary, and those between two regions."""
    count = len(run.array("points"))
    region = run.array("regions") if run.info["regions"] else np.full(len(run.array("triangles")), -1)
    loose = []
    for cells, nodes, _ in cell_blocks(run):
        others = np.roll(nodes, 1, axis=1)
        keys = np.minimum(nodes, others) * count + np.maximum(nodes, others)
        loose.append(_unpaired(keys.ravel(), np.repeat(region[cells], 3)))
    keys, _ = _unpaired(
        np.concatenate([each[0] for each in loose]), np.concatenate([each[1] for each in loose])
    )
    keys, sides = np.unique(keys, return_counts=True)
    pairs = np.column_stack(np.divmod(keys, count))
    return pairs[sides == 1], pairs[sides > 1]


def _unpaired(keys: np.ndarray, regions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Drop the edges that come twice with one region, which are inside it."""
    order = np.argsort(keys)
    keys, regions = keys[order], regions[order]
    twin = (keys[1:] == keys[:-1]) & (regions[1:] == regions[:-1])
    alone = ~(np.append(twin, False) | np.insert(twin, 0, False))
    return keys[alone], regions[alone]


def _lines(segments: np.ndarray) -> list[np.ndarray]:
    """Segments joined and simplified. Past the page's allowance, the shortest lines go."""
    if not len(segments):
        return []
    joined = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(shapely.linestrings(segments))))
    for tolerance in (0.4, 1.0, 2.5):
        lines = shapely.simplify(joined, tolerance, preserve_topology=False)
        if shapely.get_num_points(lines).sum() <= _MOST_VERTICES:
            break
    lines = lines[np.argsort(-shapely.length(lines))]
    kept = max(1, np.searchsorted(np.cumsum(shapely.get_num_points(lines)), _MOST_VERTICES, side="right"))
    return [shapely.get_coordinates(line) for line in lines[:kept]]


def _region_centres(run: RunFolder) -> dict[str, np.ndarray]:
    """For each region, largest first, the middle of its cell nearest its centroid: a point inside it."""
    names = run.info["regions"]
    if not names:
        return {}
    region = run.array("regions")
    areas, moments = np.zeros(len(names) + 1), np.zeros((len(names) + 1, 2))
    for cells, _, corners in cell_blocks(run):
        area = np.abs(doubled_areas(corners))
        np.add.at(areas, region[cells], area)
        np.add.at(moments, region[cells], area[:, None] * corners.mean(axis=1))
    centroids = moments / np.where(areas > 0, areas, 1.0)[:, None]
    nearest, centres = np.full(len(areas), np.inf), centroids.copy()
    for cells, _, corners in cell_blocks(run):
        middles, owner = corners.mean(axis=1), region[cells]
        distance = np.linalg.norm(middles - centroids[owner], axis=1)
        np.minimum.at(nearest, owner, distance)
        best = distance == nearest[owner]
        centres[owner[best]] = middles[best]
    return {names[k]: centres[k] for k in np.argsort(-areas[:-1]) if areas[k] > 0}


def _labels(run: RunFolder, grid: Grid, font: float) -> list[Label]:
    """Places, then probes, then regions: each where it overlaps no other, or not at all."""
    wanted = [
        (name, kind, grid.to_pixels(np.array(at, dtype=float)))
        for kind, named in (
            ("place", run.info.get("places") or {}),
            ("probe", run.info.get("probes") or {}),
            ("region", _region_centres(run)),
        )
        for name, at in named.items()
    ]
    labels: list[Label] = []
    boxes: list[tuple[float, float, float]] = []  # the middle and half the width of each text or dot
    for name, kind, (x, y) in wanted:
        dots = [each.dot for each in labels if each.dot]
        if kind != "region" and any(math.dist((x, y), dot) < font / 2 for dot in dots):
            continue
        if not (0 <= x <= grid.width and 0 <= y <= grid.height) or (
            kind == "region"
            and any(each.text == name and math.dist((x, y), (each.x, each.y)) < 5 * font for each in labels)
        ):
            continue
        text = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
        half = (0.26 if kind == "region" else 0.31) * font * len(text)
        aside = half + 0.5 * font
        spots = [(0.0, 0.0)] if kind == "region" else [(aside, 0.0), (-aside, 0.0)]
        for right, down in [*spots, (0.0, -font), (0.0, font)]:
            u, v = x + right, y + down
            clear = all(abs(u - a) > half + reach or abs(v - b) > font for a, b, reach in boxes)
            if clear and half <= u <= grid.width - half and v >= font / 2:
                dot = None if kind == "region" else (float(x), float(y))
                labels.append(Label(text, float(u), float(v), kind, dot))
                boxes += [(u, v, half), (x, y, 0.3 * font)]
                break
    return labels
