"""A run's fields as a GeoTIFF, in the run's own projection."""

import math
from pathlib import Path

import numpy as np
import pyproj
import rasterio
from pyproj.crs import BoundCRS, ProjectedCRS
from rasterio.transform import Affine

from dolfepi.errors import InputError
from dolfepi.output.folder import RunFolder
from dolfepi.reporting.figures import fields_of, wants_arrival
from dolfepi.reporting.outbreak import subject_of
from dolfepi.reporting.raster import Grid, Sampler, locate, visible_cells
from dolfepi.reporting.survey import arrivals, density
from dolfepi.reporting.wording import number

_MOST_PIXELS = 16_000_000


def write_geotiff(
    run: RunFolder, show: str | None, t: float | None, pixel: float | None, file: Path
) -> list[str]:
    """One band for each compartment at `t`, or for `show` alone. Returns the warnings."""
    subject, index = subject_of(run.model), run.frame_at(t)
    grid = _grid(run, pixel)
    if wants_arrival(run, show):
        if t is not None:
            raise InputError("The map of arrival covers the whole run, so it takes no time.")
        (arrival,) = arrivals([run], subject)
        bands, unit, tags = {"arrival": arrival.times}, run.model["time_unit"], {"reached_once": arrival.rule}
    else:
        bands = {names[0]: density(run, index, names) for names in fields_of([run], show, subject)}
        unit, tags = f"per {run.model['length_unit']}2", {"t": repr(run.times[index])}
    nodes, corners = visible_cells(run, grid)
    sampler = Sampler(locate(corners, grid), nodes, corners)
    if not sampler.inside.any():
        raise InputError(
            f"No pixel of size {grid.pixel:g} has its centre on the mesh. Give a smaller --pixel."
        )
    crs, metres = _in_metres(run.info["projection"]) if run.info.get("projection") else (None, 1.0)
    transform = Affine(*(metres * value for value in (grid.pixel, 0, grid.left, 0, -grid.pixel, grid.top)))
    with rasterio.open(
        file, "w", driver="GTiff", width=grid.width, height=grid.height, count=len(bands), dtype="float64",
        crs=crs, transform=transform, nodata=np.nan, compress="deflate", interleave="band",
    ) as raster:  # fmt: skip
        for band, (name, values) in enumerate(bands.items(), start=1):
            raster.write(sampler.image(values), band)
            raster.set_band_description(band, name)
            raster.set_band_unit(band, unit)
        raster.update_tags(**tags)
    return [] if crs else ["This run's mesh has no place on the globe, so the GeoTIFF has no projection."]


def _grid(run: RunFolder, pixel: float | None) -> Grid:
    points = run.array("points")
    low, high = points.min(axis=0), points.max(axis=0)
    box = float(np.prod(high - low))
    if pixel is None:
        edge = math.sqrt(2 * run.info["area"] / len(run.array("triangles")))
        pixel = float(f"{max(edge / 4, math.sqrt(box / 4e6)):.1g}")
    if not 0 < pixel < math.inf or box / pixel / pixel > _MOST_PIXELS:
        least = f"{number(1.01 * math.sqrt(box / _MOST_PIXELS))} {run.model['length_unit']}"
        raise InputError(f"--pixel {pixel:g}: give a size of {least} or more, for 16 million pixels at most.")
    width, height = np.ceil((high - low) / pixel).astype(int).tolist()
    return Grid(float(low[0]), float(high[1]), pixel, width, height)


def _in_metres(projection: str) -> tuple[str, float]:
    """The projection with its axes in metres, which every GIS reads alike, and the metres in its own unit."""
    own = pyproj.CRS(projection)
    plane = (own.source_crs if own.is_bound else None) or own
    metric: pyproj.CRS = ProjectedCRS(plane.coordinate_operation, "dolfepi", geodetic_crs=plane.geodetic_crs)
    if own.is_bound:
        metric = BoundCRS(metric, own.target_crs, own.coordinate_operation)
    return metric.to_wkt(), plane.axis_info[0].unit_conversion_factor
