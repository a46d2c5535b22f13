"""Fill the faces of a map with triangles."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from dolfepi.domain.borders import OUTSIDE
from dolfepi.domain.delaunay import make_delaunay
from dolfepi.domain.geometry import boundary_edges
from dolfepi.domain.gmsh_runner import run_gmsh
from dolfepi.domain.simplify import simplify
from dolfepi.domain.sizing import GROWTH, Sizing
from dolfepi.domain.triangulation import Triangulation

SMALLEST_REFINED = 0.1  # of the size: a better angle is not worth a cell smaller than this


def fill(polygons: NDArray[Any], names: Sequence[str | None], sizing: Sizing, place: str) -> Triangulation:
    """Mesh polygons that share their edges. Each belongs to the region of its name; the side is "border"."""
    borders = simplify(polygons, sizing)
    shapes, faces = borders.polygons()
    shapes, faces = shapes[faces != OUTSIDE], faces[faces != OUTSIDE]
    job = {
        "points": borders.points.tolist(),
        "faces": [[borders.nodes_at(ring).tolist() for ring in shapely.get_rings(shape)] for shape in shapes],
        "size_formulas": [
            f"{size:.12f} + {GROWTH} * Max(0, Sqrt((x - ({x:.12f}))^2 + (y - ({y:.12f}))^2) - {radius:.12f})"
            for x, y, size, radius in sizing.spots
        ],
        "options": {
            "Mesh.MeshSizeMax": sizing.size,
            "Mesh.MeshSizeExtendFromBoundary": 0,
            "Mesh.Smoothing": 3,
            "Geometry.AutoCoherence": 0,
        },
    }
    mesh = run_gmsh(job, place)
    cells: dict[str, list[NDArray[np.int64]]] = {name: [] for name in names if name is not None}
    for tag, face in enumerate(faces, start=1):
        if (name := names[face]) is not None:
            cells[name].append(mesh.regions[str(tag)])
    regions = {name: np.concatenate(parts) for name, parts in cells.items()}
    mesh = replace(mesh, sides={"border": boundary_edges(mesh.triangles)}, regions=regions)
    return make_delaunay(mesh, SMALLEST_REFINED * sizing.smallest)
