"""A raster's values for patches that come from a GIS file."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from dolfepi.data.rasters import integrate_raster
from dolfepi.domain.raster_gaps import LARGEST_GAP, NOTED_GAP, require_overlap
from dolfepi.errors import InputError
from dolfepi.scenario.schema import RasterKeys


def raster_by_region(
    shapes: Mapping[str, Any],
    projection: str | None,
    path: Path,
    keys: RasterKeys,
    where: str,
    note: Callable[[str], None],
) -> NDArray[np.float64]:
    """Each region's total, for a raster of counts, or else its mean."""
    assert keys.holds is not None
    polygons = np.array(list(shapes.values()))
    triangles, owners = shapely.get_parts(shapely.constrained_delaunay_triangles(polygons), return_index=True)
    points = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3].reshape(-1, 2)
    corners = np.arange(len(points)).reshape(-1, 3)
    found = integrate_raster(
        path, points, corners, projection, where=where, holds=keys.holds, band=keys.band, crs=keys.crs
    )
    integrals, covered = (np.bincount(owners, each, len(polygons)) for each in found)
    areas = shapely.area(polygons)
    gap = 1 - covered.sum() / areas.sum()
    require_overlap(gap, path, keys.crs, "the patches", where)
    if keys.missing is None and (gap > LARGEST_GAP or not covered.all()):
        worst = int((covered / areas).argmin())
        raise InputError(
            f"{where}: {path} has no value on {1 - covered[worst] / areas[worst]:.0%} of '{list(shapes)[worst]}'. "
            "Say what holds there, as in missing = 0."
        )
    by_mean = keys.missing is None and keys.holds == "density"
    if gap > NOTED_GAP:
        taken = "its patch's mean" if by_mean else f"{keys.missing or 0:g}"
        note(
            f"{path.name} has no value on {gap:.1%} of the area, which takes {taken} (set `missing` to change that)."
        )
    if by_mean:
        return integrals / covered
    totals = integrals + (keys.missing or 0.0) * np.maximum(areas - covered, 0)
    return totals if keys.holds == "count" else totals / areas
