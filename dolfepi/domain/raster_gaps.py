"""What meshes and patches both do about the area on which a raster has no value."""

from pathlib import Path

from dolfepi.errors import InputError

# A raster's coast is not the outline's; past this share of the area, a gap is no longer a matter of coasts.
LARGEST_GAP = 0.1
NOTED_GAP = 1e-3


def require_overlap(gap: float, path: Path, crs: str | None, target: str, where: str) -> None:
    """Refuse a raster that misses `target` altogether. `gap` is the share of the area that it leaves empty."""
    from dolfepi.data.rasters import raster_extent

    if gap > 1 - 1e-9:
        raise InputError(
            f"{where}: {path} has no value on {target}; it covers {raster_extent(path, where=where, crs=crs)}. "
            'Check the file, or its coordinate system (crs = "EPSG:…").'
        )
