"""The fields over time: one NumPy file a frame, and an XDMF file that lists the whole ones."""

import time
from collections.abc import Sequence
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from dolfepi.data.arrays import Array
from dolfepi.domain.nodes import Nodes
from dolfepi.output.arrays import HEADER_BYTES, write_shared
from dolfepi.output.files import replace_text, writing
from dolfepi.output.order import StoredOrder
from dolfepi.parallel import together

# A quadratic cell's corners are nodes 0 to 2, and node 3 + k halves the side opposite corner k.
_QUARTERS = [[0, 5, 4], [1, 3, 5], [2, 4, 3], [3, 4, 5]]
_OPENING = (
    '<?xml version="1.0" encoding="utf-8"?>\n<Xdmf Version="2.0"><Domain>\n'
    '<Grid Name="fields" GridType="Collection" CollectionType="Temporal">\n'
)
_CLOSING = "</Grid>\n</Domain></Xdmf>\n"
_SHARE_FOR_LISTING = 0.01  # of the run's time


class Fields:
    """Collective. Given the `times` of earlier frames, it goes on after those, and drops any that came later."""

    def __init__(
        self, folder: Path, nodes: Nodes, names: Sequence[str], order: StoredOrder, times: list[float] | None
    ) -> None:
        self._folder, self._comm, self._names, self._order = folder, nodes.comm, names, order
        self._nodes = nodes.index_map.size_global
        self._cells = int(nodes.sum(len(nodes.of_cells))) * nodes.degree**2
        self.times = list(times or [])
        self._grids: list[str] = []
        self._listing_due = 0.0
        with together(nodes.comm), writing(folder / "fields"):
            (folder / "fields").mkdir(exist_ok=True)
            if times is not None and nodes.comm.rank == 0:
                self.list_frames()
                for path in set(folder.glob("fields/frame-*.npy")) - set(self.frames()):
                    path.unlink()
        if times is None:
            self._write_mesh(nodes)

    def _write_mesh(self, nodes: Nodes) -> None:
        numbers = np.concatenate([np.arange(*nodes.index_map.local_range), nodes.index_map.ghosts])
        triangles = numbers[
            nodes.of_cells if nodes.degree == 1 else nodes.of_cells[:, _QUARTERS].reshape(-1, 3)
        ]
        regions = np.full(len(nodes.of_cells), -1, dtype=np.int64)
        for index, cells in enumerate(nodes.domain.regions.values()):
            regions[cells] = index
        arrays = (nodes.points[: nodes.owned], triangles, np.repeat(regions, nodes.degree**2))
        for path, array in zip(self.mesh_files(), arrays, strict=True):
            write_shared(path, array, nodes.comm)

    def mesh_files(self) -> list[Path]:
        return [self._folder / "fields" / f"{name}.npy" for name in ("points", "triangles", "regions")]

    def frames(self, first: int = 0) -> list[Path]:
        return [self._frame(index) for index in range(first, len(self.times))]

    def _frame(self, index: int) -> Path:
        return self._folder / "fields" / f"frame-{index:06d}.npy"

    def write(self, t: float, state: Array) -> None:
        write_shared(self._frame(len(self.times)), self._order.to_file(state), self._comm, transposed=True)
        self.times.append(t)
        with together(self._comm):
            if self._comm.rank == 0 and time.perf_counter() >= self._listing_due:
                self.list_frames()

    def list_frames(self) -> None:
        """For rank 0. Replacing the whole list is what survives a kill, so quick frames are listed in batches."""
        began = time.perf_counter()
        for index in range(len(self._grids), len(self.times)):
            self._grids.append(self._grid(self.times[index], self._frame(index).stem))
        replace_text(self._folder / "fields.xdmf", _OPENING + "".join(self._grids) + _CLOSING)
        self._listing_due = began + (time.perf_counter() - began) / _SHARE_FOR_LISTING

    def _grid(self, t: float, frame: str) -> str:
        def item(file: str, shape: str, kind: str = "Float", skip: int = 0) -> str:
            return (
                f'<DataItem Format="Binary" Endian="Little" NumberType="{kind}" Precision="8" Dimensions="{shape}" '
                f'Seek="{HEADER_BYTES + 8 * skip}">fields/{file}.npy</DataItem>'
            )

        nodes, cells = self._nodes, self._cells
        triangles = item("triangles", f"{cells} 3", "Int")
        attributes = "".join(
            f'  <Attribute Name={quoteattr(name)} Center="Node">'
            f"{item(frame, str(nodes), skip=index * nodes)}</Attribute>\n"
            for index, name in enumerate(self._names)
        )
        return (
            f'<Grid Name="mesh" GridType="Uniform"><Time Value="{t!r}"/>\n'
            f'  <Topology TopologyType="Triangle" NumberOfElements="{cells}">{triangles}</Topology>\n'
            f'  <Geometry GeometryType="XY">{item("points", f"{nodes} 2")}</Geometry>\n{attributes}</Grid>\n'
        )
