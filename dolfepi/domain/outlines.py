"""From a GIS outline to a mesh in km."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from dolfepi.data.wording import listed
from dolfepi.domain.coverage import drop_small_parts, fit_together
from dolfepi.domain.crs import KM_PER_UNIT, UnknownCrs, put_on_plane
from dolfepi.domain.features import Features, name_field, pick, region_names
from dolfepi.domain.fill import fill
from dolfepi.domain.geometry import boundary_edges, signed_areas
from dolfepi.domain.gis_files import read_layer
from dolfepi.domain.quality import quality_notes
from dolfepi.domain.regions import lay_over, place_of
from dolfepi.domain.sizing import Sizing, positive, read_sizing
from dolfepi.domain.tiles import WATER, Tiles
from dolfepi.domain.triangulation import Triangulation
from dolfepi.errors import InputError

AREA_TOLERANCE = 0.01  # a larger error gets a note
REGION_TOLERANCE = 0.02


@dataclass(frozen=True)
class Meshed:
    mesh: Triangulation
    outline_area: float  # km², as the file has it
    region_areas: dict[str, float]  # km², before anything was dropped or simplified
    lakes: int
    parts: int


def mesh_outline(
    path: Path,
    size: float,
    *,
    where: str,
    regions: Path | None = None,
    select: Sequence[str] = (),
    region_field: str | None = None,
    crs: str | None = None,
    layer: str | None = None,
    finer: Sequence[Mapping[str, Any]] = (),
    plane: str | None = None,
) -> Meshed:
    """`select`, `crs` and `layer` describe the outline, or `regions` if it is shipped with its `plane`."""
    place = place_of(path, where)
    size = positive(size, "size", where or place)
    if plane is None:
        content = read_layer(path, place, layer)
        outline = put_on_plane(pick(content, select, place), content, crs, None)
    else:
        content = read_layer(path, place)
        outline = put_on_plane(pick(content, (), place), content, None, plane)
    sizing = read_sizing(size, finer, outline.projection, where or place)
    whole = shapely.union_all(outline.polygons)
    _check_sizing(sizing, whole, where or place)

    notes = list(outline.notes)
    tiles = fit_together(outline.polygons, sizing, notes)
    if regions is None:
        tiles, names = _own_regions(tiles, outline, region_field, notes)
    else:
        place_of_regions = place_of(regions, where)
        content = read_layer(regions, place_of_regions, layer if plane else None, other_than=layer)
        areas = pick(content, select if plane else (), place_of_regions)
        if plane and crs in KM_PER_UNIT:
            raise InputError(f"{place_of_regions}: the mesh is on the globe, so crs cannot be {crs}.")
        is_shared = plane or crs in KM_PER_UNIT or regions.samefile(path)
        try:
            areas = put_on_plane(areas, content, crs if is_shared else None, outline.projection)
        except UnknownCrs:
            areas = put_on_plane(areas, content, crs, outline.projection)
        tiles, names = lay_over(shapely.union_all(tiles.land().faces), areas, region_field, sizing, notes)

    land = tiles.land()
    true_areas = np.bincount(land.owners, land.areas, minlength=len(names))
    targets = {name: float(area) for name, area in zip(names, true_areas, strict=True) if name is not None}
    if covered := [name for name, area in targets.items() if area == 0]:
        notes.append(f"Dropped as wholly covered by other regions: {listed(covered)}.")
    tiles = drop_small_parts(tiles, sizing, notes)
    land = tiles.land()
    mesh = fill(land.faces, [names[owner] for owner in land.owners], sizing, place)
    ordered = {name: mesh.regions[name] for name in targets if name in mesh.regions}
    mesh = replace(mesh, regions=ordered, projection=outline.projection)
    notes += _area_notes(mesh, whole.area, targets) + quality_notes(mesh)
    notes += _shape_notes(mesh, shapely.boundary(land.faces), size)
    coast = tiles.given(np.minimum(tiles.owners, 0)).joined()
    lakes = int(np.sum(coast.owners == WATER))
    return Meshed(replace(mesh, notes=tuple(notes)), whole.area, targets, lakes, len(coast.faces) - lakes)


def _check_sizing(sizing: Sizing, whole: Any, where: str) -> None:
    sizing.check_nodes(whole.area, whole.length, where)
    west, south, east, north = whole.bounds
    if sizing.size > 2 * (across := np.hypot(east - west, north - south)):
        raise InputError(
            f"{where}: size = {sizing.size:g} is far more than the outline, which is {across:.3g} km across. "
            "The size is in km."
        )
    for number, spot in enumerate(sizing.spots, start=1):
        if (distance := whole.distance(shapely.Point(spot.x, spot.y))) > spot.radius + sizing.size:
            raise InputError(
                f"{where}: finer, entry {number}: the point is {distance:,.4g} km outside the outline. "
                "`lonlat` takes the longitude first; `at` takes km on the mesh's plane."
            )


def _own_regions(
    tiles: Tiles, outline: Features, region_field: str | None, notes: list[str]
) -> tuple[Tiles, list[str | None]]:
    """The tiles owned by regions in place of features, and each region's name."""
    several = len(outline.polygons) > 1
    if region_field is None and not (several and name_field(outline)):
        if several:
            notes.append(
                "No field evidently names the features, so they make no regions; region_field picks one."
            )
        return tiles.given(np.minimum(tiles.owners, 0)).joined(), [None]
    names, naming = region_names(outline, region_field)
    notes += naming
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    region_of = np.array([numbers[name] for name in names])
    return tiles.given(np.where(tiles.owners == WATER, WATER, region_of[tiles.owners.clip(0)])).joined(), [
        *numbers
    ]


def _area_notes(mesh: Triangulation, area: float, targets: dict[str, float]) -> list[str]:
    cells = np.abs(signed_areas(mesh.points, mesh.triangles))
    errors = [("The mesh", cells.sum() / area - 1, AREA_TOLERANCE)]
    errors += [
        (name, cells[part].sum() / targets[name] - 1, REGION_TOLERANCE) for name, part in mesh.regions.items()
    ]
    off = [f"{name} {error:+.1%}" for name, error, tolerance in errors if abs(error) > tolerance]
    return [f"Areas differ from the file's: {listed(off)}. A smaller size follows it better."] if off else []


def _shape_notes(mesh: Triangulation, borders: Any, size: float) -> list[str]:
    edges = [boundary_edges(mesh.triangles[cells]) for cells in mesh.regions.values()]
    kept = KDTree(mesh.points[np.unique(np.concatenate([mesh.sides["border"], *edges]))])
    vertices = shapely.get_coordinates(borders)
    distances, _ = kept.query(vertices)
    if distances.max() < 2 * size:
        return []
    x, y = vertices[distances.argmax()]
    return [
        f"Inlets and spits too narrow for this size were cut back, by up to {distances.max():.3g} km "
        f"(at x = {x:.6g}, y = {y:.6g})."
    ]
