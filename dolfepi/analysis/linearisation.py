"""The mesh solver's own equations, linearised, as PETSc matrices over some of the compartments."""

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from petsc4py import PETSc

from dolfepi.data.arrays import Array
from dolfepi.model.terms import Terms
from dolfepi.scenario.problem import Problem
from dolfepi.solve.mesh.assembled import Entries
from dolfepi.solve.mesh.equations import Equations
from dolfepi.solve.mesh.kernel import State


@contextmanager
def destroying(petsc_object: Any) -> Iterator[Any]:
    try:
        yield petsc_object
    finally:
        petsc_object.destroy()


def new_infections_only(problem: Problem) -> Problem:
    """The problem with nothing in its equations but what the infection flows bring in."""
    declared = problem.declared.copy()
    declared.flows = [replace(flow, source=None, name=None) for flow in declared.flows if flow.infection]
    declared.integrals, declared.quantities = [], {}
    gains = copy.copy(problem)
    gains.terms, gains.declared, gains.fixed = Terms(declared, problem.terms.spatial), declared, []
    return gains


def state_of(equations: Equations, own: Array) -> State:
    """A state with these values at the rank's own nodes, and with the transport that goes with them."""
    state = equations.halo.new_state()
    state.own[:] = own
    equations.halo.fill(state)
    if equations.transport_follows_state:
        equations.binding.set_state(state)
        equations.update_transport()
    return state


def rates_at(equations: Equations, own: Array) -> Array:
    rates = equations.halo.new_state()
    equations.rates(state_of(equations, own), rates)
    return rates.own


class Block:
    """The unknowns of the chosen compartments, numbered node by node."""

    def __init__(self, equations: Equations, chosen: Sequence[int]) -> None:
        self.nodes, self.chosen, self._count = equations.nodes, list(chosen), equations.count
        self._places = np.full(self._count, -1)
        self._places[self.chosen] = np.arange(len(chosen))
        self.size = self.nodes.owned * len(chosen)
        self.first = self.nodes.index_map.local_range[0] * len(chosen)

    def restricted(self, entries: Entries) -> Entries:
        """A slope that does not exist, as that of infection among nobody, counts as 0."""
        rows, columns, values = entries
        row_places, column_places = self._places[rows % self._count], self._places[columns % self._count]
        kept = (row_places >= 0) & (column_places >= 0) & np.isfinite(values)
        rows, columns = (each[kept] // self._count * len(self.chosen) for each in (rows, columns))
        return rows + row_places[kept], columns + column_places[kept], values[kept]

    def matrix(self, *parts: Entries) -> Any:
        """The sum of restricted parts. The caller destroys it."""
        diagonal = self.first + np.arange(self.size)
        rows, columns, values = (
            np.concatenate(each)
            for each in zip(*parts, (diagonal, diagonal, np.zeros(self.size)), strict=True)
        )
        matrix = PETSc.Mat().create(self.nodes.comm)
        matrix.setSizes([(self.size, None)] * 2)
        matrix.setType("aij")
        matrix.setPreallocationCOO(rows.astype(PETSc.IntType), columns.astype(PETSc.IntType))
        matrix.setValuesCOO(values)
        return matrix

    def solve(self, matrix: Any, right: Array) -> Array | None:
        """None if the matrix is singular. `right` and the result are (own nodes, chosen compartments)."""
        with (
            destroying(PETSc.KSP().create(self.nodes.comm)) as solver,
            destroying(matrix.createVecLeft()) as known,
            destroying(matrix.createVecRight()) as unknown,
        ):
            solver.setOperators(matrix)
            make_direct(solver)
            known.array[:] = right.ravel()
            solver.solve(known, unknown)
            solution = unknown.array.reshape(right.shape).copy()
            failed = solver.getConvergedReason() < 0 or not np.isfinite(solution).all()
        return None if self.nodes.max(failed) else solution


def make_direct(solver: Any) -> None:
    solver.setType("preonly")
    solver.getPC().setType("lu")
    if PETSc.Sys.hasExternalPackage("mumps"):
        solver.getPC().setFactorSolverType("mumps")
