"""Move the model's UFL from its placeholder mesh onto the real one."""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from ufl import classes
from ufl.algorithms.analysis import extract_type
from ufl.core.expr import Expr

from dolfepi.domain.nodes import Nodes
from dolfepi.errors import InputError
from dolfepi.model.declarations import MEASURES, Support
from dolfepi.model.products import substitute
from dolfepi.model.terms import Terms
from dolfepi.scenario.environment import Environment
from dolfepi.solve.mesh.compiler import compile_form
from dolfepi.solve.mesh.kernel import State


class _Parts(list[tuple[int, Any]]):
    """Numbered lists of entities, which unlike mesh tags may overlap."""

    def ufl_id(self) -> int:
        return id(self)


class Binding:
    """Inputs become constants or nodal functions, so that a new value never needs a new compile."""

    def __init__(self, terms: Terms, nodes: Nodes) -> None:
        self.terms, self.nodes, self.mesh = terms, nodes, nodes.domain.mesh
        self.compartments = list(terms.declared.compartments)
        self.inputs: dict[str, Any] = {}
        self._values: dict[str, Any] = {}
        self.revisions: dict[str, int] = {}  # how often each input, or compartment, has changed
        self._parts = {kind: _Parts() for kind in MEASURES}
        self._numbers: dict[tuple[str, str], int] = {}

    @functools.cached_property
    def state(self) -> fem.Function:
        element = ("Lagrange", self.nodes.degree, (len(self.compartments),))
        space = fem.functionspace(self.mesh, element)
        # The kernels and the forms index one array, so both spaces have to number the nodes alike.
        if not np.array_equal(space.dofmap.list, self.nodes.space.dofmap.list):
            raise RuntimeError("DOLFINx numbers the nodes of a blocked space differently")
        return fem.Function(space)

    def set_state(self, state: State) -> None:
        """Give the forms a state whose ghosts are up to date."""
        self.state.x.array[:] = state.values[: self.nodes.local].ravel()
        for name in self.compartments:
            self.revisions[name] = self.revisions.get(name, 0) + 1

    def update(self, environment: Environment) -> None:
        for name, target in self.inputs.items():
            value, before = environment.lookup(name), self._values.get(name, np.nan)
            if value is not before and not np.array_equal(value, before):
                self._values[name] = value
                self.revisions[name] = self.revisions.get(name, 0) + 1
                (target.value if isinstance(target, fem.Constant) else target.x.array)[...] = value

    def names_in(self, expression: Expr) -> frozenset[str]:
        return frozenset(
            self.terms.names[each] for each in extract_type(expression, (ufl.Coefficient, ufl.Constant))
        )

    def bind(self, expression: Expr) -> Expr:
        return substitute(expression, self._terminal)

    def _terminal(self, terminal: Expr) -> Expr:
        if isinstance(terminal, classes.GeometricQuantity):
            return type(terminal)(self.mesh.ufl_domain())
        if isinstance(terminal, ufl.Argument):
            return ufl.TestFunction(self.state.function_space)[terminal.part()]
        if not isinstance(terminal, ufl.Coefficient | ufl.Constant):
            return terminal
        name = self.terms.names[terminal]
        if name in self.compartments:
            return self.state[self.compartments.index(name)]
        if name not in self.inputs:
            spatial = name in self.terms.spatial
            self.inputs[name] = fem.Function(self.nodes.space) if spatial else fem.Constant(self.mesh, 0.0)
        return self.inputs[name]

    def measure(self, support: Support = Support(), where: str = "") -> ufl.Measure:
        # Exact for a product of two basis functions and a linear coefficient; UFL's own estimate can run away.
        metadata = {"quadrature_degree": 2 * self.nodes.degree + 1} | dict(support.metadata)
        numbers = tuple(self._number(support.kind, part, where) for part in support.parts)
        return ufl.Measure(
            MEASURES[support.kind],
            domain=self.mesh.ufl_domain(),
            subdomain_id=numbers or "everywhere",
            metadata=metadata,
            subdomain_data=self._parts[support.kind],
        )

    def _number(self, kind: str, part: str, where: str) -> int:
        if (kind, part) not in self._numbers:
            if kind == "interior_facet":
                raise InputError(f"{where}: an integral over inner edges cannot be limited to a named part.")
            domain = self.nodes.domain
            entities = domain.region(part, where) if kind == "cell" else domain.side(part, where)
            listed = fem.compute_integration_domains(
                getattr(fem.IntegralType, kind), self.mesh.topology, entities
            )
            self._numbers[kind, part] = len(self._parts[kind])
            self._parts[kind].append((len(self._parts[kind]), listed))
        return self._numbers[kind, part]

    def compile(self, integrals: Iterable[tuple[Expr, ufl.Measure]]) -> fem.Form:
        return compile_form(sum(integrand * measure for integrand, measure in integrals), self.nodes.comm)
