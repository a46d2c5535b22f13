"""Bring features from their file's coordinates to an equal-area plane in km."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from dolfepi.data.arrays import Array
from dolfepi.data.coordinates import WGS84, could_be_degrees, describe_bounds, parse_crs, transformer
from dolfepi.domain.features import Features, polygons_of, repair
from dolfepi.domain.geometry import norm
from dolfepi.domain.gis_files import Layer
from dolfepi.domain.projection import EARTH_RADIUS_KM, centred_on, to_plane
from dolfepi.errors import InputError
from dolfepi.places import MESHES

LATITUDE_FIRST = "latlon"
KM_PER_UNIT = {"km": 1.0, "m": 1e-3}  # values of `crs` for a drawing that has no place on the globe
STRAIGHT_KM = 10.0  # a longer edge is cut before projecting, since it is straight only in its own coordinates
LAND_MASK = MESHES / "land" / "mask.txt"


class UnknownCrs(InputError):
    """The file's coordinates cannot be placed without the `crs` option."""


def put_on_plane(features: Features, layer: Layer, crs: str | None, plane: str | None) -> Features:
    """Repaired features on `plane`, or on a plane in their own middle."""
    if crs in KM_PER_UNIT:
        features, scale = repair(features), KM_PER_UNIT[crs]
        return replace(features, polygons=shapely.transform(features.polygons, lambda xy: xy * scale))
    if crs == LATITUDE_FIRST:
        features = replace(features, polygons=shapely.transform(features.polygons, lambda xy: xy[:, ::-1]))
    stated = WGS84 if crs == LATITUDE_FIRST else crs or layer.crs
    system = parse_crs(stated or WGS84, features.place)
    unit = system.axis_info[0].unit_conversion_factor  # in radians or in metres
    if system.is_geographic:
        _check_degrees(features, np.degrees(unit), stated)
        features = replace(features, polygons=np.array([_across_180(each) for each in features.polygons]))
    if stated is None and not layer.degrees_by_default:
        features = features.noting(
            "The file states no coordinate system: read as longitude and latitude on WGS 84. "
            "The crs option sets another."
        )
    features = repair(features)

    def in_degrees(xy: Array) -> Array:
        lonlat = np.column_stack(transformer(system, WGS84, features.place).transform(*xy.T.tolist()))
        if not np.isfinite(lonlat).all():
            raise UnknownCrs(
                f"{features.place}: its coordinates do not fit {system.name}. Set the right crs option."
            )
        return lonlat

    step = STRAIGHT_KM / (unit * EARTH_RADIUS_KM if system.is_geographic else unit / 1000)
    step = max(step, shapely.length(features.polygons).sum() / 1e6)
    polygons = shapely.transform(shapely.segmentize(features.polygons, step), in_degrees)
    lon, lat = shapely.get_coordinates(polygons).T
    if crs is None and system.is_geographic and _looks_swapped(lon, lat):
        features = features.noting(
            f"It lies at sea ({describe_bounds(shapely.total_bounds(polygons), degrees=True)}), "
            "and would lie on land with latitude and longitude swapped. "
            f"If they are swapped, set the crs option to {LATITUDE_FIRST}."
        )
    projection = plane or centred_on(lon, lat)
    with np.errstate(invalid="ignore"):
        polygons = shapely.transform(polygons, lambda xy: np.column_stack(to_plane(projection, *xy.T)))
    if plane is None:
        features = _check_reach(features, norm(shapely.get_coordinates(polygons)).max())
    # Projecting can make borders that nearly touched cross by a hair.
    for row in np.flatnonzero(~shapely.is_valid(polygons)):
        polygons[row] = polygons_of(shapely.make_valid(polygons[row], method="structure"))
    return replace(features, polygons=polygons, projection=projection)


def _check_degrees(features: Features, degrees_per_unit: float, stated: str | None) -> None:
    bounds = shapely.total_bounds(features.polygons) * degrees_per_unit
    if could_be_degrees(bounds):
        return
    span = describe_bounds(bounds / degrees_per_unit, degrees=False)
    if could_be_degrees(bounds[[1, 0, 3, 2]]):
        raise UnknownCrs(
            f"{features.place}: latitude and longitude look swapped ({span}; a latitude is at most 90). "
            f"Set the crs option to {LATITUDE_FIRST}, or to km if these are plain kilometres."
        )
    claim = "its coordinate system (CRS) is in degrees" if stated else "it states no coordinate system (CRS)"
    raise UnknownCrs(
        f"{features.place}: {claim}, and its coordinates ({span}) are not degrees. Set the crs option "
        "(--crs) to the right one, such as EPSG:32736, or to km or m for a drawing that is not on the globe."
    )


def _across_180(polygon: Any) -> Any:
    """With longitudes from 0 to 360 if an edge jumps across the antimeridian."""
    lonlat, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(polygon)), return_index=True)
    jumps = np.abs(np.diff(lonlat[:, 0]))[np.diff(ring) == 0]
    if not ((jumps > 270) & (jumps < 360 - 1e-6)).any():
        return polygon
    turn = 360 if lonlat[:, 0].min() < 0 else -360
    return shapely.transform(
        polygon, lambda xy: xy + np.outer(xy[:, 0] < 0 if turn > 0 else xy[:, 0] > 180, [turn, 0])
    )


def _check_reach(features: Features, reach: float) -> Features:
    """Away from the plane's centre, distances are stretched one way and shrunk the other."""
    if not reach < EARTH_RADIUS_KM * np.sqrt(2):
        raise InputError(
            f"{features.place}: it spans more than a hemisphere, which no plane shows well. "
            "Pick a part with the select option."
        )
    stretch = 1 / np.sqrt(1 - (reach / 2 / EARTH_RADIUS_KM) ** 2) - 1
    if stretch < 0.02:
        return features
    return features.noting(
        f"Areas are true on the plane, but distances are off by up to {stretch:.0%} at its edge."
    )


def _looks_swapped(lon: Array, lat: Array) -> bool:
    land = np.array([list(row) for row in LAND_MASK.read_text(encoding="utf-8").split()]) == "#"
    degrees = 180 / len(land)

    def share_on_land(east: Array, north: Array) -> float:
        rows = np.clip((90 - north) // degrees, 0, len(land) - 1).astype(int)
        return float(land[rows, ((east + 180) // degrees).astype(int) % land.shape[1]].mean())

    return np.abs(lon).max() < 90 and share_on_land(lon, lat) < 0.5 and share_on_land(lat, lon) > 0.95
