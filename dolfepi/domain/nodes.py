"""The finite element nodes of a distributed mesh: where they are, and what each weighs."""

import functools
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx import fem, la
from numpy.typing import NDArray

from dolfepi.data.arrays import Array
from dolfepi.domain.distributed import DistributedMesh


class Nodes:
    """A rank's own nodes come first in every array, then its copies of its neighbours'."""

    def __init__(self, domain: DistributedMesh, degree: int) -> None:
        self.domain, self.degree, self.comm = domain, degree, domain.mesh.comm
        self.space = fem.functionspace(domain.mesh, ("Lagrange", degree))
        self.index_map = self.space.dofmap.index_map
        self.owned: int = self.index_map.size_local
        self.local: int = self.owned + self.index_map.num_ghosts
        self.of_cells: NDArray[np.int32] = self.space.dofmap.list[
            : domain.mesh.topology.index_map(2).size_local
        ]
        self.points = self._coordinates()
        x, y = (self.points[:, axis][self.of_cells[:, :3]] for axis in (0, 1))
        self.cell_areas: Array = 0.5 * np.abs(
            (x[:, 1] - x[:, 0]) * (y[:, 2] - y[:, 0]) - (x[:, 2] - x[:, 0]) * (y[:, 1] - y[:, 0])
        )
        self.area = float(self.sum(self.cell_areas.sum()))
        self.weights = self._integrals(slice(None))[: self.owned]

    def _coordinates(self) -> Array:
        # Copied rather than tabulated, so that they are the same to the last bit on any number of ranks.
        geometry = self.domain.mesh.geometry
        points = np.empty((self.local, 2))
        corners, nodes = geometry.dofmaps[0], self.space.dofmap.list
        for corner in range(3):
            points[nodes[:, corner]] = geometry.x[corners[:, corner], :2]
        for edge in range(3 * (self.degree - 1)):
            ends = [geometry.x[corners[:, (edge + turn) % 3], :2] for turn in (1, 2)]
            points[nodes[:, 3 + edge]] = (ends[0] + ends[1]) / 2
        return points

    def sum(self, local: Any) -> Array:
        """Add a number or an array over the ranks."""
        total = np.array(local, dtype=float)
        if self.comm.size > 1:
            self.comm.Allreduce(MPI.IN_PLACE, total)
        return total

    def max(self, local: Any) -> Array:
        largest = np.array(local, dtype=float)
        if self.comm.size > 1:
            self.comm.Allreduce(MPI.IN_PLACE, largest, op=MPI.MAX)
        return largest

    def gather(self, nodes: NDArray[np.int32], per_cell: Array) -> Array:
        """Add each cell's value to its row of `nodes`, across ranks."""
        vector = la.vector(self.index_map)
        for column in nodes.T:
            vector.array[:] += np.bincount(column, per_cell, minlength=self.local)
        vector.scatter_reverse(la.InsertMode.add)
        vector.scatter_forward()
        return vector.array.copy()

    def _integrals(self, cells: Any) -> Array:
        """The integral of each basis function over `cells`. With degree 2 those of the corners are zero."""
        return self.gather(self.of_cells[cells, -3:], self.cell_areas[cells] / 3)

    @functools.cached_property
    def region_weights(self) -> list[tuple[NDArray[np.intp], Array]]:
        """For each region, the own nodes that touch it and their weights in it."""
        dense = (self._integrals(cells)[: self.owned] for cells in self.domain.regions.values())
        return [(np.flatnonzero(weights), weights[weights != 0]) for weights in dense]

    def integrate(self, values: Array) -> Array:
        """This rank's share of the integrals of nodal `values`: over the domain, then over each region."""
        own = values[: self.owned]
        return np.array(
            [self.weights @ own, *(weights @ own[nodes] for nodes, weights in self.region_weights)]
        )

    @functools.cached_property
    def areas(self) -> Array:
        """Of the domain, then of each region."""
        return self.sum(self.integrate(np.ones(self.owned)))

    def average(self, per_cell: Array, coverage: Array | None = None) -> Array:
        """Nodal values from cell integrals, over `coverage` (the cells' areas unless given). Totals are kept."""
        weights = self.gather(self.of_cells, self.cell_areas if coverage is None else coverage)
        with np.errstate(invalid="ignore"):
            return self.gather(self.of_cells, per_cell) / weights

    @functools.cached_property
    def spacing(self) -> Array:
        """The typical distance from each node to its neighbours."""
        return self.average(self.cell_areas * np.sqrt(2 * self.cell_areas)) / self.degree

    def on_side(self, name: str, where: str) -> NDArray[np.intp]:
        """The own nodes on a named side."""
        facets = self.domain.side(name, where)
        nodes = fem.locate_dofs_topological(self.space, 1, facets)
        return nodes[nodes < self.owned].astype(np.intp)
