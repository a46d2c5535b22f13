"""The linear transport of every compartment as sparse matrices, assembled once and then only rescaled."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from dolfinx import fem, la
from dolfinx.fem import petsc
from numpy.typing import NDArray

from dolfepi.data.arrays import Array
from dolfepi.model.symbolic import names_in
from dolfepi.scenario.environment import Environment
from dolfepi.scenario.values import symbolic
from dolfepi.solve.mesh.binding import Binding
from dolfepi.solve.mesh.compiler import compile_form
from dolfepi.solve.mesh.pieces import Piece, laplacian, pieces_of

# Entries this far below their row's diagonal are rounding error, as across a right triangle's long side.
_NEGLIGIBLE = 1e-11


@dataclass(eq=False)
class _Assembled:
    """A piece's form, shared by every compartment that has it."""

    piece: Piece
    form: fem.Form
    revisions: tuple[int, ...] | None = None
    values: Array = field(default_factory=lambda: np.empty(0))
    mirrored: Array = field(default_factory=lambda: np.empty(0))  # of the transpose, for drift


class Transport:
    """`operators[k]` holds the entries of matrix k, per unit of lumped mass, at `rows` and `columns`.

    Compartments that move alike share a matrix: `uses[k]` marks them.
    """

    def __init__(self, binding: Binding, *, active: bool, upwind: bool) -> None:
        self._binding, self._nodes, self._upwind = binding, binding.nodes, upwind
        self._assembled: dict[Any, _Assembled] = {}
        self._pieces = [
            [
                (piece, self._share(piece), symbolic(piece.factor, name))
                for piece in pieces_of(binding, name, upwind=upwind)
            ]
            if active
            else []
            for name in binding.compartments
        ]
        every = [piece for pieces in self._pieces for piece, _, _ in pieces]
        self.needs = frozenset().union(*(piece.needs | names_in(piece.factor) for piece in every))
        self._matrix = self._empty_matrix() if any(piece.role != "load" for piece in every) else None
        self._find_pattern()
        self._signature: Any = None
        self.operators = np.zeros((0, len(self.rows)))
        self.uses = np.zeros((0, len(self._pieces)), dtype=bool)
        self.source: Array | None = None
        self.is_near_upwinding = False  # whether an edge on this rank has a Péclet number above 1
        self.skews: list[float] = []  # per matrix, the largest share of a row on this rank that is drift

    def _share(self, piece: Piece) -> _Assembled:
        key = (piece.form.signature(), piece.form.coefficients(), tuple(piece.form.constants()))
        if key not in self._assembled:
            self._assembled[key] = _Assembled(piece, compile_form(piece.form, self._nodes.comm))
        return self._assembled[key]

    def _empty_matrix(self) -> Any:
        form = compile_form(laplacian(self._binding), self._nodes.comm)
        matrix = petsc.assemble_matrix(form)
        matrix.assemble()
        return matrix

    def _find_pattern(self) -> None:
        nodes = self._nodes
        first, after = nodes.index_map.local_range
        starts, columns = np.zeros(nodes.owned + 1, dtype=int), np.empty(0, dtype=int)
        if self._matrix is not None:
            starts, columns, _ = self._matrix.getValuesCSR()
        self.rows: NDArray[np.int32] = np.repeat(np.arange(nodes.owned, dtype=np.int32), np.diff(starts))
        remote = (columns < first) | (columns >= after)
        # A row reaches past the rank's own cells, so it reads more ghosts than DOLFINx keeps.
        kept = nodes.index_map.ghosts
        self.ghosts: NDArray[np.int64] = np.concatenate([kept, np.setdiff1d(columns[remote], kept)]).astype(
            np.int64
        )
        order = np.argsort(self.ghosts)
        self.columns: NDArray[np.int32] = (columns - first).astype(np.int32)
        self.columns[remote] = (
            nodes.owned + order[np.searchsorted(self.ghosts, columns[remote], sorter=order)]
        )
        self.is_diagonal = self.rows == self.columns

    def update(self, environment: Environment) -> bool:
        """Follow the binding's inputs and the environment's. Says whether anything changed."""
        for each in self._assembled.values():
            revisions = tuple(self._binding.revisions.get(name, 0) for name in sorted(each.piece.needs))
            if each.piece.needs and self._nodes.comm.size > 1:
                revisions = tuple(self._nodes.sum(revisions))  # a field may change on one rank only
            if revisions != each.revisions:
                each.revisions = revisions
                self._assemble(each)
        recipes = [
            tuple(
                (piece.role, shared, scale)
                for piece, shared, factor in pieces
                if (scale := environment.evaluate(factor))
            )
            for pieces in self._pieces
        ]
        signature = (recipes, [each.revisions for each in self._assembled.values()])
        if signature == self._signature:
            return False
        self._signature = signature
        matrices = [tuple(part for part in recipe if part[0] != "load") for recipe in recipes]
        distinct = [each for each in dict.fromkeys(matrices) if each]
        self.is_near_upwinding = False
        self.operators = np.empty((len(distinct), len(self.rows)))
        self.skews = [self._combine(each, out) for each, out in zip(distinct, self.operators, strict=True)]
        self.uses = np.array([[mine == each for mine in matrices] for each in distinct], dtype=bool).reshape(
            -1, len(recipes)
        )
        self.source = None
        for index, recipe in enumerate(recipes):
            for _, shared, scale in (part for part in recipe if part[0] == "load"):
                if self.source is None:
                    self.source = np.zeros((self._nodes.owned, len(recipes)))
                self.source[:, index] -= scale * shared.values / self._nodes.weights
        return True

    def _assemble(self, each: _Assembled) -> None:
        if each.piece.role == "load":
            vector = fem.assemble_vector(each.form)
            vector.scatter_reverse(la.InsertMode.add)
            each.values = vector.array[: self._nodes.owned].copy()
            return
        matrix = self._matrix
        assert matrix is not None
        matrix.zeroEntries()
        petsc.assemble_matrix(matrix, each.form)
        matrix.assemble()
        each.values = matrix.getValuesCSR()[2]
        if each.piece.role == "drift":
            transposed = matrix.copy()
            each.mirrored = transposed.transpose().getValuesCSR()[2]
            transposed.destroy()

    def _combine(self, recipe: tuple[tuple[str, _Assembled, float], ...], entries: Array) -> float:
        """Fill in one matrix, and return its skew."""

        def total(*roles: str, part: str = "values") -> Any:
            return sum(scale * getattr(shared, part) for role, shared, scale in recipe if role in roles)

        entries[:], skew = total("diffusion", "drift"), 0.0
        if any(role == "drift" for role, _, _ in recipe):
            drift, mirrored = total("drift"), total("drift", part="mirrored")
            if self._upwind:
                # The least diffusion along each edge that keeps its entries from turning positive: none below Péclet 2.
                push, resistance = np.maximum(drift, mirrored), np.abs(total("resistance"))
                is_near = (
                    push > resistance / 2 + _NEGLIGIBLE * np.abs(drift).max(initial=0)
                ) & ~self.is_diagonal
                self.is_near_upwinding |= bool(is_near.any())
                self._move_to_diagonal(entries, np.maximum(push - resistance, 0))
            one_way = np.bincount(self.rows, np.abs(drift - mirrored) / 2, minlength=self._nodes.owned)
            skew = (one_way / np.maximum(entries[self.is_diagonal], one_way + 1e-300)).max(initial=0)
        negligible = np.abs(entries) <= _NEGLIGIBLE * np.abs(entries[self.is_diagonal])[self.rows]
        self._move_to_diagonal(entries, entries * negligible)
        entries /= self._nodes.weights[self.rows]
        return float(skew)

    def _move_to_diagonal(self, entries: Array, amounts: Array) -> None:
        amounts[self.is_diagonal] = 0
        entries -= amounts
        entries[self.is_diagonal] += np.bincount(self.rows, amounts, minlength=self._nodes.owned)

    @property
    def diagonals(self) -> Array:
        """(operators, nodes)"""
        return self.operators[:, self.is_diagonal].reshape(len(self.operators), self._nodes.owned)

    def close(self) -> None:
        if self._matrix is not None:
            self._matrix.destroy()
