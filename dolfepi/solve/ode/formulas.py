"""A model with its transport dropped: the formulas that are left, and fast functions for them."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy
import ufl
from numpy.typing import NDArray
from ufl.algorithms.analysis import extract_type
from ufl.classes import CompoundDerivative
from ufl.core.expr import Expr

from dolfepi.errors import InputError
from dolfepi.model.declarations import PLANE
from dolfepi.model.products import substitute
from dolfepi.model.symbolic import (
    BESSEL,
    NotPointwise,
    derivative,
    names_in,
    scalarise,
    symbol,
    to_function,
    to_sympy,
    with_ratios,
)
from dolfepi.model.terms import Terms
from dolfepi.scenario import values
from dolfepi.scenario.values import Value


class Kernel:
    """Expressions in the states and in `inputs`, as a function of their values at some sites."""

    def __init__(
        self, expressions: Sequence[sympy.Expr], states: Sequence[sympy.Symbol], inputs: Sequence[str]
    ) -> None:
        self.size = len(expressions)
        self._expressions = sympy.Tuple(*(with_ratios(sympy.sympify(each), states) for each in expressions))
        self._arguments = (*(state.name for state in states), *inputs)

    def __call__(self, states: NDArray[np.float64], inputs: Sequence[Any]) -> NDArray[np.float64]:
        """From (states, sites) to (expressions, sites)."""
        if states.shape[1] == 1:
            return self.at_point(states[:, 0].tolist(), inputs)[:, None]
        return self._on_arrays(states, inputs)

    def at_point(self, states: list[float], inputs: Sequence[Any]) -> NDArray[np.float64]:
        try:
            return np.array(self._on_floats(*states, *inputs), dtype=float)
        except (ArithmeticError, ValueError, TypeError):
            # Where Python raises, NumPy gives the infinity or NaN that the caller looks for.
            return self._on_arrays(np.array(states)[:, None], inputs)[:, 0]

    def _on_arrays(self, states: NDArray[np.float64], inputs: Sequence[Any]) -> NDArray[np.float64]:
        result = np.empty((self.size, states.shape[1]))
        with np.errstate(all="ignore"):
            for row, found in enumerate(self._array_function(*states, *map(np.float64, inputs))):
                result[row] = found
        return result

    @functools.cached_property
    def _array_function(self) -> Callable[..., Any]:
        return to_function(self._expressions, self._arguments)

    @functools.cached_property
    def _on_floats(self) -> Callable[..., Any]:
        """Ten times faster than NumPy on single numbers."""
        if self._expressions.has(*BESSEL.values()):
            return lambda *arguments: self._array_function(*map(np.float64, arguments))
        plain = {symbol(name): symbol(f"a{index}") for index, name in enumerate(self._arguments)}
        exact = {number: sympy.Float(number, 20) for number in self._expressions.atoms(sympy.Float)}
        return sympy.lambdify(
            list(plain.values()),
            self._expressions.xreplace(plain | exact),
            modules=[{"Ratio": lambda above, below: above / below if above or below else 0.0}, "math"],
            docstring_limit=0,
        )


class Derivatives:
    """The derivatives of expressions by the states, other than those that are always zero."""

    def __init__(
        self, expressions: Sequence[sympy.Expr], states: Sequence[sympy.Symbol], inputs: Sequence[str]
    ) -> None:
        self.entries = {
            (row, column): derivative(expression, state)
            for row, expression in enumerate(expressions)
            for column, state in enumerate(states)
            if expression.has(state)
        }
        self.rows, self.columns = np.array(list(self.entries), dtype=np.int64).reshape(-1, 2).T
        self.kernel = Kernel(list(self.entries.values()), states, inputs)


class Formulas:
    """`rates` holds each compartment's u_t, and `flows` each named flow's rate."""

    def __init__(self, terms: Terms) -> None:
        self.terms, self.states = terms, terms.states
        declared = terms.declared
        self._origins: dict[str, str] = {}
        self.flow_rates = [self._uniform(flow.rate, flow.origin, "flow") for flow in declared.flows]
        parts: dict[str | None, list[sympy.Expr]] = {name: [] for name in (None, *declared.compartments)}
        for flow, rate in zip(declared.flows, self.flow_rates, strict=True):
            parts[flow.source].append(-rate)
            parts[flow.target].append(rate)
        self.notes: list[str] = []
        for term in terms.terms:
            if term.flow is not None or extract_type(term.integrand, CompoundDerivative):
                continue
            if term.rate is not None:
                parts[term.compartment].append(self._noted(term.rate, term.origin))
            elif term.support.kind == "cell":
                raise _needs_mesh(term.origin, "term")
            else:
                self.notes = ["Without a mesh there is no boundary: the integrals over it were left out."]
        self.rates = [sympy.Add(*parts[name]) for name in declared.compartments]
        self.flows = [
            sympy.Add(
                *(r for flow, r in zip(declared.flows, self.flow_rates, strict=True) if flow.name == name)
            )
            for name in declared.flow_names
        ]
        self.inputs = self._inputs_of([*self.rates, *self.flow_rates])
        self.change = Kernel([*self.rates, *self.flows], self.states, list(self.inputs))
        conditions = sympy.Tuple(*self.rates, *self.flows).atoms(sympy.core.relational.Relational)
        jumps = tuple(values.symbolic(each, "") for each in conditions if not each.has(*self.states))
        # What the model file itself switches in time, in the form that `Environment.jump_times` takes.
        self.switches = Value(
            lambda context: 0.0, "", names_in(*(c for c in conditions)) & set(self.inputs), jumps
        )

    @functools.cached_property
    def jacobian(self) -> Derivatives:
        return Derivatives([*self.rates, *self.flows], self.states, list(self.inputs))

    @functools.cached_property
    def quantities(self) -> tuple[Kernel, dict[str, Value]]:
        """The quantities, and the inputs that they read."""
        found = [
            self._uniform(each.expression, each.origin, "quantity")
            for each in self.terms.declared.quantities.values()
        ]
        inputs = self._inputs_of(found)
        return Kernel(found, self.states, list(inputs)), inputs

    def _uniform(self, expression: Expr, origin: str, kind: str) -> sympy.Expr:
        """The expression where nothing has a gradient."""
        found = self.terms.pointwise(expression)
        if found is None:
            names = self.terms.names
            constants = {each: ufl.Constant(PLANE) for each in names if isinstance(each, ufl.Coefficient)}
            names = names | {constant: names[each] for each, constant in constants.items()}
            try:
                found = to_sympy(scalarise(substitute(expression, lambda u: constants.get(u, u))), names)
            except NotPointwise:
                raise _needs_mesh(origin, kind) from None
        return self._noted(found, origin)

    def _noted(self, expression: sympy.Expr, origin: str) -> sympy.Expr:
        for name in names_in(expression):
            self._origins.setdefault(name, origin)
        return expression

    def _inputs_of(self, expressions: Sequence[sympy.Expr]) -> dict[str, Value]:
        names = sorted(names_in(*expressions) - set(self.terms.declared.compartments))
        return {name: _reader(name, self._origins[name]) for name in names}


def _reader(name: str, origin: str) -> Value:
    return Value(lambda context: context.lookup(name), origin, frozenset([name]))


def _needs_mesh(origin: str, kind: str) -> InputError:
    return InputError(
        f"{origin}: this {kind} uses the mesh's geometry, so it cannot run well mixed or on patches. "
        "Add [domain], or put a parameter in the geometry's place."
    )


@functools.lru_cache(maxsize=32)
def formulas_of(terms: Terms) -> Formulas:
    return Formulas(terms)
