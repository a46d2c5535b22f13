"""A model discretised in space: mass · du/dt = rates(u, t), with each term on the path that it was sorted to."""

import numpy as np
import sympy
from numpy.typing import NDArray

from dolfepi.domain.nodes import Array, Nodes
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
        self.transport_follows_state = bool(self.transport.needs & set(self.binding.compartments))
        self.stiffness = (
            0.0  # the mean rate at which linear transport empties a node, for the fastest compartment
        )

    @property
    def is_nodal(self) -> bool:
        """Whether the kernels alone give the rates."""
        return self.lumped and self.assembled is None

    def load(self, problem: Problem, environment: Environment) -> None:
        """Take all values from a problem with the same terms."""
        self.environment = environment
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
            emptying = self.nodes.sum(transport.diagonals.sum(axis=1))
            self.stiffness = float(emptying.max(initial=0)) / self.nodes.index_map.size_global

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

    def rates(self, state: State, out: State) -> None:
        """Zero where a boundary value holds. Fills the ghosts of `state`."""
        self.halo.fill(state)
        if self.lumped:
            self.kernel.rates(state, out)
        else:
            out.own[:] = 0
        if self.assembled is not None:
            self.binding.set_state(state)
            out.own -= self.assembled.vector() / self.row_mass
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

        A pair may be listed more than once. A row with a boundary value is that of the identity.
        """
        count, numbers, transport = self.count, self.halo.global_numbers, self.transport
        own, every = numbers[: self.nodes.owned] * count, np.arange(count)
        parts: list[Entries] = []
        if self.mass is not None:
            rows, columns = (
                np.add.outer(each * count, every).ravel() for each in (self.mass.rows, self.mass.columns)
            )
            parts.append((rows, columns, np.repeat(mass * self.mass.values, count)))
        else:
            for (row, column), entries in zip(self.kernel.pattern, self.kernel.jacobian(state), strict=True):
                parts.append((own + row, own + column, -h * entries))
            parts += [(own + each, own + each, np.full(len(own), mass)) for each in every]
            for entries, uses in zip(transport.operators, transport.uses, strict=True):
                kept = np.flatnonzero(entries)
                rows, columns = own[transport.rows[kept]], numbers[transport.columns[kept]] * count
                parts += [(rows + each, columns + each, h * entries[kept]) for each in np.flatnonzero(uses)]
        first = self.nodes.index_map.local_range[0] * count
        if self.assembled is not None:
            self.halo.fill(state)
            self.binding.set_state(state)
            rows, columns, values = self.assembled.jacobian()
            parts.append((rows, columns, h * values / self.row_mass[(rows - first) // count, 0]))
        if self.is_fixed is not None:
            fixed = self.is_fixed.ravel()
            parts = [
                (rows, columns, np.where(fixed[rows - first], 0, values)) for rows, columns, values in parts
            ]
            parts.append((first + np.flatnonzero(fixed), first + np.flatnonzero(fixed), np.ones(fixed.sum())))
        rows, columns, values = (np.concatenate(each) for each in zip(*parts, strict=True))
        return rows, columns, values

    def close(self) -> None:
        self.transport.close()
        self.halo.close()
