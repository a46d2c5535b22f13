"""The script that runs Gmsh, in a process of its own: `gmsh_worker.py FOLDER`.

It reads FOLDER/job.json, and writes FOLDER/mesh.msh or FOLDER/error.txt. It imports nothing of dolfepi.
"""

import json
import sys
from pathlib import Path
from typing import Any

CANNOT_LOAD = 3
FRONTAL_DELAUNAY = 6


def _build_faces(gmsh: Any, job: dict[str, Any]) -> None:
    """Faces bounded by straight edges, each of which becomes exactly one edge of the mesh."""
    geo = gmsh.model.geo
    for tag, (x, y) in enumerate(job["points"], start=1):
        geo.addPoint(x, y, 0, tag=tag)
    lines: dict[tuple[int, int], int] = {}

    def line(start: int, end: int) -> int:
        if (start, end) not in lines:
            tag = geo.addLine(start + 1, end + 1)
            geo.mesh.setTransfiniteCurve(tag, 2)
            lines[start, end], lines[end, start] = tag, -tag
        return lines[start, end]

    for tag, rings in enumerate(job["faces"], start=1):
        loops = [geo.addCurveLoop(list(map(line, ring[:-1], ring[1:]))) for ring in rings]
        geo.addPlaneSurface(loops, tag)
    geo.synchronize()
    for tag in range(1, len(job["faces"]) + 1):
        gmsh.model.addPhysicalGroup(2, [tag], tag)
    field = gmsh.model.mesh.field
    sizes = []
    for formula in job["size_formulas"]:
        sizes.append(field.add("MathEval"))
        field.setString(sizes[-1], "F", formula)
    if sizes:
        smallest = field.add("Min")
        field.setNumbers(smallest, "FieldsList", sizes)
        field.setAsBackgroundMesh(smallest)


def _mesh(gmsh: Any, job: dict[str, Any], output: Path) -> None:
    def set_options(options: dict[str, float]) -> None:
        for name, value in options.items():
            gmsh.option.setNumber(name, value)

    gmsh.initialize(readConfigFiles=False)
    set_options({"General.Terminal": 0, "General.NumThreads": 1, "Mesh.Algorithm": FRONTAL_DELAUNAY})
    if "script" in job:
        for name, value in job["numbers"].items():
            gmsh.parser.setNumber(name, [value])
        gmsh.merge(job["script"])
    else:
        _build_faces(gmsh, job)
    if gmsh.model.getEntities(3):
        raise ValueError("it describes a 3D volume, and dolfepi needs plane surfaces")
    if not gmsh.model.getEntities(2):
        raise ValueError("it describes no surface. Add a Plane Surface")
    set_options(job["options"])
    if job.get("measure"):
        # A coarse mesh gives the area, and with it the cost of the fine one.
        box = gmsh.model.getBoundingBox(-1, -1)
        width = max(box[3] - box[0], box[4] - box[1])
        set_options(
            {"Mesh.MeshSizeMin": width / 30, "Mesh.MeshSizeMax": width / 30, "Mesh.MeshSizeFactor": 1}
        )
    gmsh.model.mesh.clear()
    gmsh.model.mesh.generate(2)
    # Gmsh would otherwise leave out the surfaces that are in no physical group.
    set_options({"Mesh.MshFileVersion": 4.1, "Mesh.Binary": 1, "Mesh.SaveAll": 1, "Mesh.SaveParametric": 0})
    gmsh.write(str(output))


def main(folder: Path) -> int:
    try:
        import gmsh
    except (ImportError, OSError) as error:
        (folder / "error.txt").write_text(str(error), encoding="utf-8")
        return CANNOT_LOAD
    try:
        _mesh(gmsh, json.loads((folder / "job.json").read_text(encoding="utf-8")), folder / "mesh.msh")
    except Exception as error:  # Gmsh raises nothing narrower
        (folder / "error.txt").write_text(str(error), encoding="utf-8")
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
