"""Fetch the values of other ranks' nodes."""

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from dolfepi.domain.nodes import Nodes
from dolfepi.solve.mesh.kernel import State


class Halo:
    """`ghosts` are the global numbers of the nodes that follow a rank's own in each state."""

    def __init__(self, nodes: Nodes, ghosts: NDArray[np.int64], count: int) -> None:
        self._owned, self._ghosts, self._count = nodes.owned, ghosts, count
        self.global_numbers = np.concatenate([np.arange(*nodes.index_map.local_range), ghosts])
        self._forest = None
        if nodes.comm.size > 1:
            firsts = np.array(nodes.comm.allgather(nodes.index_map.local_range[0]))
            owners = np.searchsorted(firsts, ghosts, side="right") - 1
            remote = np.column_stack([owners, ghosts - firsts[owners]]).astype(PETSc.IntType)
            self._forest = PETSc.SF().create(nodes.comm)
            self._forest.setGraph(nodes.owned, None, remote)
            self._node = MPI.DOUBLE.Create_contiguous(count).Commit()

    def new_state(self) -> State:
        return State(self._owned, len(self._ghosts), self._count)

    def fill(self, state: State) -> None:
        if self._forest is not None:
            arguments = self._node, state.own, state.values[self._owned :], MPI.REPLACE
            self._forest.bcastBegin(*arguments)
            self._forest.bcastEnd(*arguments)

    def close(self) -> None:
        if self._forest is not None:
            self._forest.destroy()
            self._node.Free()
            self._forest = None
