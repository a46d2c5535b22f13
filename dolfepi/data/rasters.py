"""Integrate a GeoTIFF over the triangles of a mesh."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from dolfepi.data.arrays import Array, Indices
from dolfepi.data.coordinates import WGS84, could_be_degrees, describe_bounds, parse_crs, transformer
from dolfepi.data.overlap import sum_over_triangles
from dolfepi.errors import InputError

MAX_PIXELS = 2_000_000_000  # under the mesh; the file itself may be larger
STRIP_PIXELS = 4_000_000  # read at a time
STRAIGHT_KM = 25.0  # a longer edge bends in the raster's coordinates, so its triangle is divided
ABSURD = 1e30  # only a mark for missing data is this large


def integrate_raster(
    path: Path,
    points: Array,
    triangles: Indices,
    projection: str | None,
    *,
    where: str,
    holds: Literal["count", "density"],
    band: int = 1,
    crs: str | None = None,
) -> tuple[Array, Array]:
    """For each triangle: the integral of the raster's density over it, and its area that valid pixels cover.

    A count is spread evenly over its pixel. Each triangle's result depends on no other triangle. With no
    `projection`, the raster's coordinates are the mesh's.
    """
    place = f"{where}: {path}"
    if holds not in ("count", "density"):
        raise InputError(f'{place}: holds must be "count" (per pixel) or "density", not {holds!r}.')
    if projection is None and crs is not None:
        raise InputError(
            f"{place}: the mesh is not on the globe, so the raster must share its coordinates. Remove crs."
        )
    with _opened(path, place) as raster:
        if not 1 <= band <= raster.count:
            raise InputError(f"{place}: there is no band {band}: the bands are 1 to {raster.count}.")
        if raster.transform.is_identity:
            raise InputError(
                f"{place}: it is a plain picture, with no place on a map. Export it as a GeoTIFF."
            )
        cells = len(triangles)
        points, triangles, parents = (
            np.asarray(points, dtype=float)[:, :2],
            np.asarray(triangles),
            np.arange(cells),
        )
        system = None if projection is None else _system(raster, crs, place)
        if system is not None:
            points, triangles, parents = _divided(points, triangles)
        sums, pixels = np.zeros((2, len(triangles))), np.zeros(len(triangles))
        reader = _Reader(raster, band, holds, place)
        for x, y in _in_pixels(raster, points, triangles, projection, system, place):
            sums += reader.sum_over(x, y)
            pixels = _areas(x, y)
    areas = _areas(*points.T.take(triangles.T, axis=1))
    area_of_pixel = np.divide(areas, pixels, out=np.zeros_like(areas), where=pixels > 0)
    integrals = sums[0] if holds == "count" else sums[0] * area_of_pixel
    covered = np.minimum(sums[1] * area_of_pixel, areas)
    return _by_parent(parents, integrals, cells), _by_parent(parents, covered, cells)


def raster_extent(path: Path, *, where: str, crs: str | None = None) -> str:
    """A few words on where the raster lies: in degrees if it says how to convert to them."""
    place = f"{where}: {path}"
    with _opened(path, place) as raster:
        bounds = _bounds(raster)
        if crs is None and not raster.crs:
            return describe_bounds(bounds, degrees=False)
        in_degrees = transformer(_system(raster, crs, place), WGS84, place).transform_bounds(*bounds)
    is_placed = bool(np.isfinite(in_degrees).all())
    return describe_bounds(in_degrees if is_placed else bounds, degrees=is_placed)


@contextmanager
def _opened(path: Path, place: str) -> Iterator[Any]:
    import rasterio

    if not path.is_file():
        raise InputError(f"{place}: no such file.")
    try:
        with (
            warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning),
            rasterio.Env(),
            rasterio.open(path.absolute(), driver="GTiff") as raster,
        ):
            yield raster
    except rasterio.errors.RasterioError as error:
        raise InputError(
            f"{place}: it is not a GeoTIFF, or is damaged or truncated. Export it again."
        ) from error


def _bounds(raster: Any) -> tuple[float, float, float, float]:
    x, y = _apply(
        raster.transform, np.array([0, 0, 1, 1]) * raster.width, np.array([0, 1, 0, 1]) * raster.height
    )
    return x.min(), y.min(), x.max(), y.max()


def _apply(affine: Any, x: Any, y: Any) -> tuple[Array, Array]:
    return affine.a * x + affine.b * y + affine.c, affine.d * x + affine.e * y + affine.f


def _system(raster: Any, crs: str | None, place: str) -> Any:
    if crs is not None or raster.crs:
        return parse_crs(crs or raster.crs.to_wkt(), place)
    if not could_be_degrees(_bounds(raster), margin=min(1.0, *raster.res)):
        raise InputError(
            f"{place}: it states no coordinate system (CRS), and its coordinates "
            f"({describe_bounds(_bounds(raster), degrees=False)}) are not degrees. "
            'Add one, as in crs = "EPSG:32736".'
        )
    return parse_crs(WGS84, place)


def _areas(x: Array, y: Array) -> Array:
    return np.abs((x[1] - x[0]) * (y[2] - y[0]) - (x[2] - x[0]) * (y[1] - y[0])) / 2


def _by_parent(parents: Indices, values: Array, cells: int) -> Array:
    return np.bincount(parents, values, minlength=cells).astype(np.float64)


def _divided(points: Array, triangles: Indices) -> tuple[Array, Indices, Indices]:
    """With large triangles quartered until their edges are short, and each part's parent."""
    parents = np.arange(len(triangles))
    while True:
        x, y = points.T.take(triangles.T, axis=1)
        large = (((x - x[[1, 2, 0]]) ** 2 + (y - y[[1, 2, 0]]) ** 2) > STRAIGHT_KM**2).any(axis=0)
        if not large.any():
            return points, triangles, parents
        a, b, c = corners = triangles[large].T
        ab, bc, ca = len(points) + np.arange(corners.size).reshape(corners.shape)
        points = np.concatenate([points, ((points[corners] + points[corners[[1, 2, 0]]]) / 2).reshape(-1, 2)])
        quarters = np.hstack([(a, ab, ca), (ab, b, bc), (ca, bc, c), (ab, bc, ca)]).T
        triangles = np.concatenate([triangles[~large], quarters])
        parents = np.r_[parents[~large], np.tile(parents[large], 4)]


