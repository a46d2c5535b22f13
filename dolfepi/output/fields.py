"""The fields over time: one NumPy file a frame, and an XDMF file that lists the whole ones."""

from collections.abc import Sequence
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from dolfepi.domain.nodes import Array, Nodes
from dolfepi.output.arrays import HEADER_BYTES, write_shared
from dolfepi.output.files import replace_text, writing
from dolfepi.parallel import together

# A quadratic cell's corners are nodes 0 to 2, and node 3 + k halves the side opposite corner k.
_QUARTERS = [[0, 5, 4], [1, 3, 5], [2, 4, 3], [3, 4, 5]]
_OPENING = (
    '<?xml version="1.0" encoding="utf-8"?>\n<Xdmf Version="2.0"><Domain>\n'
    '<Grid Name="fields" GridType="Collection" CollectionType="Temporal">\n'
)
_CLOSING = "</Grid>\n</Domain></Xdmf>\n"


class Fields:
    """Collective."""

    def __init__(self, folder: Path, nodes: Nodes, names: Sequence[str]) -> None:
        self._folder, self._comm, self._names = folder, nodes.comm, names
        self._grids: list[str] = []
        with together(nodes.comm), writing(folder / "fields"):
            (folder / "fields").mkdir(exist_ok=True)
        numbers = np.concatenate([np.arange(*nodes.index_map.local_range), nodes.index_map.ghosts])
        triangles = numbers[
            nodes.of_cells if nodes.degree == 1 else nodes.of_cells[:, _QUARTERS].reshape(-1, 3)
        ]
        regions = np.full(len(nodes.of_cells), -1, dtype=np.int64)
        for index, cells in enumerate(nodes.domain.regions.values()):
            regions[cells] = index
        mesh = {
            "points": nodes.points[: nodes.owned],
            "triangles": triangles,
            "regions": np.repeat(regions, nodes.degree**2),
        }
        for name, array in mesh.items():
            write_shared(folder / "fields" / f"{name}.npy", array, nodes.comm)
        self._nodes, self._cells = nodes.index_map.size_global, int(nodes.sum(len(triangles)))

    def write(self, t: float, state: Array) -> None:
        name = f"frame-{len(self._grids):06d}"
        write_shared(self._folder / "fields" / f"{name}.npy", state, self._comm, transposed=True)
        self._grids.append(self._grid(t, name))
        with together(self._comm):
            if self._comm.rank == 0:
                replace_text(self._folder / "fields.xdmf", _OPENING + "".join(self._grids) + _CLOSING)

    def _grid(self, t: float, frame: str) -> str:
        def item(file: str, shape: str, kind: str = "Float", skip: int = 0) -> str:
            return (
                f'<DataItem Format="Binary" Endian="Little" NumberType="{kind}" Precision="8" Dimensions="{shape}" '
                f'Seek="{HEADER_BYTES + 8 * skip}">fields/{file}.npy</DataItem>'
            )

        nodes, cells = self._nodes, self._cells
        attributes = "".join(
            f'  <Attribute Name={quoteattr(name)} Center="Node">{item(frame, str(nodes), skip=index * nodes)}</Attribute>\n'
            for index, name in enumerate(self._names)
        )
        return (
            f'<Grid Name="mesh" GridType="Uniform"><Time Value="{t!r}"/>\n'
            f'  <Topology TopologyType="Triangle" NumberOfElements="{cells}">{item("triangles", f"{cells} 3", "Int")}</Topology>\n'
            f'  <Geometry GeometryType="XY">{item("points", f"{nodes} 2")}</Geometry>\n{attributes}</Grid>\n'
        )
