"""From polygons as a GIS holds them to faces that fit together and are worth meshing."""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from dolfepi.data.arrays import Array, Indices
from dolfepi.domain.features import counted
from dolfepi.domain.sizing import Sizing
from dolfepi.domain.tiles import WATER, Tiles

WIDEST_GAP_KM = 0.25  # between neighbours, where the gap is open at an end
SMALL = 1 / 5  # of the size: a part whose area is under the square of this is too small to mesh
THIN = 1 / 50  # of the size: likewise for its width
EXPENDABLE = 0.005  # the share of a region's area that may go with small parts


def grid_for(polygons: NDArray[Any], sizing: Sizing) -> float:
    """The spacing to which vertices are rounded, so that borders which differ by rounding errors coincide."""
    scale = min(sizing.smallest, np.sqrt(np.median(shapely.area(polygons))))
    return float(2.0 ** np.floor(np.log2(scale * 1e-5)))


def fit_together(polygons: NDArray[Any], sizing: Sizing, notes: list[str]) -> Tiles:
    """Tiles owned by the polygons' positions, with the overlaps and slivers between neighbours gone."""
    grid = grid_for(polygons, sizing)
    if len(polygons) == 1:
        return Tiles.overlay(polygons, [], grid).joined()
    typical = float(np.sqrt(np.median(shapely.area(polygons))))
    gap = min(WIDEST_GAP_KM, typical / 50, max(sizing.smallest / 20, typical / 1000))
    whole = shapely.union_all(polygons)
    # Grown and shrunk, the land spans its narrow gaps; its edge then runs just inland but for their mouths.
    grown = whole.simplify(gap / 8).buffer(gap / 2, join_style="mitre")
    closed = grown.buffer(-gap / 2 - gap / 6, join_style="mitre")
    tiles = Tiles.overlay(polygons, [closed.boundary], grid)
    tiles, narrow = _close(tiles, tiles.within(closed))
    tiles, enclosed = _close(tiles, tiles.widths < np.minimum(sizing.smallest, np.sqrt(tiles.areas)) / 5)
    if len(slivers := np.r_[narrow, enclosed]):
        notes.append(
            f"Closed {counted(len(slivers), 'sliver')} between neighbours ({slivers.sum():.3g} km²)."
        )
    if (overlap := shapely.area(polygons).sum() - whole.area) > 1e-6 * whole.area:
        notes.append(f"Features overlap by {overlap:.3g} km²; each overlap went to the smaller feature.")
    return tiles


def _close(tiles: Tiles, narrow: NDArray[np.bool_]) -> tuple[Tiles, Array]:
    """Fill narrow water that has different owners on its two banks. One owner's river or lake stays."""
    most, evenness = tiles.neighbours()
    slivers = narrow & (tiles.owners == WATER) & (evenness > 0.3)
    return tiles.given(np.where(slivers, most, tiles.owners)).joined(), tiles.areas[slivers]


def drop_small_parts(tiles: Tiles, sizing: Sizing, notes: list[str]) -> Tiles:
    """Drop the pieces of regions, the islands and the lakes that are far smaller than a cell."""
    land = tiles.land()
    allowance = EXPENDABLE * np.bincount(land.owners, land.areas)

    # Merging a piece into its neighbour loses no land, so larger ones may go.
    attached = (tiles.owners != WATER) & (tiles.neighbours()[0] != WATER)
    merged = _expendable(tiles, attached, tiles.owners, sizing, 4, allowance)
    while True:
        most, _ = tiles.given(np.where(merged, WATER, tiles.owners)).neighbours()
        if not (stranded := merged & (most == WATER)).any():
            break
        merged[np.argmax(np.where(stranded, tiles.areas, -1))] = False
    notes += _note("Merged away", "detached piece", tiles.areas[merged])
    tiles = tiles.given(np.where(merged, most, tiles.owners)).joined()

    most, _ = tiles.neighbours()
    is_lake = tiles.owners == WATER
    islands = _expendable(tiles, ~is_lake & (most == WATER), tiles.owners, sizing, 1, allowance)
    shore, _ = tiles.given(np.where(islands, WATER, tiles.owners)).neighbours()
    lakes = _expendable(tiles, is_lake & (shore != WATER), shore, sizing, 1, allowance)
    notes += _note("Dropped", "island", tiles.areas[islands]) + _note("Filled", "lake", tiles.areas[lakes])
    return tiles.given(np.where(lakes, shore, np.where(islands, WATER, tiles.owners))).joined()


def _expendable(
    tiles: Tiles, among: NDArray[np.bool_], payers: Indices, sizing: Sizing, factor: float, allowance: Array
) -> NDArray[np.bool_]:
    """The small faces, smallest first, until they have used up their payers' `allowance` of area."""
    sizes = factor * sizing.at(shapely.get_coordinates(shapely.point_on_surface(tiles.faces)))
    small = np.flatnonzero(among & ((tiles.areas < (SMALL * sizes) ** 2) | (tiles.widths < THIN * sizes)))
    chosen = np.zeros(len(tiles.faces), dtype=bool)
    for face in small[np.argsort(tiles.areas[small], kind="stable")]:
        if tiles.areas[face] <= allowance[payers[face]]:
            allowance[payers[face]] -= tiles.areas[face]
            chosen[face] = True
    return chosen


def _note(verb: str, noun: str, areas: Array) -> list[str]:
    if not len(areas):
        return []
    largest = f" in all, the largest {areas.max():.3g} km²" if len(areas) > 1 else ""
    return [f"{verb} {counted(len(areas), noun)} too small for this size ({areas.sum():.3g} km²{largest})."]
