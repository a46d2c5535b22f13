"""Read Gmsh files, formats 2.2 and 4.1, ASCII and binary, without Gmsh.

meshio refuses files in which only some elements have a physical group, and keeps one group of several.
"""

import codecs
import json
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dolfepi.data.arrays import Array, Indices
from dolfepi.domain.assemble import assemble, unsupported_cells
from dolfepi.domain.triangulation import Triangulation
from dolfepi.errors import InputError

OWN_SECTION = "Dolfepi"  # JSON that `dolfepi mesh` adds; Gmsh skips sections that it does not know
OWN_FORMAT = 1

POINT, LINE, TRIANGLE = 15, 1, 2
_NODES = {POINT: 1, LINE: 2, TRIANGLE: 3, 3: 4, 8: 3, 9: 6, 10: 9, 16: 8}
_SOLIDS = {4: "tetrahedra", 5: "hexahedra", 6: "prisms", 7: "pyramids", 11: "tetrahedra"}
_QUADRILATERALS = {3, 10, 16}
_HEADING = re.compile(rb"\s*\$(\w+)[ \t]*\r?\n")

Block = tuple[int, Indices, list[int]]  # element type, node tags, physical groups


class _Numbers:
    """The numbers of one section, taken in order."""

    def __init__(self, body: bytes, byte_order: str | None, size_bytes: int) -> None:
        self.byte_order, self.body, self.position = byte_order, body, 0
        self.types = {"int": "i4", "size": f"u{size_bytes}", "real": "f8"}
        self.values = np.empty(0) if byte_order else np.fromstring(body, sep=" ")

    def take(self, kind: str, count: int) -> NDArray[Any]:
        if count < 0:
            raise ValueError("negative count")
        if self.byte_order:
            taken = np.frombuffer(self.body, self.byte_order + self.types[kind], count, self.position)
            self.position += taken.nbytes
        else:
            taken = self.values[self.position : self.position + count].reshape(count)
            self.position += count
        return taken.astype(np.float64 if kind == "real" else np.int64)

    def one(self, kind: str) -> int:
        return int(self.take(kind, 1)[0])

    def text_count(self) -> int:
        """Format 2.2 writes a section's count as text, even in a binary file."""
        if not self.byte_order:
            return self.one("int")
        self.position = self.body.index(b"\n") + 1
        return int(self.body[: self.position])


def read_msh(path: Path, place: str) -> Triangulation:
    sections = _sections(path.read_bytes(), place)
    try:
        tags, points, blocks = _nodes_and_elements(sections, place)
        names, projection = _names_and_projection(sections, place)
    except (ValueError, IndexError, KeyError, TypeError, OverflowError) as error:
        raise InputError(f"{place}: the file is damaged or truncated. Save the mesh again.") from error

    order = np.argsort(tags)
    ordered, order = np.r_[tags[order], -1], np.r_[order, -1]

    def positions(nodes: Indices) -> Indices:
        found = np.searchsorted(ordered[:-1], nodes)
        return np.where(ordered[found] == nodes, order[found], -1)

    triangles = [np.empty((0, 3), dtype=np.int64)]
    members: dict[tuple[int, int], list[Indices]] = defaultdict(list)
    cells = 0
    for kind, nodes, groups in blocks:
        if kind == TRIANGLE:
            triangles.append(positions(nodes))
            cells += len(nodes)
        for group in groups if kind != POINT else ():
            members[kind, abs(group)].append(
                positions(nodes) if kind == LINE else np.arange(cells - len(nodes), cells)
            )
    named: dict[int, dict[str, list[Indices]]] = {LINE: defaultdict(list), TRIANGLE: defaultdict(list)}
    for kind, group in sorted(members):  # the type numbers of lines and triangles are also their dimensions
        if (name := names.get((kind, group), "")) is not None:
            named[kind][name or str(group)] += members[kind, group]
    sides, regions = (
        {name: np.concatenate(parts) for name, parts in each.items()} for each in named.values()
    )
    return assemble(points, np.concatenate(triangles), sides, regions, place, projection)


def _sections(data: bytes, place: str) -> dict[str, bytes]:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", errors="replace").encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    if b"\n" not in data:
        data = data.replace(b"\r", b"\n")
    sections: dict[str, bytes] = {}
    position = 0
    while heading := _HEADING.search(data, position):
        name = heading[1].decode()
        end = data.find(b"$End" + heading[1], heading.end())
        if end < 0:
            raise InputError(f"{place}: the file is truncated: ${name} has no end. Copy or save it again.")
        sections[name] = data[heading.end() : end]
        position = end + len("$End" + name)
    if "MeshFormat" not in sections:
        raise InputError(f"{place}: not a Gmsh mesh: it has no $MeshFormat. Save it in format 4.1 or 2.2.")
    for name in ("Nodes", "Elements"):
        if name not in sections:
            raise InputError(f"{place}: the file is truncated or holds no mesh: it has no ${name}.")
    return sections


