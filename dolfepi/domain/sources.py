"""From what a scenario or `dolfepi mesh` names to a Triangulation."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dolfepi.domain import shipped, store
from dolfepi.domain.msh import read_msh
from dolfepi.domain.shipped import ring_mesh, shipped_meshes
from dolfepi.domain.triangulation import Triangulation
from dolfepi.errors import InputError

__all__ = ["companion_files", "load_mesh", "ring_mesh", "shipped_meshes"]


def companion_files(path: Path) -> list[Path]:
    return [path]


def load_mesh(
    source: str | Path,
    *,
    where: str,
    size: float | None = None,
    regions: Path | None = None,
    select: Sequence[str] = (),
    region_field: str | None = None,
    crs: str | None = None,
    layer: str | None = None,
    finer: Sequence[Mapping[str, Any]] = (),
) -> Triangulation:
    if regions or select or region_field or crs or layer or finer:
        raise InputError(f"{where}: only `size` is read.")
    if source == "ring":
        return ring_mesh(*shipped.RING_RADII, size or shipped.RING_SIZE, where=where)
    if isinstance(source, Path):
        return read_msh(source, f"{where}: {source}")
    if source != "sofala" or (size or 4.5) not in shipped.SOFALA_READY:
        raise InputError(f"{where}: no such shipped mesh.")
    return store.load(shipped.SOFALA_READY[size or 4.5])
