"""Named regions from a GIS file: their areas, and their fit to an outline or to a ready-made mesh."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from dolfepi.data.coordinates import describe_bounds
from dolfepi.data.wording import listed
from dolfepi.domain.coverage import fit_together, grid_for
from dolfepi.domain.crs import put_on_plane
from dolfepi.domain.features import Features, counted, pick, polygons_of, region_names, repair
from dolfepi.domain.geometry import signed_areas
from dolfepi.domain.gis_files import read_layer
from dolfepi.domain.projection import to_lonlat
from dolfepi.domain.sizing import Sizing
from dolfepi.domain.tiles import WATER, Tiles
from dolfepi.domain.triangulation import Triangulation
from dolfepi.errors import InputError


def region_areas(path: Path, **choice: Any) -> dict[str, float]:
    """Each region's area in km², in the file's order."""
    return {name: shape.area for name, shape in region_shapes(path, **choice)[0].items()}


def region_shapes(
    path: Path,
    *,
    where: str,
    select: Sequence[str] = (),
    region_field: str | None = None,
    crs: str | None = None,
    layer: str | None = None,
) -> tuple[dict[str, Any], str | None]:
    """Each region's polygon on a plane in km, in the file's order, and that plane's projection."""
    place = place_of(path, where)
    content = read_layer(path, place, layer)
    features = put_on_plane(pick(content, select, place), content, crs, None)
    names, _ = region_names(features, region_field)
    return by_name(features, names), features.projection


def place_of(path: Path, where: str) -> str:
    return f"{where}: {path}" if where else str(path)


def by_name(features: Features, names: Sequence[str]) -> dict[str, Any]:
    groups = defaultdict(list)
    for name, polygon in zip(names, features.polygons, strict=True):
        groups[name].append(polygon)
    return {name: shapely.union_all(parts) for name, parts in groups.items()}


def _km2(area: float) -> str:
    return f"{area:,.0f} km²" if area >= 100 else f"{area:.3g} km²"


def _misses(regions: Features, domain: Sequence[float], projection: str | None) -> InputError:
    def span(bounds: Any) -> str:
        if projection is None:
            return describe_bounds(bounds, degrees=False)
        lon, lat = to_lonlat(projection, bounds[::2], bounds[1::2])
        return describe_bounds([lon.min(), lat.min(), lon.max(), lat.max()], degrees=True)

    return InputError(
        f"{regions.place}: the regions ({span(shapely.total_bounds(regions.polygons))}) miss the domain "
        f"({span(domain)}). Check the file and the crs option; latlon undoes swapped latitude and longitude."
    )


def lay_over(
    outline: Any, regions: Features, region_field: str | None, sizing: Sizing, notes: list[str]
) -> tuple[Tiles, list[str | None]]:
    """The outline divided among the regions, and each owner's name: None for what is in no region."""
    names, naming = region_names(regions, region_field)
    shapes = by_name(regions, names)
    whole = np.array(list(shapes.values()))
    inside = np.array([polygons_of(part) for part in shapely.intersection(whole, outline)])
    areas = shapely.area(inside)
    if not areas.sum() > 1e-6 * outline.area:
        raise _misses(regions, outline.bounds, regions.projection)
    # Two sources never draw a border alike. A strip narrower than this is their disagreement, not a place.
    strip = min(0.02 * np.sqrt(outline.area), 0.1 * np.sqrt(np.median(shapely.area(whole[areas > 0]))))
    kept = (areas > 0.1 * shapely.area(whole)) | (2 * areas > strip * shapely.length(inside))
    if not kept.any():
        raise _misses(regions, outline.bounds, regions.projection)
    notes += [*regions.notes, *naming]
    labels = np.array(list(shapes), dtype=object)
    if not kept.all():
        notes.append(
            f"Dropped {counted(np.sum(~kept), 'region')} outside the outline: {listed(list(labels[~kept]))}."
        )
    labels, whole, areas = labels[kept], whole[kept], areas[kept]
    lost = 1 - areas / shapely.area(whole)
    if lost.max() > 0.001:
        notes.append(
            f"The regions were cut to the outline, which takes {_km2((shapely.area(whole) - areas).sum())} "
            f"from them (most from {labels[lost.argmax()]}, {lost.max():.1%}). To keep them whole, "
            "use their file as the outline."
        )
    tiles = _divide(outline, fit_together(whole, sizing, notes).land(), len(labels), strip, sizing, notes)
    return tiles, [*labels, None]


