"""Sort a model's terms by what each needs: nothing but the nodes, a matrix, or assembly in every iteration."""

import functools
from dataclasses import dataclass
from typing import Literal

import sympy
import ufl
from ufl import classes as nodes
from ufl.algorithms.analysis import extract_type
from ufl.core.expr import Expr

from dolfepi.model.declarations import PLANE, Declarations, Flow, Integral, Support
from dolfepi.model.infected import infer_infected
from dolfepi.model.products import fraction, guard_zero_over_zero, product, substitute, summands
from dolfepi.model.symbolic import BESSEL, INSIDE, NotPointwise, scalarise, symbol, to_sympy

Path = Literal["pointwise", "linear", "general"]

_NEEDS_CELLS = (nodes.CompoundDerivative, nodes.GeometricQuantity)


@dataclass(frozen=True)
class Monomial:
    """factor · coefficient · (the compartment or a derivative of it) · (the test function or a derivative)."""

    factor: sympy.Expr  # the same everywhere
    coefficient: Expr  # the rest; it holds compartments only if the monomial is not linear
    whole_coefficient: Expr  # the product of the two
    test_axis: int | None  # the direction of the derivative, if there is one
    trial_axis: int | None
    is_load: bool  # the compartment is no factor
    is_linear: bool


@dataclass(frozen=True)
class Term(Integral):
    """One summand on the left of a compartment's equation, as written and as sorted."""

    flow: Flow | None = None
    rate: sympy.Expr | None = None  # what it adds to u_t, if it has no derivative and is taken over cells
    monomials: tuple[Monomial, ...] = ()
    remainder: Expr | None = None  # the part that is neither evaluated at the nodes nor linear

    @property
    def path(self) -> Path:
        return "general" if self.remainder is not None else "linear" if self.rate is None else "pointwise"


