"""From what a scenario names under [domain] to a Triangulation."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dolfepi.domain import shipped, store
from dolfepi.domain.files import MAX_GIS_BYTES, MAX_MESH_BYTES, check_file
from dolfepi.domain.geo import mesh_script, script_files
from dolfepi.domain.gis_files import GIS_SUFFIXES, shapefile_parts
from dolfepi.domain.msh import read_msh
from dolfepi.domain.shipped import ring_mesh, shipped_meshes
from dolfepi.domain.sizing import positive
from dolfepi.domain.triangulation import Triangulation
from dolfepi.domain.xdmf import read_xdmf, xdmf_files
from dolfepi.errors import InputError, suggest

__all__ = ["companion_files", "load_mesh", "ring_mesh"]

_READERS = {".msh": read_msh, ".xdmf": read_xdmf, ".xmf": read_xdmf}


def companion_files(path: Path) -> list[Path]:
    """Every file that reading `path` depends on, itself first."""
    match path.suffix.lower():
        case ".shp":
            return [path, *shapefile_parts(path)]
        case ".xdmf" | ".xmf":
            return xdmf_files(path)
        case ".geo":
            return script_files(path)
        case ".tif" | ".tiff":
            beside = [
                path.with_suffix(".tfw"),
                *(path.with_name(path.name + end) for end in (".aux.xml", ".msk")),
            ]
            return [path, *filter(Path.is_file, beside)]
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
    """Read or make the mesh of a shipped name (a str) or of a file (a Path). `where` starts each message.

    `select`, `crs` and `layer` describe the outline if `source` is a GIS file, and otherwise `regions`.
    """
    size = None if size is None else positive(size, "size", where)
    options: dict[str, Any] = {
        "select": list(select),
        "region_field": region_field,
        "crs": crs,
        "layer": layer,
    }
    if regions is not None:
        check_file(regions, MAX_GIS_BYTES, f"{where}: {regions}")
    if isinstance(source, Path) and source.suffix.lower() in GIS_SUFFIXES:
        check_file(source, MAX_GIS_BYTES, f"{where}: {source}")
        if size is None:
            raise InputError(f"{where}: {source} is an outline, and needs a size: the edge length in km.")
        return _outline(source, size, regions, options | {"finer": list(finer)}, where)

    _check_source(source, where)
    if regions is None:
        refuse(options, f"applies to a GIS outline or to regions, and {source} comes with neither", where)
    if source == "sofala":
        size = size or shipped.SOFALA_SIZE
        if size in shipped.SOFALA_READY and regions is None and not finer:
            return store.load(shipped.SOFALA_READY[size])
        options |= {"finer": list(finer), "plane": shipped.SOFALA_PROJECTION}
        return _outline(shipped.SOFALA_OUTLINE, size, regions, options, where)

    refuse({"finer": finer}, f"applies to an outline, which {source} is not", where)
    if isinstance(source, str):
        mesh = ring_mesh(*shipped.RING_RADII, size or shipped.RING_SIZE, where=where)
    elif source.suffix.lower() == ".geo":
        mesh = mesh_script(source, size, f"{where}: {source}")
    else:
        refuse({"size": size}, f"does not apply to {source}, which is meshed already", where)
        mesh = _READERS[source.suffix.lower()](source, f"{where}: {source}")
    if regions is None:
        return mesh
    from dolfepi.domain.regions import assign_cells

    return assign_cells(mesh, regions, where=where, **options)


def refuse(options: Mapping[str, Any], reason: str, where: str) -> None:
    """Raise if any of these options is given."""
    for name, value in options.items():
        if value:
            raise InputError(f"{where}: {name} {reason}. Remove {name}.")


def _check_source(source: str | Path, where: str) -> None:
    suffixes = " ".join([".msh", ".geo", ".xdmf", *GIS_SUFFIXES])
    if isinstance(source, str):
        if source not in shipped_meshes():
            offer = suggest(source, shipped_meshes(), "shipped meshes")
            raise InputError(
                f"{where}: no shipped mesh '{source}'. {offer} A file ends in one of: {suffixes}"
            )
    elif source.suffix.lower() not in (".geo", *_READERS):
        raise InputError(f"{where}: {source}: not a kind of file that is read. Those are: {suffixes}")
    else:
        check_file(source, MAX_MESH_BYTES, f"{where}: {source}")


def _outline(
    path: Path, size: float, regions: Path | None, options: dict[str, Any], where: str
) -> Triangulation:
    def build() -> Triangulation:
        from dolfepi.domain.outlines import mesh_outline

        return mesh_outline(path, size, where=where, regions=regions, **options).mesh

    files = companion_files(path) + (companion_files(regions) if regions else [])
    return store.cached(files, [size, options], build)
