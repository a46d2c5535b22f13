"""Where an outbreak takes hold: the eigenfunction of the spatial R0, as a point and as a picture."""

from pathlib import Path
from typing import Any

import numpy as np

from dolfepi.analysis.results import Analysis
from dolfepi.data.arrays import Array
from dolfepi.domain.nodes import Nodes
from dolfepi.parallel import on_root

_MOST_PANELS = 4


def add_map(nodes: Nodes, infected: dict[str, Array], result: Analysis, picture: Path | None) -> None:
    """Collective. `infected` holds each compartment's values at this rank's own nodes."""
    comm = nodes.comm
    points = comm.gather(nodes.points[: nodes.owned])
    fields = comm.gather(np.array(list(infected.values())))
    corners = nodes.of_cells[:, :3].ravel()
    cells = comm.gather(nodes.index_map.local_to_global(corners).reshape(-1, 3) if picture else None)

    def describe() -> dict[str, Any]:
        assert points is not None and fields is not None and cells is not None
        places, shapes = np.vstack(points), np.hstack(fields)
        first = shapes[0] if shapes[0].max() > 1e-9 * shapes.max() else shapes.sum(axis=0)
        found: dict[str, Any] = {}
        if np.ptp(first) > 1e-3 * first.max():
            found["hotspot"] = places[first.argmax()].tolist()
        if picture is not None:
            panels = dict(list(zip(infected, shapes, strict=True))[:_MOST_PANELS])
            try:
                _draw(places, np.vstack(cells), panels, result, picture)
                found["map"] = str(picture)
            except OSError as error:
                found["notes"] = [*result["notes"], f"{picture}: the map was not written ({error.strerror})."]
        return found

    result.update(on_root(comm, describe))  # type: ignore[typeddict-item]


def _draw(points: Array, cells: Any, panels: dict[str, Array], result: Analysis, path: Path) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.tri import Triangulation

    from dolfepi.reporting.scales import INFECTED_COLOURS
    from dolfepi.reporting.sheets import new_sheet

    width, height = np.ptp(points, axis=0)
    shape = float(np.clip(height / width, 0.25, 2))
    rows, columns = (len(panels), 1) if shape < 0.6 else (1, len(panels))
    across = 7 if shape < 0.6 else 4.2
    figure = new_sheet(across * columns + 1.5, across * shape * rows + 1.3)
    axes = figure.subplots(rows, columns, squeeze=False, sharex=True, sharey=True).ravel()
    mesh = Triangulation(points[:, 0], points[:, 1], cells)
    cell, side = np.nonzero(mesh.neighbors < 0)
    outline = points[np.column_stack([mesh.triangles[cell, side], mesh.triangles[cell, (side + 1) % 3]])]
    for each, (name, field) in zip(axes, panels.items(), strict=True):
        shares = np.round(field / (field.max() or 1), 6)
        painted = each.tricontourf(mesh, shares, np.linspace(0, 1, 41), cmap=INFECTED_COLOURS)
        each.add_collection(LineCollection(list(outline), colors="#333333", linewidths=0.7))
        each.set_title(name, parse_math=False)
        each.set_xlabel(result["length_unit"], parse_math=False)
        each.set_aspect("equal")
        each.label_outer()
    figure.colorbar(
        painted, ax=list(axes), ticks=np.linspace(0, 1, 6), label="density, as a share of its peak"
    )
    title = f"Where an outbreak takes hold\n{result['name']}: spatial R₀ = {result['r0_spatial']:.4g}"
    figure.suptitle(title, parse_math=False)
    figure.savefig(path, dpi=130, format="png")
