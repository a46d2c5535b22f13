"""Read a mesh and its tags from XDMF, as DOLFINx and meshio write it."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from dolfepi.data.arrays import Indices
from dolfepi.domain.assemble import assemble, unsupported_cells
from dolfepi.domain.files import MAX_MESH_BYTES, check_file
from dolfepi.domain.triangulation import Triangulation
from dolfepi.errors import InputError

_CORNERS = {"polyvertex": 1, "polyline": 2, "triangle": 3}
_MIXED_KINDS = {
    1: "polyvertex",
    2: "polyline",
    4: "triangle",
    5: "quadrilateral",
    6: "tetrahedron",
    9: "hexahedron",
}


def xdmf_files(path: Path) -> list[Path]:
    """The file and those that hold its arrays."""
    try:
        items = ElementTree.parse(path).iter("DataItem")
    except (OSError, ElementTree.ParseError):
        return [path]
    files = (_source(item, path)[0] for item in items if item.get("Format", "XML") != "XML")
    return [path, *(file for file in dict.fromkeys(files) if file.is_file())]


def read_xdmf(path: Path, place: str) -> Triangulation:
    try:
        return _read(path, place)
    except (ElementTree.ParseError, OSError, ValueError, LookupError) as error:
        raise InputError(
            f"{place}: the file is damaged or truncated ({error}). Save the mesh again."
        ) from error


def _read(path: Path, place: str) -> Triangulation:
    grids = [grid for grid in ElementTree.parse(path).iter("Grid") if grid.find("Topology") is not None]
    if not grids or (geometry := grids[0].find("Geometry/DataItem")) is None:
        raise InputError(f"{place}: it holds no mesh: there is no grid with a topology and a geometry.")
    width = 2 if grids[0].find("Geometry[@GeometryType='XY']") is not None else 3
    points = _array(geometry, path, place).astype(np.float64)
    points = points.reshape(-1, width) if points.ndim == 1 else points
    triangles, cells = [np.empty((0, 3), dtype=np.int64)], 0
    groups: dict[int, dict[int, list[Indices]]] = {2: defaultdict(list), 3: defaultdict(list)}
    for grid in grids:
        own = grid.find("Geometry/DataItem")
        if own is not None and own.text != geometry.text:
            raise InputError(f"{place}: it holds several meshes. Save the one to use in a file of its own.")
        tags, untagged = _tags(grid, path, place)
        for rows, nodes in _blocks(grid, path, place):
            members = nodes if nodes.shape[1] == 2 else cells + np.arange(len(nodes))
            if nodes.shape[1] == 3:
                triangles.append(nodes)
                cells += len(nodes)
            if tags is not None and nodes.shape[1] > 1:
                for tag in set(tags[rows].tolist()) - untagged:
                    groups[nodes.shape[1]][tag].append(members[tags[rows] == tag])
    sides, regions = (
        {str(tag): np.concatenate(each[tag]) for tag in sorted(each)} for each in groups.values()
    )
    return assemble(points, np.concatenate(triangles), sides, regions, place)


def _source(item: Element, path: Path) -> tuple[Path, str]:
    text = (item.text or "").strip()
    name, _, dataset = text.rpartition(":") if item.get("Format") == "HDF" else (text, "", "")
    return path.parent / name, dataset


def _array(item: Element, path: Path, place: str) -> NDArray[Any]:
    form = item.get("Format", "XML")
    shape = [int(length) for length in item.get("Dimensions", "-1").split()]
    kind = {"Int": "i", "UInt": "u", "Char": "i", "UChar": "u"}.get(
        item.get("NumberType") or item.get("DataType") or "", "f"
    )
    if form == "XML":
        return np.fromstring(item.text or "", sep=" ").astype("f8" if kind == "f" else "i8").reshape(shape)
    file, dataset = _source(item, path)
    check_file(file, MAX_MESH_BYTES, f"{place}: its arrays are in {file.name}")
    if form == "Binary":
        return np.fromfile(file, kind + item.get("Precision", "4")).reshape(shape)
    import h5py

    with h5py.File(file, "r", locking=False) as arrays:
        return np.asarray(arrays[dataset])


def _blocks(grid: Element, path: Path, place: str) -> Iterator[tuple[Indices, Indices]]:
    """For each kind of element: their positions in the grid, and their nodes."""
    topology = grid.findall("Topology")[0]
    kind = (topology.get("TopologyType") or topology.get("Type") or "").lower()
    words = _array(topology.findall("DataItem")[0], path, place).astype(np.int64).ravel()
    if kind != "mixed":
        nodes = words.reshape(-1, _corners(kind, place))
        yield np.arange(len(nodes)), nodes
        return
    starts: dict[int, list[tuple[int, int]]] = defaultdict(list)
    position, row, listed = 0, 0, words.tolist()
    while position < len(listed):
        corners = _corners(_MIXED_KINDS.get(listed[position], ""), place)
        position += 1 if corners == 3 else 2  # points and lines also state their number of nodes
        starts[corners].append((row, position))
        position, row = position + corners, row + 1
    for corners, pairs in starts.items():
        rows, first = np.transpose(pairs)
        yield rows, words[first[:, None] + np.arange(corners)]


def _corners(kind: str, place: str) -> int:
    if kind.startswith(("tet", "hex", "wedge", "pyramid")):
        raise unsupported_cells(f"{kind} cells", 3, place)
    if kind not in _CORNERS:
        raise unsupported_cells(
            "quadrilaterals" if kind.startswith("quad") else "higher-order elements", 2, place
        )
    return _CORNERS[kind]


def _tags(grid: Element, path: Path, place: str) -> tuple[Indices | None, set[int]]:
    """The grid's first whole-number value on cells, and the values that mean no tag."""
    for attribute in grid.findall("Attribute[@Center='Cell']"):
        name = attribute.get("Name", "")
        if name.startswith("gmsh:") and name != "gmsh:physical":
            continue
        values = _array(attribute.findall("DataItem")[0], path, place)
        # DOLFINx does not state the type of tags that it writes as text; its tag grids borrow their geometry.
        is_tag = values.dtype.kind in "iu" or (grid.find("Geometry") is None and not (values % 1).any())
        if is_tag and values.size == len(values):
            return values.ravel().astype(np.int64), {0} if name == "gmsh:physical" else set()
    return None, set()
