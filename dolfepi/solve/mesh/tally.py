"""The tables' numbers: integrals of the compartments, of the named flows over time, and of the quantities."""

import numpy as np
import sympy

from dolfepi.data.arrays import Array
from dolfepi.model.products import guard_zero_over_zero
from dolfepi.model.symbolic import names_in, to_function, with_ratios
from dolfepi.scenario.problem import Problem
from dolfepi.solve.mesh.assembled import CellIntegrals
from dolfepi.solve.mesh.equations import Equations, nodal_flows
from dolfepi.solve.mesh.kernel import State


def at_nodes(expression: sympy.Expr, equations: Equations, state: State) -> Array:
    """A pointwise expression at this rank's own nodes, at the equations' present time."""
    names, compartments, owned = (
        tuple(sorted(names_in(expression))),
        equations.binding.compartments,
        equations.nodes.owned,
    )
    arguments = []
    for name in names:
        value = (
            state.own[:, compartments.index(name)]
            if name in compartments
            else equations.environment.lookup(name)
        )
        arguments.append(np.float64(value) if isinstance(value, float) else value[:owned])
    with np.errstate(all="ignore"):
        result = to_function(with_ratios(expression, equations.binding.terms.states), names)(*arguments)
    return np.broadcast_to(np.asarray(result, dtype=float), owned)


class Tally:
    """Flows are integrated by the rule that moves them, so that they balance the compartments to rounding error."""

    def __init__(self, problem: Problem, equations: Equations) -> None:
        declared, self._equations, self._nodes = problem.declared, equations, equations.nodes
        self._nodal = list(nodal_flows(problem))
        self._latest, self._sums = (State(self._nodes.owned, 0, len(self._nodal) or 1) for _ in range(2))
        self._scratch = equations.halo.new_state()
        self._assembled = [name for name in declared.flow_names if name not in self._nodal]
        rates = [
            sum(guard_zero_over_zero(flow.rate) for flow in declared.flows if flow.name == name)
            for name in self._assembled
        ]
        self._flow_integrals = CellIntegrals(equations.binding, rates) if rates else None
        self._order = [(self._nodal + self._assembled).index(name) for name in declared.flow_names]
        self._quantities: list[sympy.Expr | CellIntegrals] = []
        for quantity in declared.quantities.values():
            pointwise = problem.terms.pointwise(quantity.expression) if equations.lumped else None
            assembled = pointwise is None and CellIntegrals(
                equations.binding, [guard_zero_over_zero(quantity.expression)]
            )
            self._quantities.append(assembled or pointwise)
        self._is_mean = np.array(
            [not quantity.total for quantity in declared.quantities.values()], dtype=bool
        )
        self.needs = self._flow_integrals.needs if self._flow_integrals else frozenset()
        self.reset()

    def reset(self, accumulated: Array | None = None) -> None:
        rows = len(self._nodes.areas)
        if self._nodes.domain.regions:
            self._sums.values[:] = self._latest.values[:] = 0
        self._latest_totals, self._summed_totals = [0.0] * len(self._nodal), [0.0] * len(self._nodal)
        self._latest_integrals, self._pending = np.zeros((2, rows, len(self._assembled)))
        self._accumulated = np.zeros((rows, len(self._order))) if accumulated is None else accumulated

    def add_step(
        self, state: State, old_weight: float = 0.0, new_weight: float = 0.0, *, is_evaluated: bool = False
    ) -> None:
        """Weigh the flows at the previous call's state and at this one. With no weights, only take note of this one.

        `is_evaluated` says that the kernel's `flow_totals` are this state's already.
        """
        kernel = self._equations.kernel
        if self._nodal and self._nodes.domain.regions:
            kernel.accumulate(state, old_weight, new_weight, self._latest, self._sums)
        elif self._nodal:
            if not is_evaluated:
                kernel.rates(state, self._scratch)
            before, self._latest_totals = self._latest_totals, kernel.flow_totals.tolist()
            for index, total in enumerate(self._latest_totals):
                self._summed_totals[index] += old_weight * before[index] + new_weight * total
        if self._flow_integrals is not None:
            self._equations.binding.set_state(state)
            integrals = self._flow_integrals.evaluate()
            self._pending += old_weight * self._latest_integrals + new_weight * integrals
            self._latest_integrals = integrals

    def flows(self) -> Array:
        """Since the start, over the domain and then each region."""
        nodal = np.array([self._summed_totals])
        if self._nodes.domain.regions:
            sums = self._sums.values.reshape(self._sums.values.shape[::-1])[: len(self._nodal)]
            nodal, sums[:] = self._nodes.integrate(sums.T), 0
        self._accumulated = (
            self._accumulated + self._nodes.sum(np.hstack([nodal, self._pending]))[:, self._order]
        )
        self._summed_totals, self._pending[:] = [0.0] * len(self._nodal), 0
        return self._accumulated

    def rows(self, state: State) -> Array:
        """Every column of the tables, over the domain and then each region. `state` must have its ghosts."""
        columns = [self._nodes.integrate(state.own)]
        for quantity in self._quantities:
            if isinstance(quantity, CellIntegrals):
                self._equations.binding.set_state(state)
                columns.append(quantity.evaluate())
            else:
                columns.append(self._nodes.integrate(at_nodes(quantity, self._equations, state)[:, None]))
        compartments, quantities = np.hsplit(self._nodes.sum(np.hstack(columns)), [self._equations.count])
        quantities[:, self._is_mean] /= self._nodes.areas[:, None]
        return np.hstack([compartments, self.flows(), quantities])
