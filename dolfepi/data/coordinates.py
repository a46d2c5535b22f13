"""The coordinate system of a GIS file or a raster."""

from collections.abc import Sequence
from typing import Any

from dolfepi.errors import InputError

WGS84 = "EPSG:4326"


def parse_crs(text: str, place: str) -> Any:
    """A pyproj CRS from a code, a PROJ string or WKT."""
    import pyproj

    try:
        crs = pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError:
        crs = None
    if crs is None or not (crs.is_geographic or crs.is_projected):
        raise InputError(
            f"{place}: '{text[:60]}' is not a known coordinate system on the globe. "
            'Give an EPSG code in the crs option, such as "EPSG:32736".'
        )
    return crs


def transformer(source: Any, target: Any, place: str) -> Any:
    """A pyproj Transformer that takes and gives x (or longitude) first."""
    import pyproj

    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"{place}: cannot convert its coordinates ({error}). Set the crs option.") from error


def could_be_degrees(bounds: Sequence[float], margin: float = 1e-6) -> bool:
    west, south, east, north = bounds
    return west >= -360 - margin and east <= 360 + margin and south >= -90 - margin and north <= 90 + margin


def describe_bounds(bounds: Sequence[float], *, degrees: bool) -> str:
    x, y = ("longitude", "latitude") if degrees else ("x", "y")
    digits = 5 if degrees else 8
    west, south, east, north = (f"{value:.{digits}g}" for value in bounds)
    return f"{x} {west} to {east}, {y} {south} to {north}"
