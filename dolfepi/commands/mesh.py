"""`dolfepi.mesh`: a GIS outline to a mesh file in km."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dolfepi.domain import shipped
from dolfepi.domain.geometry import signed_areas, smallest_angles
from dolfepi.domain.msh_writer import write_msh
from dolfepi.domain.outlines import mesh_outline
from dolfepi.domain.quality import non_delaunay_edges
from dolfepi.domain.sources import refuse
from dolfepi.errors import InputError


@dataclass(frozen=True)
class MeshSummary:
    """What `mesh` made. Areas are in km², angles in degrees."""

    path: Path
    nodes: int
    cells: int
    parts: int  # pieces of land: a mainland and each island
    holes: int
    area: float
    area_error: float  # relative to the outline's area
    regions: dict[str, float]  # each region's area
    region_errors: dict[str, float]  # relative to its area within the outline
    smallest_angle: float
    mean_smallest_angle: float  # over the cells; 60 if all are equilateral
    delaunay: bool
    projection: str | None  # the PROJ string of the plane
    notes: tuple[str, ...]  # what was dropped or repaired


def mesh(
    outline: str | Path,
    *,
    size: float,
    output: str | Path,
    regions: str | Path | None = None,
    select: Sequence[str] = (),
    region_field: str | None = None,
    crs: str | None = None,
    layer: str | None = None,
    finer: Sequence[Mapping[str, Any]] = (),
) -> MeshSummary:
    """Mesh a GIS outline on an equal-area plane in km, and write it as a Gmsh file.

    Args:
        outline: A GeoJSON, Shapefile, GeoPackage or KML file, zipped or not, or "sofala".
        size: The target edge length, in km.
        output: The .msh file to write. One that exists is replaced.
        regions: A GIS file whose features become named regions that the mesh follows.
        select: "FIELD=VALUE" conditions that pick the outline's features.
        region_field: The field that names the regions, where none is evident.
        crs: The outline's coordinate system, where the file's is missing or wrong.
        layer: The outline's layer, in a file with several.
        finer: Places with smaller cells, each like {"lonlat": [34.84, -19.83], "size": 1, "radius": 10}.

    Raises:
        InputError: A file or an option is bad. Nothing is written.
    """
    target = Path(output).expanduser()
    if target.suffix.lower() != ".msh":
        raise InputError(f"{target}: the output must be a file name that ends in .msh.")
    options: dict[str, Any] = {"select": select, "region_field": region_field, "crs": crs, "layer": layer}
    if outline == "sofala":
        if regions is None:
            refuse(options, "applies to a GIS file, and none is given", "sofala")
        outline, options["plane"] = shipped.SOFALA_OUTLINE, shipped.SOFALA_PROJECTION
    regions = None if regions is None else Path(regions).expanduser()
    made = mesh_outline(Path(outline).expanduser(), size, where="", regions=regions, finer=finer, **options)
    write_msh(made.mesh, target)

    points, triangles = made.mesh.points, made.mesh.triangles
    cells, angles = np.abs(signed_areas(points, triangles)), smallest_angles(points, triangles)
    areas = {name: float(cells[members].sum()) for name, members in made.mesh.regions.items()}
    return MeshSummary(
        path=target,
        nodes=len(points),
        cells=len(triangles),
        parts=made.parts,
        holes=made.lakes,
        area=float(cells.sum()),
        area_error=float(cells.sum() / made.outline_area - 1),
        regions=areas,
        region_errors={name: area / made.region_areas[name] - 1 for name, area in areas.items()},
        smallest_angle=float(angles.min()),
        mean_smallest_angle=float(angles.mean()),
        delaunay=non_delaunay_edges(made.mesh) == 0,
        projection=made.mesh.projection,
        notes=made.mesh.notes,
    )