def _divide(
    outline: Any, regions: Tiles, nobody: int, strip: float, sizing: Sizing, notes: list[str]
) -> Tiles:
    grid = grid_for(np.array([outline]), sizing)
    bare = shapely.get_parts(polygons_of(outline.difference(shapely.union_all(regions.faces))))
    is_strip = (2 * shapely.area(bare) < strip * shapely.length(bare)) & shapely.dwithin(
        bare, outline.boundary, grid
    )
    strips = shapely.multipolygons(bare[is_strip]) or shapely.Polygon()
    # A strip is cut where two regions meet beside it, so that each takes its own stretch.
    junctions = regions.borders.points[np.bincount(regions.borders.edges.ravel()) > 2]
    junctions = junctions[shapely.dwithin(shapely.points(junctions), strips, grid)]
    ends = shapely.get_coordinates(shapely.shortest_line(shapely.points(junctions), outline.boundary))[1::2]
    cuts = [
        shapely.LineString([start, end + (end - start) * 8 * grid / np.hypot(*(end - start))])
        for start, end in zip(junctions, ends, strict=True)
        if np.hypot(*(end - start)) > grid
    ]
    tiles = Tiles.overlay(regions.faces, [outline.boundary, *cuts], grid)
    within = tiles.within(outline)
    owners = np.where(within & (tiles.owners != WATER), regions.owners[tiles.owners.clip(0)], WATER)
    waiting = within & (owners == WATER) & (tiles.within(strips) | (tiles.widths < 4 * grid))
    joined = 0.0
    while (taken := waiting & ((most := tiles.given(owners).neighbours()[0]) != WATER)).any():
        owners, waiting = np.where(taken, most, owners), waiting & ~taken
        joined += tiles.areas[taken].sum()
    if joined > 1e-6 * outline.area:
        notes.append(f"Strips of the outline in no region ({_km2(joined)}) went to the regions beside them.")
    left = within & (owners == WATER)
    if left.any():
        area = tiles.areas[left].sum()
        notes.append(f"{_km2(area)} of the outline ({area / outline.area:.1%}) is in no region.")
    return tiles.given(np.where(left, nobody, owners)).joined()


def assign_cells(
    mesh: Triangulation,
    path: Path,
    *,
    where: str,
    select: Sequence[str],
    region_field: str | None,
    crs: str | None,
    layer: str | None,
) -> Triangulation:
    """The mesh with the file's regions in place of its own, each cell going where its centre lies."""
    place = place_of(path, where)
    content = read_layer(path, place, layer)
    if mesh.projection is None and crs is not None:
        raise InputError(
            f"{place}: the mesh is not on the globe, so the regions must be in the mesh's own coordinates. "
            "Remove the crs option, or make the mesh with `dolfepi mesh`."
        )
    features = pick(content, select, place)
    features = (
        repair(features) if mesh.projection is None else put_on_plane(features, content, crs, mesh.projection)
    )
    names, naming = region_names(features, region_field)
    shapes = by_name(features, names)
    owners = _owners(mesh, np.array(list(shapes.values())))
    if (owners < 0).all():
        raise _misses(features, [*mesh.points.min(axis=0), *mesh.points.max(axis=0)], mesh.projection)
    regions = {name: np.flatnonzero(owners == number) for number, name in enumerate(shapes)}
    notes = [
        f"Cells went to the regions of {path.name} by where their centres lie: "
        "the mesh does not follow their borders."
    ]
    if mesh.regions:
        notes.append(f"These replace the mesh's own regions: {listed(list(mesh.regions))}.")
    if empty := [name for name, cells in regions.items() if not len(cells)]:
        notes.append(f"Dropped {counted(len(empty), 'region')} with no cell: {listed(empty)}.")
    if (owners < 0).any():
        notes.append(f"In no region: {counted(int(np.sum(owners < 0)), 'cell')} of {len(owners):,}.")
    regions = {name: cells for name, cells in regions.items() if len(cells)}
    return replace(mesh, regions=regions, notes=(*mesh.notes, *features.notes, *naming, *notes))


def _owners(mesh: Triangulation, shapes: NDArray[Any]) -> NDArray[np.int64]:
    """Each cell's region, or -1. A centre under half a cell outside all regions takes the nearest."""
    centres = shapely.points(mesh.points[mesh.triangles].mean(axis=1))
    widths = np.sqrt(2 * np.abs(signed_areas(mesh.points, mesh.triangles)))
    owners = np.full(len(centres), -1)
    shape, cell = shapely.STRtree(centres).query(shapes, "intersects")
    largest_first = np.argsort(-shapely.area(shapes)[shape], kind="stable")
    owners[cell[largest_first]] = shape[largest_first]
    stray = np.flatnonzero(owners < 0)
    (cell, shape), distance = shapely.STRtree(shapes).query_nearest(
        centres[stray], widths.max(), return_distance=True
    )
    near = distance < widths[stray[cell]] / 2
    owners[stray[cell[near]]] = shape[near]
    return owners
