"""Write a mesh as Gmsh's format 2.2, which the most programs read, with a section of dolfepi's own."""

import json
import re
from pathlib import Path
from typing import TextIO

import numpy as np

from dolfepi.data.drafts import drafting
from dolfepi.domain.msh import LINE, OWN_FORMAT, OWN_SECTION, TRIANGLE
from dolfepi.domain.triangulation import Triangulation
from dolfepi.errors import InputError


def write_msh(mesh: Triangulation, path: Path) -> None:
    """The file appears whole or not at all."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with drafting(path) as draft, draft.open("w", encoding="utf-8", newline="\n") as file:
            _write(mesh, file)
    except OSError as error:
        raise InputError(f"{path}: cannot write it ({error.strerror}). Choose another output.") from error


def _write(mesh: Triangulation, file: TextIO) -> None:
    groups: list[tuple[int, str | None, np.ndarray]] = [
        (LINE, name, edges) for name, edges in mesh.sides.items()
    ]
    groups += [(TRIANGLE, name, mesh.triangles[cells]) for name, cells in mesh.regions.items()]
    # Other programs skip cells that are in no group. The name None marks a group that is no region.
    rest = np.delete(
        mesh.triangles, np.concatenate([np.empty(0, dtype=np.int64), *mesh.regions.values()]), axis=0
    )
    groups += [(TRIANGLE, None, rest)] if len(rest) else []

    file.write(f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n{len(groups)}\n")
    for tag, (kind, name, _) in enumerate(groups, start=1):
        # Gmsh has no escapes, and takes 128 bytes. The exact names are in the last section.
        plain = re.sub(r'["\\$\x00-\x1f]', "_", name or "domain").encode()[:120].decode(errors="ignore")
        file.write(f'{kind} {tag} "{plain}"\n')
    file.write(f"$EndPhysicalNames\n$Nodes\n{len(mesh.points)}\n")
    file.writelines(f"{tag} {x!r} {y!r} 0\n" for tag, (x, y) in enumerate(mesh.points.tolist(), start=1))
    file.write(f"$EndNodes\n$Elements\n{sum(len(nodes) for _, _, nodes in groups)}\n")
    first = 1
    for tag, (kind, _, nodes) in enumerate(groups, start=1):
        line = f"%d {kind} 2 {tag} {tag}" + " %d" * nodes.shape[1] + "\n"
        file.writelines(line % (number, *row) for number, row in enumerate((nodes + 1).tolist(), start=first))
        first += len(nodes)
    names = [[kind, tag, name] for tag, (kind, name, _) in enumerate(groups, start=1)]
    own = json.dumps({"format": OWN_FORMAT, "projection": mesh.projection, "names": names})
    own = own.replace("$", r"\u0024")
    file.write(f"$EndElements\n${OWN_SECTION}\n{own}\n$End{OWN_SECTION}\n")
