"""From polygons as a GIS holds them to faces that fit together and are worth meshing."""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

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
    closed = whole.buffer(gap / 2, join_style="mitre").buffer(-gap / 2 - 4 * grid, join_style="mitre")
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


def _close(tiles: Tiles, narrow: NDArray[np.bool_]) -> tuple[Tiles, NDArray[np.float64]]:
    """Fill narrow water that has different owners on its two banks. One owner's river or lake stays."""
    most, evenness = tiles.neighbours()
    slivers = narrow & (tiles.owners == WATER) & (evenness > 0.3)
    return tiles.given(np.where(slivers, most, tiles.owners)).joined(), tiles.areas[slivers]


def drop_small_parts(tiles: Tiles, sizing: Sizing, notes: list[str]) -> Tiles:
    """Drop the islands, lakes and fragments that are far smaller than a cell, the smallest first."""
    sizes = sizing.at(shapely.get_coordinates(shapely.point_on_surface(tiles.faces)))
    small = np.flatnonzero((tiles.areas < (SMALL * sizes) ** 2) | (tiles.widths < THIN * sizes))
    most, _ = tiles.neighbours()
    is_lake = tiles.owners == WATER
    allowance = EXPENDABLE * np.bincount(tiles.owners[~is_lake], tiles.areas[~is_lake])
    dropped = np.zeros(len(tiles.faces), dtype=bool)
    for face in small[np.argsort(tiles.areas[small], kind="stable")]:
        payer = most[face] if is_lake[face] else tiles.owners[face]
        if payer != WATER and tiles.areas[face] <= allowance[payer]:
            allowance[payer] -= tiles.areas[face]
            dropped[face] = True
    # What is dropped goes to a neighbour that stays.
    most, _ = tiles.given(np.where(dropped, WATER, tiles.owners)).neighbours()
    for verb, noun, which in (
        ("Dropped", "island", ~is_lake & (most == WATER)),
        ("Filled", "lake", is_lake & (most != WATER)),
        ("Gave to a neighbour", "detached piece", ~is_lake & (most != WATER)),
    ):
        if len(areas := tiles.areas[dropped & which]):
            notes.append(
                f"{verb} {counted(len(areas), noun)} too small for this size "
                f"({areas.sum():.3g} km² in all, the largest {areas.max():.3g} km²)."
            )
    return tiles.given(np.where(dropped, most, tiles.owners)).joined()
