"""A model discretised in space: mass · du/dt = rates(u, t), with each term on the path that it was sorted to."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from dolfepi.data.arrays import Array
from dolfepi.domain.nodes import Nodes
from dolfepi.model.symbolic import names_in
from dolfepi.scenario.environment import Environment
from dolfepi.scenario.problem import Problem
from dolfepi.scenario.values import Value
from dolfepi.solve.mesh.assembled import AssembledTerms, ConsistentMass, Entries
from dolfepi.solve.mesh.binding import Binding
from dolfepi.solve.mesh.halo import Halo
from dolfepi.solve.mesh.kernel import Kernel, State, reactions_of
from dolfepi.solve.mesh.transport import Transport


def nodal_flows(problem: Problem) -> dict[str, sympy.Expr]:
    """The named flows that the kernels add up, each with its rate."""
    declared, terms = problem.declared, problem.terms
    rates = {
        name: [terms.nodal(flow.rate) for flow in declared.flows if flow.name == name]
        for name in declared.flow_names
    }
    return {
        name: sympy.Add(*parts)
        for name, parts in rates.items()
        if problem.settings.solver.lumped and None not in parts
    }


class Equations:
    """Rows are divided by the mass matrix's diagonal, so that a rate is a density per time on either path."""

    def __init__(self, problem: Problem, nodes: Nodes, environment: Environment) -> None:
        terms, solver = problem.terms, problem.settings.solver
        self.nodes, self.count, self.lumped = nodes, len(terms.states), solver.lumped
        self.binding = Binding(terms, nodes)
        for term in terms.terms:
            self.binding.measure(
                term.support, term.origin
            )  # refuses an unknown side before anything is compiled
        self._sides = [
            nodes.on_side(each.side, problem.where("boundary", each.side)) for each in problem.fixed
        ]
        reactions = reactions_of(
            terms.states, terms.rates("pointwise"), list(nodal_flows(problem).values()), environment
        )
        self.kernel = Kernel(reactions, nodes.weights, nodes.comm)
        parts = [(term, term.remainder if self.lumped else term.integrand) for term in terms.terms]
        parts = [(term, integrand) for term, integrand in parts if integrand is not None]
        self.assembled = AssembledTerms(self.binding, parts) if parts else None
        self.mass = None if self.lumped else ConsistentMass(self.binding)
        self.transport = Transport(self.binding, active=self.lumped, upwind=solver.upwind)
        self.halo = Halo(nodes, self.transport.ghosts, self.count)
        self.row_mass: Array = (self.mass.diagonal if self.mass else nodes.weights)[:, None]
        self.is_fixed: NDArray[np.bool_] | None = None
        if problem.fixed:
            self.is_fixed = np.zeros((nodes.owned, self.count), dtype=bool)
            for each, side in zip(problem.fixed, self._sides, strict=True):
                self.is_fixed[side, self.binding.compartments.index(each.compartment)] = True
        self.kernel.set_fixed(self.is_fixed)
        self.needs = names_in(*reactions.rates, *reactions.flows) | self.transport.needs
        self.needs |= self.assembled.needs if self.assembled else frozenset()
        self.moves = [terms.moves(name) for name in self.binding.compartments]
        self.transport_follows_state = bool(self.transport.needs & set(self.binding.compartments))
        # The rate at which linear transport empties a node: a typical one, and this rank's fastest.
        self.stiffness = self.stiffest = 0.0
        self.stiffnesses = self.skews = [0.0] * self.count  # per compartment; `stiffness` is the largest
        self.loads = 0
        self.is_near_upwinding = False
        self._pattern: tuple[Any, ...] | None = None

    def load(self, problem: Problem, environment: Environment) -> None:
        """Take all values from a problem with the same terms."""
        self.environment, self.loads = environment, self.loads + 1
        self._fixed: list[tuple[NDArray[np.intp], int, Value]] = [
            (side, self.binding.compartments.index(each.compartment), each.value)
            for each, side in zip(problem.fixed, self._sides, strict=True)
        ]
        self._forms_vary = environment.varies_in_time(self.binding.inputs)
        self._transport_varies = environment.varies_in_time(self.transport.needs)
        self._steady_boundary = {
            value: self._on_side(value, side)
            for side, _, value in self._fixed
            if not environment.varies_in_time(value.needs)
        }
        self.kernel.load(environment)
        self.binding.update(environment)
        self.update_transport()

    def set_time(self, t: float) -> None:
        environment = self.environment.at(t)
        self.kernel.update(environment)
        if self._forms_vary:
            self.binding.update(environment)
        if self._transport_varies:
            self.update_transport()

    def update_transport(self) -> None:
        transport = self.transport
        if transport.update(self.environment):
            self.kernel.set_transport(transport)
            self.kernel.set_source(transport.source)
            self._measure_stiffness()
            self.is_near_upwinding = bool(self.nodes.max(transport.is_near_upwinding))

    def _measure_stiffness(self) -> None:
        diagonals, uses = self.transport.diagonals, self.transport.uses
        self.stiffest = float(diagonals.max(initial=0))
        # A geometric mean, because a few tiny cells would dominate the plain one.
        sums = [[np.log(each[each > 0]).sum(), (each > 0).sum()] for each in diagonals]
        typical = [
            math.exp(logarithms / count) if count else 0.0 for logarithms, count in self.nodes.sum(sums)
        ]
        self.stiffnesses = (np.array(typical) @ uses).tolist()
        self.skews = (self.nodes.max(self.transport.skews) @ uses).tolist()
        self.stiffness = max(self.stiffnesses)

    def assembled_stiffnesses(self, state: State, peaks: Sequence[float]) -> list[float]:
        """For each compartment, how fast at most the assembled terms answer a change in the state."""
        assert self.assembled is not None
        self.halo.fill(state)
        self.binding.set_state(state)
        rows, columns, values = self.assembled.jacobian()
        scales = np.where(np.array(peaks) > 0, peaks, max(peaks) or 1.0)
        rows = rows - self.nodes.index_map.local_range[0] * self.count
        sums = np.bincount(rows, np.abs(values) * scales[columns % self.count], minlength=state.own.size)
        return (
            self.nodes.max((sums.reshape(state.own.shape) / self.row_mass).max(axis=0, initial=0)) / scales
        ).tolist()

    def _on_side(self, value: Value, side: NDArray[np.intp]) -> Array | float:
        result = self.environment.evaluate(value)
        return result if isinstance(result, float) else result[side]

    def impose(self, *states: State) -> None:
        """Write the present boundary values. Where two sides meet, the later one in the scenario counts."""
        for side, compartment, value in self._fixed:
            result = (
                self._steady_boundary[value] if value in self._steady_boundary else self._on_side(value, side)
            )
            for state in states:
                state.own[side, compartment] = result

    def prepare_kernel(self, state: State) -> None:
        """Fill the ghosts of `state`, and give the kernels the assembled terms at that state as a source."""
        self.halo.fill(state)
        if self.assembled is not None:
            self.binding.set_state(state)
            source = self.assembled.vector() / -self.row_mass
            self.kernel.set_source(
                source if self.transport.source is None else source + self.transport.source
            )

    def rates(self, state: State, out: State) -> None:
        """Zero where a boundary value holds. Fills the ghosts of `state`."""
        if self.lumped:
            self.prepare_kernel(state)
            self.kernel.rates(state, out)
            return
        self.halo.fill(state)
        self.binding.set_state(state)
        out.own[:] = 0 if self.assembled is None else self.assembled.vector() / -self.row_mass
        if self.is_fixed is not None:
            out.own[self.is_fixed] = 0

    def mass_times(self, state: State) -> Array:
        """`state` must have its ghosts."""
        if self.mass is None:
            return state.own
        product = self.mass.times(state.values)
        return product if self.is_fixed is None else np.where(self.is_fixed, state.own, product)

    def jacobian(self, state: State, h: float, mass: float = 1.0) -> Entries:
        """This rank's rows of `mass` · mass − h ∂rates/∂u, numbered node · compartments + compartment.

        A pair may be listed more than once. A row with a boundary value is that of the identity. The arrays of rows
        and of columns are the same objects for as long as the pattern lasts.
        """
        transport, unknowns = self.transport, self.nodes.owned * self.count
        first = self.nodes.index_map.local_range[0] * self.count
        if self.mass is not None:
            parts = [np.repeat(mass * self.mass.values, self.count)]
        else:
            parts = [-h * self.kernel.jacobian(state).ravel(), np.full(unknowns, mass)]
            for entries, uses in zip(transport.operators, transport.uses, strict=True):
                parts += [h * entries[self.kernel.kept | transport.is_diagonal]] * uses.sum()
        assembled = []
        if self.assembled is not None:
            self.halo.fill(state)
            self.binding.set_state(state)
            rows, columns, values = self.assembled.jacobian()
            assembled.append((rows, columns))
            parts.append(h * values / self.row_mass[(rows - first) // self.count, 0])
        fixed = np.empty(0, dtype=int) if self.is_fixed is None else first + np.flatnonzero(self.is_fixed)
        values = np.concatenate([*parts, np.ones(len(fixed))])
        moving = transport.uses.sum(axis=1).tolist(), transport.uses.nonzero()[1].tolist()
        if self._pattern is None or self._pattern[0] is not self.kernel.kept or self._pattern[1] != moving:
            rows, columns = (
                np.concatenate(each) for each in zip(*self._places(), *assembled, (fixed, fixed), strict=True)
            )
            overruled = np.flatnonzero(np.isin(rows[: len(rows) - len(fixed)], fixed))
            self._pattern = self.kernel.kept, moving, rows, columns, overruled
        _, _, rows, columns, overruled = self._pattern
        values[overruled] = 0
        return rows, columns, values

    def _places(self) -> Iterator[tuple[NDArray[np.int64], NDArray[np.int64]]]:
        """The rows and columns of the Jacobian's entries, but for the assembled terms'."""
        numbers, transport, every = (
            self.halo.global_numbers * self.count,
            self.transport,
            np.arange(self.count),
        )
        own = numbers[: self.nodes.owned]
        if self.mass is not None:
            rows, columns = (
                np.add.outer(each * self.count, every).ravel() for each in (self.mass.rows, self.mass.columns)
            )
            yield rows, columns
            return
        yield from ((own + row, own + column) for row, column in self.kernel.pattern)
        yield from ((own + each, own + each) for each in every)
        kept = self.kernel.kept | transport.is_diagonal
        rows, columns = own[transport.rows[kept]], numbers[transport.columns[kept]]
        yield from ((rows + each, columns + each) for each in transport.uses.nonzero()[1])

    def close(self) -> None:
        self.transport.close()
        self.halo.close()