def _in_pixels(
    raster: Any, points: Array, triangles: Indices, projection: str | None, system: Any, place: str
) -> Iterator[tuple[Array, Array]]:
    """The corners as columns and rows, once for each turn of the globe on which they meet the raster."""
    if not len(triangles):
        return
    if system is not None:
        points = np.column_stack(transformer(projection, system, place).transform(*points.T))
    x, y = points.T.take(triangles.T, axis=1)
    unplaced = ~np.isfinite(x + y).all(axis=0)
    x[:, unplaced], y[:, unplaced] = _bounds(raster)[:2]  # shrunk to a point, they cover nothing
    shifts = [0.0]
    if system is not None and system.is_geographic:
        turn = 2 * np.pi / system.axis_info[0].unit_conversion_factor
        x -= turn * np.round((x - x[0]) / turn)
        west, _, east, _ = _bounds(raster)
        shifts = [shift for shift in (-turn, 0.0, turn) if x.max() + shift > west and x.min() + shift < east]
    for shift in shifts:
        yield _apply(~raster.transform, x + shift, y)


@dataclass(frozen=True)
class _Reader:
    raster: Any
    band: int
    holds: str
    place: str

    def sum_over(self, x: Array, y: Array) -> Array:
        """For each triangle: the sum of value times shared area, and the valid area, both in pixels."""
        sums = np.zeros((2, x.shape[1]))
        left, right = _span(x, self.raster.width)
        top, bottom = _span(y, self.raster.height)
        met = np.flatnonzero((left < right) & (top < bottom))
        if not len(met):
            return sums
        width, height = int(right[met].max() - left[met].min()), int(bottom[met].max() - top[met].min())
        if width * height > MAX_PIXELS:
            raise InputError(
                f"{self.place}: {width * height:.3g} pixels lie under the mesh, over the limit of "
                f"{MAX_PIXELS:.3g}. Resample it to larger pixels."
            )
        rows = max(1, STRIP_PIXELS // width)
        for first in range(top[met].min(), bottom[met].max(), rows):
            if len(here := met[(top[met] < first + rows) & (bottom[met] > first)]):
                start = left[here].min()
                window = (first, min(first + rows, bottom[here].max())), (start, right[here].max())
                found = sum_over_triangles(
                    self._layers(window), x.take(here, 1) - start, y.take(here, 1) - first
                )
                sums[:, here] += found[:2]
                if found[2:].any():
                    raise InputError(
                        f"{self.place}: it has values that cannot be a {self.holds} "
                        f"({'negative or ' if self.holds == 'count' else ''}huge ones). "
                        "If they mark missing data, declare that in the file: "
                        "`gdal_edit -a_nodata VALUE`."
                    )
        return sums

    def _layers(self, window: Any) -> Array:
        """The values, the pixels that are valid and, if there are any, those that are absurd."""
        stored = self.raster.read(self.band, window=window, masked=True)
        scale, offset = self.raster.scales[self.band - 1], self.raster.offsets[self.band - 1]
        values = stored.data.astype(np.float64) * scale + offset
        valid = ~np.ma.getmaskarray(stored) & np.isfinite(values)
        absurd = valid & ((np.abs(values) > ABSURD) | ((values < 0) & (self.holds == "count")))
        values[~valid | absurd] = 0
        return np.array([values, valid, absurd] if absurd.any() else [values, valid], dtype=np.float64)


def _span(coordinates: Array, length: int) -> tuple[Indices, Indices]:
    low, high = np.floor(coordinates.min(axis=0)), np.ceil(coordinates.max(axis=0))
    return low.clip(0, length).astype(np.int64), high.clip(0, length).astype(np.int64)
