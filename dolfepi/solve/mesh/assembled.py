"""The terms that DOLFINx assembles anew whenever the state changes."""

import functools
from collections.abc import Sequence

import numpy as np
import ufl
from dolfinx import fem, la
from numpy.typing import NDArray
from ufl.core.expr import Expr

from dolfepi.data.arrays import Array
from dolfepi.model.terms import Term
from dolfepi.solve.mesh.binding import Binding
from dolfepi.solve.mesh.compiler import compile_form

type Entries = tuple[NDArray[np.int64], NDArray[np.int64], Array]  # global rows, global columns, values


class AssembledTerms:
    """A sum of integrands, at the state that the binding holds."""

    def __init__(self, binding: Binding, parts: Sequence[tuple[Term, Expr]]) -> None:
        self._binding, self._nodes = binding, binding.nodes
        index = {name: number for number, name in enumerate(binding.compartments)}
        self._count = len(index)
        self.needs = frozenset().union(*(binding.names_in(integrand) for _, integrand in parts))
        couplings = {
            (index[term.compartment], index[name])
            for term, each in parts
            for name in binding.names_in(each) & index.keys()
        }
        self._couplings = np.array(sorted(couplings), dtype=int).reshape(-1, 2).T
        self._ufl = sum(
            binding.bind(each) * binding.measure(term.support, term.origin) for term, each in parts
        )
        self._form = compile_form(self._ufl, self._nodes.comm)
        self._vector = fem.create_vector(binding.state.function_space)
        self._slope = None
        if couplings:
            self._slope = compile_form(ufl.derivative(self._ufl, binding.state), self._nodes.comm)

    def vector(self) -> Array:
        """(own nodes, compartments)"""
        self._vector.array[:] = 0
        fem.assemble_vector(self._vector.array, self._form)
        self._vector.scatter_reverse(la.InsertMode.add)
        return self._vector.array.reshape(-1, self._count)[: self._nodes.owned]

    @functools.cached_property
    def _matrix(self) -> la.MatrixCSR:
        return fem.create_matrix(self._slope)

    def jacobian(self) -> Entries:
        """This rank's rows, without the pairs of compartments that never meet."""
        if self._slope is None:
            return np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64), np.empty(0)
        matrix, (row_of, column_of) = self._matrix, self._couplings
        matrix.set_value(0.0)
        fem.assemble_matrix(matrix, self._slope)
        matrix.scatter_reverse()
        rows, columns = node_pairs(matrix)
        values = matrix.data.reshape(-1, self._count, self._count)[: len(rows), row_of, column_of]
        # A root has an infinite slope at zero, which Newton is better off without.
        values[~np.isfinite(values)] = 0
        return (
            (rows[:, None] * self._count + row_of).ravel(),
            (columns[:, None] * self._count + column_of).ravel(),
            values.ravel(),
        )


def node_pairs(matrix: la.MatrixCSR) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The global row and column of each entry in this rank's rows."""
    row_map, column_map = matrix.index_map(0), matrix.index_map(1)
    starts = matrix.indptr[: row_map.size_local + 1]
    rows = np.repeat(np.arange(*row_map.local_range), np.diff(starts))
    return rows, np.concatenate([np.arange(*column_map.local_range), column_map.ghosts])[
        matrix.indices[: len(rows)]
    ]


class ConsistentMass:
    """The mass matrix, with each row divided by its diagonal entry."""

    def __init__(self, binding: Binding) -> None:
        from scipy import sparse

        self._nodes = nodes = binding.nodes
        u, v = ufl.TrialFunction(nodes.space), ufl.TestFunction(nodes.space)
        form = compile_form(u * v * binding.measure(), nodes.comm)
        matrix = fem.assemble_matrix(form)
        # Before the ranks' shares are summed, the matrix reads no ghost that the forms do not.
        self._local = sparse.csr_array(matrix.to_scipy(ghosted=True)[:, : nodes.local], copy=True)
        matrix.scatter_reverse()
        self.rows, self.columns = node_pairs(matrix)
        values = matrix.data[: len(self.rows)]
        self.diagonal: Array = values[self.rows == self.columns]
        self.values: Array = values / self.diagonal[self.rows - nodes.index_map.local_range[0]]
        self._vector = la.vector(nodes.index_map, len(binding.compartments))

    def times(self, values: Array) -> Array:
        product = self._vector.array.reshape(self._nodes.local, values.shape[1])
        product[:] = self._local @ values[: self._nodes.local]
        self._vector.scatter_reverse(la.InsertMode.add)
        return product[: self._nodes.owned] / self.diagonal[:, None]


class CellIntegrals:
    """Integrals of expressions over each cell, for what cannot be evaluated at the nodes."""

    def __init__(self, binding: Binding, expressions: Sequence[Expr]) -> None:
        self._nodes, self._count = binding.nodes, len(expressions)
        self.needs = frozenset().union(*map(binding.names_in, expressions))
        space = fem.functionspace(binding.mesh, ("DG", 0, (self._count,)))
        integrand = ufl.dot(
            ufl.as_vector([binding.bind(each) for each in expressions]), ufl.TestFunction(space)
        )
        # A rate that is identically zero must still leave a form.
        nothing = fem.Constant(binding.mesh, 0.0) * ufl.TestFunction(space)[0]
        self._form = compile_form((integrand + nothing) * binding.measure(), self._nodes.comm)
        self._of_cells = space.dofmap.list[: len(self._nodes.cell_areas), 0]

    def evaluate(self) -> Array:
        """This rank's share, over the domain and then each region: (1 + regions, expressions)."""
        per_cell = fem.assemble_vector(self._form).array.reshape(-1, self._count)[self._of_cells]
        return np.array(
            [
                per_cell.sum(axis=0),
                *(per_cell[cells].sum(axis=0) for cells in self._nodes.domain.regions.values()),
            ]
        )
