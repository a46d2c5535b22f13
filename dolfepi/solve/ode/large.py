"""Linear solvers for the implicit steps of a large system, such as a thousand patches."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph, linalg

from dolfepi.data.arrays import Array

_WIDEST_FRONT = 0.08  # of the unknowns, in a sweep across the network: about 1/√n on a map, and ½ on a tangle


class Factoriser:
    """Stands in for the `lu` of SciPy's BDF. `sites` holds the site of each unknown."""

    def __init__(self, pattern: sparse.csc_array, sites: NDArray[np.int64], solver: Any) -> None:
        self._sites, self._solver = sites, solver
        rows, columns = (sites[each] for each in pattern.nonzero())
        count = int(sites.max()) + 1
        network = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(count, count))
        places = np.argsort(csgraph.reverse_cuthill_mckee(network))
        reach = np.zeros(count)
        np.maximum.at(
            reach, np.maximum(places[rows], places[columns]), np.abs(places[rows] - places[columns])
        )
        self._is_tangled = count > 200 and reach.mean() > _WIDEST_FRONT * count

    def __call__(self, matrix: sparse.csc_array) -> Any:
        if not self._is_tangled:
            return _exact(matrix)
        return _Iterative(matrix, self._sites, self._solver)


def _exact(matrix: sparse.csc_array) -> Any:
    # Pivots on the diagonal keep each unknown's rounding error to its own size.
    return linalg.splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})


class _Iterative:
    """Long routes fill the factors in, but they also mix well: GMRES then needs only each site's own block."""

    def __init__(self, matrix: sparse.csc_array, sites: NDArray[np.int64], solver: Any) -> None:
        self._matrix, self._solver = matrix.tocsr(), solver
        self._members = np.argsort(sites, kind="stable").reshape(sites.max() + 1, -1)
        count, size = self._members.shape
        self._places = np.argsort(self._members.ravel())
        entries = matrix.tocoo()
        own = sites[entries.row] == sites[entries.col]
        blocks = np.zeros((count * size, size))
        blocks[self._places[entries.row[own]], self._places[entries.col[own]] % size] = entries.data[own]
        self._inverses = np.linalg.inv(blocks.reshape(count, size, size))

    def _by_site(self, right: Array) -> Array:
        return np.einsum("sij,sj->si", self._inverses, right[self._members]).ravel()[self._places]

    def solve(self, right: Array) -> Array:
        sizes = self._solver.atol + self._solver.rtol * np.abs(self._solver.y)
        operator = linalg.LinearOperator(
            self._matrix.shape, lambda x: self._matrix @ self._by_site(x * sizes) / sizes, dtype=float
        )
        # An inexact answer only slows Newton's iteration, which has its own test.
        answer, _ = linalg.gmres(operator, right / sizes, rtol=1e-3, atol=1e-4, restart=40, maxiter=2)
        return self._by_site(answer * sizes)
