"""The order of the nodes in a run's files, which stays that of its first job on any number of ranks."""

import math
from typing import Any

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from dolfepi.data.arrays import Array
from dolfepi.domain.nodes import Nodes


def node_keys(nodes: Nodes) -> Array:
    """Each own node's x, y and a digest of the cells around it, which tells apart the two sides of a slit."""
    points = nodes.points + 0.0  # no negative zeros
    of_points = _digests(points) >> np.uint64(34)  # so small that their sums are exact, in any order
    of_cells = of_points[nodes.of_cells].sum(axis=1).astype(float)
    return np.column_stack([points, nodes.gather(nodes.of_cells, of_cells)])[: nodes.owned]


def _digests(rows: Array) -> NDArray[np.uint64]:
    mixed = np.zeros(len(rows), dtype=np.uint64)
    for column in rows.view(np.uint64).T:
        mixed = (mixed ^ column ^ (column >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    return mixed


class _Route:
    """Send each row to its rank, and answers back the same way."""

    def __init__(self, comm: MPI.Comm, ranks: NDArray[Any]) -> None:
        self._comm, self._order = comm, np.argsort(ranks, kind="stable")
        self._sent = np.bincount(ranks, minlength=comm.size)
        self._received = np.array(comm.alltoall(self._sent.tolist()))

    def there(self, rows: NDArray[Any]) -> NDArray[Any]:
        return self._exchange(rows[self._order], self._sent, self._received)

    def back(self, rows: NDArray[Any]) -> NDArray[Any]:
        arrived = self._exchange(rows, self._received, self._sent)
        answers = np.empty_like(arrived)
        answers[self._order] = arrived
        return answers

    def _exchange(self, rows: NDArray[Any], sent: NDArray[Any], received: NDArray[Any]) -> NDArray[Any]:
        width = math.prod(rows.shape[1:])
        arrived = np.empty((received.sum(), *rows.shape[1:]), dtype=rows.dtype)
        self._comm.Alltoallv([np.ascontiguousarray(rows), width * sent], [arrived, width * received])
        return arrived


class StoredOrder:
    """Collective. Each rank holds one stretch of a file's rows, as many as it owns nodes."""

    def __init__(self, nodes: Nodes) -> None:
        self._nodes = nodes
        self._route: _Route | None = None

    def adopt(self, stored_keys: Array) -> bool:
        """Take the order of a file, from the keys in this rank's stretch of it. False if they are other nodes'."""
        comm, own_keys = self._nodes.comm, node_keys(self._nodes)
        if comm.allreduce(np.array_equal(own_keys, stored_keys), op=MPI.LAND):
            return True
        # A node and its row meet on the rank that their key points to.
        stored_keys = np.ascontiguousarray(stored_keys)
        own, stored = (
            _Route(comm, (_digests(keys) >> np.uint64(32)).astype(np.int64) % comm.size)
            for keys in (own_keys, stored_keys)
        )
        wanted, offered = own.there(own_keys), stored.there(stored_keys)
        first, end = self._nodes.index_map.local_range
        offered_rows = stored.there(np.arange(first, end))
        by_wanted, by_offered = np.lexsort(wanted.T), np.lexsort(offered.T)
        if not comm.allreduce(np.array_equal(wanted[by_wanted], offered[by_offered]), op=MPI.LAND):
            return False
        answers = np.empty_like(offered_rows)
        answers[by_wanted] = offered_rows[by_offered]
        rows = own.back(answers)
        self._route = _Route(comm, np.searchsorted(comm.allgather(end), rows, side="right"))
        self._places = self._route.there(rows) - first
        return True

    def to_file(self, values: Array) -> Array:
        if self._route is None:
            return values
        stretch = np.empty(values.shape)
        stretch[self._places] = self._route.there(values)
        return stretch

    def from_file(self, stretch: Array) -> Array:
        return stretch if self._route is None else self._route.back(stretch[self._places])
