"""The meshes that come with dolfepi."""

import math
from dataclasses import replace

from dolfepi.domain import store
from dolfepi.domain.delaunay import make_delaunay
from dolfepi.domain.gmsh_runner import run_gmsh
from dolfepi.domain.projection import equal_area
from dolfepi.domain.sizing import Sizing, positive
from dolfepi.domain.triangulation import Triangulation
from dolfepi.errors import InputError
from dolfepi.places import MESHES

SOFALA_OUTLINE = MESHES / "sofala" / "outline.geojson"
SOFALA_PROJECTION = equal_area(34.5, -19)
SOFALA_SIZE = 4.5
SOFALA_READY = {size: MESHES / "sofala" / f"size-{size}.npz" for size in (SOFALA_SIZE, 2.0)}

RING_SCRIPT = MESHES / "ring" / "ring.geo"
RING_RADII = (1.0, 9.0)
RING_SIZE = 0.25


def shipped_meshes() -> dict[str, str]:
    """Each shipped mesh's name, with a line about it."""
    return {
        "sofala": f"Sofala province, Mozambique, in km; side border; size {SOFALA_SIZE} unless given",
        "ring": f"the ring between radii 1 and 9; sides inner and outer; size {RING_SIZE} unless given",
    }


def ring_mesh(inner: float, outer: float, size: float, *, where: str) -> Triangulation:
    """The ring between two radii, centred on the origin, with the sides "inner" and "outer"."""
    inner, outer = positive(inner, "the inner radius", where), positive(outer, "the outer radius", where)
    size = positive(size, "size", where)
    if inner >= outer:
        raise InputError(f"{where}: the inner radius, {inner:g}, must be under the outer one, {outer:g}.")
    size = min(size, outer - inner)  # longer chords of the outer circle could cut the inner one
    area, perimeter = math.pi * (outer - inner) * (outer + inner), 2 * math.pi * (inner + outer)
    Sizing(size).check_nodes(area, perimeter, where)

    def build() -> Triangulation:
        # Meshed at unit radius, so that the unit of length does not change the mesh.
        numbers = {"inner": round(inner / outer, 13), "outer": 1, "size": round(size / outer, 13)}
        mesh = run_gmsh({"script": str(RING_SCRIPT), "numbers": numbers, "options": {}}, f"{where}: the ring")
        return make_delaunay(replace(mesh, points=mesh.points * outer, regions={}))

    return store.cached([RING_SCRIPT], [inner, outer, size], build)