def _nodes_and_elements(sections: dict[str, bytes], place: str) -> tuple[Indices, Array, list[Block]]:
    line, _, marker = sections["MeshFormat"].lstrip().partition(b"\n")
    version, binary, size_bytes = (float(word) for word in line.split())
    if version != 4.1 and not 2 <= version < 3:
        raise InputError(f"{place}: Gmsh format {version:g} is not read. Save the mesh in format 4.1 or 2.2.")
    if "PartitionedEntities" in sections:
        raise InputError(f"{place}: the mesh is partitioned. Save it whole: dolfepi partitions it itself.")
    byte_order = ("<" if marker[0] == 1 else ">") if binary else None

    def numbers(name: str) -> _Numbers:
        return _Numbers(sections[name], byte_order, int(size_bytes))

    if version == 4.1:
        groups = _entity_groups(numbers("Entities")) if "Entities" in sections else {}
        tags, points = _nodes_41(numbers("Nodes"))
        blocks = _elements_41(numbers("Elements"), groups)
    else:
        tags, points = _nodes_22(numbers("Nodes"))
        blocks = _elements_22(numbers("Elements"))
    found = list(blocks)
    kinds = {kind for kind, _, _ in found} - {POINT, LINE, TRIANGLE}
    for kind in kinds & _SOLIDS.keys():
        raise unsupported_cells(_SOLIDS[kind], 3, place)
    if kinds:
        raise unsupported_cells(
            "quadrilaterals" if kinds & _QUADRILATERALS else "higher-order elements", 2, place
        )
    return tags, points, found


def _entity_groups(numbers: _Numbers) -> dict[tuple[int, int], list[int]]:
    groups = {}
    for dimension, count in enumerate(numbers.take("size", 4)):
        for _ in range(count):
            tag = numbers.one("int")
            numbers.take("real", 6 if dimension else 3)
            groups[dimension, tag] = numbers.take("int", numbers.one("size")).tolist()
            if dimension:
                numbers.take("int", numbers.one("size"))
    return groups


def _nodes_41(numbers: _Numbers) -> tuple[Indices, Array]:
    tags, points = [np.empty(0, dtype=np.int64)], [np.empty((0, 3))]
    for _ in range(numbers.take("size", 4)[0]):
        dimension, _, parametric = numbers.take("int", 3)
        count, width = numbers.one("size"), 3 + dimension * parametric
        tags.append(numbers.take("size", count))
        points.append(numbers.take("real", count * width).reshape(count, width)[:, :3])
    return np.concatenate(tags), np.concatenate(points)


def _elements_41(numbers: _Numbers, groups: dict[tuple[int, int], list[int]]) -> Iterator[Block]:
    """Blocks of elements, up to the first whose length is unknown."""
    for _ in range(numbers.take("size", 4)[0]):
        dimension, entity, kind = numbers.take("int", 3).tolist()
        count = numbers.one("size")
        if kind not in _NODES:
            yield kind, np.empty(0, dtype=np.int64), []
            return
        rows = numbers.take("size", count * (1 + _NODES[kind])).reshape(count, 1 + _NODES[kind])
        yield kind, rows[:, 1:], groups.get((dimension, entity), [])


def _nodes_22(numbers: _Numbers) -> tuple[Indices, Array]:
    count = numbers.text_count()
    if order := numbers.byte_order:
        layout = np.dtype([("tag", order + "i4"), ("at", order + "f8", 3)])
        records = np.frombuffer(numbers.body, layout, count, numbers.position)
        return records["tag"].astype(np.int64), records["at"].astype(np.float64)
    rows = numbers.take("real", 4 * count).reshape(count, 4)
    return rows[:, 0].astype(np.int64), rows[:, 1:]


def _elements_22(numbers: _Numbers) -> Iterator[Block]:
    """As `_elements_41`. Records that share a layout are taken together."""
    left, binary = numbers.text_count(), bool(numbers.byte_order)
    words = numbers.take(
        "int", (len(numbers.body) - numbers.position) // 4 if binary else len(numbers.values) - 1
    )
    while left > 0:
        # A binary record is (type, elements, tags) and its elements; a text one is (number, type, tags, ...).
        kind, each, tags = (words[0], words[1], words[2]) if binary else (words[1], 1, words[2])
        if kind not in _NODES:
            yield int(kind), np.empty(0, dtype=np.int64), []
            return
        if each < 1 or tags < 0:
            raise ValueError("bad element header")
        width = 3 + each * (binary + tags + _NODES[kind])
        records = words[: min(len(words) // width, left // each, 4096) * width].reshape(-1, width)
        layout = slice(0 if binary else 1, 3)
        alike = np.logical_and.accumulate((records[:, layout] == records[0, layout]).all(axis=1))
        rows = records[alike, 3:].reshape(-1, binary + tags + _NODES[kind])[:, int(binary) :]
        physical = rows[:, 0] if tags else np.zeros(len(rows), dtype=np.int64)
        for group in np.unique(physical).tolist():
            yield int(kind), rows[physical == group, tags:], [group] if group else []
        words, left = words[alike.sum() * width :], left - len(rows)


def _names_and_projection(
    sections: dict[str, bytes], place: str
) -> tuple[dict[tuple[int, int], str | None], str | None]:
    listed = sections.get("PhysicalNames", b"")
    try:
        text = listed.decode()
    except UnicodeDecodeError:
        text = listed.decode("cp1252")
    rows = re.findall(r'^\s*(\d+)\s+(\d+)\s+"(.*)"', text, flags=re.MULTILINE)
    names: dict[tuple[int, int], str | None] = {
        (int(dimension), int(tag)): name for dimension, tag, name in rows
    }
    if OWN_SECTION not in sections:
        return names, None
    own = json.loads(sections[OWN_SECTION])
    if own["format"] != OWN_FORMAT:
        raise InputError(
            f"{place}: a newer dolfepi wrote this mesh (format {own['format']}, not {OWN_FORMAT}). "
            "Upgrade dolfepi, or make the mesh again."
        )
    return names | {(dimension, tag): name for dimension, tag, name in own["names"]}, own["projection"]