class Terms:
    """A model's equations, sorted. `spatial` names the inputs that vary in space."""

    def __init__(self, declared: Declarations, spatial: frozenset[str]) -> None:
        self.declared = declared
        self.spatial = spatial
        self.states = tuple(symbol(name) for name in declared.compartments)
        # As constants, the uniform inputs have no gradient.
        self._uniform = {
            each: ufl.Constant(PLANE) for name, each in declared.inputs.items() if name not in spatial
        }
        self.names = declared.names()
        self.names |= {constant: self.names[each] for each, constant in self._uniform.items()}
        self._compartments = set(declared.compartments.values())
        self.terms = [term for flow in declared.flows for term in self._sort_flow(flow)]
        self.terms += [term for integral in declared.integrals for term in self._sort_integral(integral)]

    def of(self, compartment: str) -> list[Term]:
        return [term for term in self.terms if term.compartment == compartment]

    def pointwise(self, expression: Expr) -> sympy.Expr | None:
        """A rate, quantity or default in SymPy, or None if it needs the mesh."""
        if any(
            not isinstance(each, nodes.SpatialCoordinate) for each in extract_type(expression, _NEEDS_CELLS)
        ):
            return None
        return to_sympy(scalarise(expression), self.names)

    def nodal(self, expression: Expr) -> sympy.Expr | None:
        """As `pointwise`, but also None if C has no function for it."""
        return None if extract_type(expression, tuple(BESSEL)) else self.pointwise(expression)

    def rates(self, path: Path | None = None) -> list[sympy.Expr]:
        """Each compartment's u_t without transport: all of it, or the terms on one path."""
        return [
            sympy.Add(*(t.rate for t in self.of(name) if t.rate is not None and path in (None, t.path)))
            for name in self.declared.compartments
        ]

    def moves(self, compartment: str) -> bool:
        """Whether the equation has a derivative in space, so that a boundary value can mean something."""
        return any(
            term.support.kind != "exterior_facet" and extract_type(term.integrand, nodes.CompoundDerivative)
            for term in self.of(compartment)
        )

    def diffusivity(self, compartment: str) -> sympy.Matrix:
        """The tensor D in D∇u·∇v. It may depend on the state. Parts that need the mesh are left out."""
        tensor = sympy.zeros(2, 2)
        for monomial, value in self._cell_monomials(compartment):
            if monomial.test_axis is not None and monomial.trial_axis is not None:
                tensor[monomial.test_axis, monomial.trial_axis] += value
        return tensor

    def velocity(self, compartment: str) -> sympy.Matrix:
        """The vector W in W·∇u v or in −uW·∇v."""
        vector = sympy.zeros(2, 1)
        for monomial, value in self._cell_monomials(compartment):
            if monomial.test_axis is None and monomial.trial_axis is not None:
                vector[monomial.trial_axis] += value
            elif monomial.test_axis is not None and monomial.trial_axis is None:
                vector[monomial.test_axis] -= value
        return vector

    @functools.cached_property
    def conditions(self) -> list[sympy.Basic]:
        """The comparisons in the equations that hold everywhere or nowhere: where one flips, a rate may jump."""
        found = []
        for expression in (
            *(term.integrand for term in self.terms),
            *(flow.rate for flow in self.declared.flows),
        ):
            for condition in extract_type(expression, (nodes.LT, nodes.LE, nodes.GT, nodes.GE)):
                if not self._compartments_in(condition) and not condition.ufl_free_indices:
                    left, right = map(self.pointwise, condition.ufl_operands)
                    found += [] if left is None or right is None else [left < right]
        return [each for each in dict.fromkeys(found) if each.free_symbols]

    @functools.cached_property
    def infected(self) -> list[str]:
        """As declared; else the compartments on a path of flows from a new infection to one that infects."""
        return infer_infected(self)

    def _compartments_in(self, expression: Expr) -> list[str]:
        return [self.names[each] for each in extract_type(expression, ufl.Coefficient) & self._compartments]

    def _cell_monomials(self, compartment: str) -> list[tuple[Monomial, sympy.Expr]]:
        found = []
        for term in self.of(compartment):
            for monomial in term.monomials:
                if term.support.kind == "cell" and not monomial.is_load:
                    try:
                        coefficient = to_sympy(monomial.coefficient, self.names)
                    except NotPointwise:
                        continue
                    found.append((monomial, monomial.factor * coefficient * _indicator(term.support)))
        return found

    def _sort_flow(self, flow: Flow) -> list[Term]:
        rate, on_nodes = self.pointwise(flow.rate), self.nodal(flow.rate) is not None
        guarded = guard_zero_over_zero(flow.rate)
        found = []
        for name, sign in ((flow.source, -1), (flow.target, 1)):
            if name is not None and not isinstance(flow.rate, nodes.Zero):
                integrand = -sign * guarded * self.declared.tests[name]
                signed = None if rate is None else sign * rate
                remainder = None if on_nodes else integrand
                found.append(Term(name, integrand, Support(), flow.origin, flow, signed, (), remainder))
        return found

    def _sort_integral(self, integral: Integral) -> list[Term]:
        def matters(expression: Expr) -> bool:
            return bool(extract_type(expression, (ufl.Argument, nodes.CompoundDerivative)))

        name, support = integral.compartment, integral.support
        test = self.declared.tests[name]
        if support.kind == "interior_facet":
            return [Term(name, integral.integrand, support, integral.origin, remainder=integral.integrand)]
        found = []
        for written in summands(integral.integrand, matters):
            reaction = ufl.replace(written, {test: ufl.as_ufl(1)}) if _is_reaction(written, support) else None
            rate = None if reaction is None else self.pointwise(reaction)
            if reaction is not None and rate is not None:
                integrand = guard_zero_over_zero(reaction) * test
                remainder = None if self.nodal(reaction) is not None else integrand
                signed = -rate * _indicator(support)
                found.append(Term(name, integrand, support, integral.origin, None, signed, (), remainder))
            else:
                found.append(
                    Term(name, written, support, integral.origin, None, None, *self._expand(name, written))
                )
        return found

    def _expand(self, compartment: str, integrand: Expr) -> tuple[tuple[Monomial, ...], Expr | None]:
        def matters(expression: Expr) -> bool:
            return bool(extract_type(expression, ufl.Argument) or self._compartments_in(expression))

        expanded = scalarise(substitute(integrand, lambda terminal: self._uniform.get(terminal, terminal)))
        monomials, remainder = [], []
        for summand in summands(expanded, matters):
            monomial = self._monomial(compartment, summand)
            if monomial is not None:
                monomials.append(monomial)
            if monomial is None or not monomial.is_linear:
                remainder.append(summand)
        return tuple(monomials), sum(remainder) if remainder else None

    def _monomial(self, compartment: str, summand: Expr) -> Monomial | None:
        above, below = fraction(summand)
        has_test, test_axis = _take(above, self.declared.tests[compartment])
        has_trial, trial_axis = _take(above, self.declared.compartments[compartment])
        if not has_test:
            return None

        def is_uniform(factor: Expr) -> bool:
            return not extract_type(factor, (ufl.Coefficient, nodes.GeometricQuantity))

        factor, coefficient = (
            product(f for f in above if is_uniform(f) == wanted)
            / product(f for f in below if is_uniform(f) == wanted)
            for wanted in (True, False)
        )
        is_linear = not self._compartments_in(coefficient)
        scale = to_sympy(factor, self.names)
        return Monomial(
            scale, coefficient, factor * coefficient, test_axis, trial_axis, not has_trial, is_linear
        )


def _is_reaction(integrand: Expr, support: Support) -> bool:
    return support.kind == "cell" and not extract_type(integrand, nodes.CompoundDerivative)


def _indicator(support: Support) -> sympy.Expr:
    return (
        sympy.Add(*(symbol(INSIDE + part) for part in support.parts)) if support.parts else sympy.Integer(1)
    )


def _take(factors: list[Expr], function: Expr) -> tuple[bool, int | None]:
    """Remove one first derivative of `function` from `factors`, or else the function itself."""
    for axis in (0, 1, None):
        wanted = function if axis is None else ufl.grad(function)[axis]
        for index, factor in enumerate(factors):
            if factor == wanted:
                del factors[index]
                return True, axis
    return False, None
