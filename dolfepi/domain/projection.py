"""Between longitude and latitude on WGS 84 and the equal-area plane of a mesh, in km."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Pair = tuple[NDArray[np.float64], NDArray[np.float64]]

EARTH_RADIUS_KM = 6371.0


def equal_area(lon: float, lat: float) -> str:
    """The PROJ string of the Lambert azimuthal plane whose origin is this point."""
    return f"+proj=laea +lat_0={lat + 0.0:.10g} +lon_0={lon + 0.0:.10g} +datum=WGS84 +units=km +no_defs"


def centred_on(lon: NDArray[np.float64], lat: NDArray[np.float64]) -> str:
    """The equal-area plane in the middle of these points, which may straddle 180° or surround a pole."""
    lam, phi = np.radians(lon), np.radians(lat)
    on_sphere = np.column_stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
    x, y, z = on_sphere.min(axis=0) + on_sphere.max(axis=0)
    middle = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    return equal_area(*np.round(middle, 2))


def to_plane(projection: str, lon: ArrayLike, lat: ArrayLike) -> Pair:
    """Degrees to km. A point that the plane cannot show comes back infinite."""
    return _transform(projection, lon, lat, inverse=False)


def to_lonlat(projection: str, x: ArrayLike, y: ArrayLike) -> Pair:
    """Km to degrees."""
    return _transform(projection, x, y, inverse=True)


def _transform(projection: str, first: ArrayLike, second: ArrayLike, *, inverse: bool) -> Pair:
    a, b = np.broadcast_arrays(np.asarray(first, dtype=float), np.asarray(second, dtype=float))
    # pyproj takes an array of one element for a scalar.
    given = (a.item(), b.item()) if a.size == 1 else (a.ravel(), b.ravel())
    u, v = _proj(projection)(*given, inverse=inverse)
    return np.reshape(u, a.shape), np.reshape(v, a.shape)


@lru_cache(maxsize=8)
def _proj(projection: str) -> Any:
    import pyproj

    return pyproj.Proj(projection, preserve_units=True)
