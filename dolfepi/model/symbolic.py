"""UFL to SymPy, and SymPy to NumPy functions."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy
from ufl import classes as nodes
from ufl.algorithms import expand_indices
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives
from ufl.algorithms.remove_complex_nodes import remove_complex_nodes
from ufl.core.expr import Expr

# Names that no model can declare, so that a model is free to use x and y for itself.
COORDINATES = ("@x", "@y")
INSIDE = "@in:"  # followed by a region's name: 1 inside it and 0 outside

BESSEL = {
    nodes.BesselI: sympy.besseli,
    nodes.BesselJ: sympy.besselj,
    nodes.BesselK: sympy.besselk,
    nodes.BesselY: sympy.bessely,
}
OPERATORS: dict[type, Callable[..., Any]] = BESSEL | {
    nodes.Sum: sympy.Add,
    nodes.Product: sympy.Mul,
    nodes.Division: lambda above, below: above / below,
    nodes.Power: sympy.Pow,
    nodes.Abs: sympy.Abs,
    nodes.Sqrt: sympy.sqrt,
    nodes.Exp: sympy.exp,
    nodes.Ln: sympy.log,
    nodes.Cos: sympy.cos,
    nodes.Sin: sympy.sin,
    nodes.Tan: sympy.tan,
    nodes.Cosh: sympy.cosh,
    nodes.Sinh: sympy.sinh,
    nodes.Tanh: sympy.tanh,
    nodes.Acos: sympy.acos,
    nodes.Asin: sympy.asin,
    nodes.Atan: sympy.atan,
    nodes.Atan2: sympy.atan2,
    nodes.Erf: sympy.erf,
    nodes.MinValue: sympy.Min,
    nodes.MaxValue: sympy.Max,
    nodes.Conditional: lambda condition, then, otherwise: sympy.Piecewise(
        (then, condition), (otherwise, True)
    ),
    nodes.EQ: sympy.Eq,
    nodes.NE: sympy.Ne,
    nodes.LT: sympy.Lt,
    nodes.LE: sympy.Le,
    nodes.GT: sympy.Gt,
    nodes.GE: sympy.Ge,
    nodes.AndCondition: sympy.And,
    nodes.OrCondition: sympy.Or,
    nodes.NotCondition: sympy.Not,
    nodes.Conj: lambda real: real,
    nodes.Real: lambda real: real,
}


class NotPointwise(Exception):
    """The expression needs the mesh: it holds a derivative, a normal or a cell's size."""


class Ratio(sympy.Function):
    """A quotient that is 0 when both of its parts are."""

    nargs = 2


def symbol(name: str) -> sympy.Symbol:
    return sympy.Symbol(name, real=True)


def names_in(*expressions: sympy.Basic) -> frozenset[str]:
    return frozenset(each.name for expression in expressions for each in expression.free_symbols)


def scalarise(expression: Expr) -> Expr:
    """The same scalar, with derivatives on terminals only and every index fixed."""
    return expand_indices(apply_derivatives(remove_complex_nodes(apply_algebra_lowering(expression))))


def to_sympy(expression: Expr, names: Mapping[Expr, str]) -> sympy.Expr:
    """Translate a scalarised expression. `names` names its coefficients and constants."""

    @functools.cache
    def translate(node: Expr) -> sympy.Expr:
        if isinstance(node, nodes.Zero):
            return sympy.Integer(0)
        if isinstance(node, nodes.ScalarValue):
            number = node.value()
            whole = number == int(number) and abs(number) < 1e6
            return sympy.Integer(int(number)) if whole else sympy.Float(float(number))
        if node in names:
            return symbol(names[node])
        if isinstance(node, nodes.Indexed) and isinstance(node.ufl_operands[0], nodes.SpatialCoordinate):
            return symbol(COORDINATES[int(node.ufl_operands[1][0])])
        if isinstance(node, nodes.Variable):
            return translate(node.ufl_operands[0])
        if type(node) not in OPERATORS:
            raise NotPointwise(type(node).__name__)
        return OPERATORS[type(node)](*map(translate, node.ufl_operands))

    return translate(expression)


def derivative(expression: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr:
    """The derivative, with the spikes of min, max and abs left out."""
    plain = expression.replace(sympy.Abs, lambda a: sympy.Piecewise((a, a >= 0), (-a, True)))
    for extreme, keeps_first in ((sympy.Min, sympy.Le), (sympy.Max, sympy.Ge)):
        plain = plain.replace(extreme, functools.partial(_choose, keeps_first))
    return sympy.diff(plain, variable)


def _choose(keeps_first: Callable[..., Any], *candidates: sympy.Expr) -> sympy.Expr:
    return functools.reduce(lambda a, b: sympy.Piecewise((a, keeps_first(a, b)), (b, True)), candidates)


def with_ratios(expression: sympy.Basic, states: Sequence[sympy.Symbol] = ()) -> sympy.Basic:
    """Make a rate safe to evaluate: 0/0 is 0, and a rounding error below zero in one of `states` has a root.

    Apply it last: SymPy can neither differentiate nor simplify the result.
    """
    if expression.is_Atom:
        return expression
    if expression.is_Mul:
        below = [1 / factor for factor in expression.args if factor.is_Pow and factor.exp.is_negative]
        if below:
            above = [factor for factor in expression.args if not (factor.is_Pow and factor.exp.is_negative)]
            top, bottom = (
                sympy.Mul(*(with_ratios(each, states) for each in side)) for side in (above, below)
            )
            return top / bottom if top.is_Number else Ratio(top, bottom)
    if expression.is_Pow and expression.base in states and not expression.exp.is_Integer:
        return sympy.Pow(sympy.Max(expression.base, 0), with_ratios(expression.exp, states))
    return expression.func(*(with_ratios(each, states) for each in expression.args))


def has_root_of(expressions: Sequence[sympy.Expr], states: Sequence[sympy.Symbol]) -> bool:
    """Whether a compartment is raised to a power that may be under 1, and so has an infinite slope at zero."""
    powers = (power for expression in expressions for power in expression.atoms(sympy.Pow))
    return any(
        each.base.has(*states) and not each.exp.is_Integer and not (each.exp - 1).is_positive
        for each in powers
    )


def _ratio(above: Any, below: Any) -> Any:
    return above / np.where((above == 0) & (below == 0), 1.0, below)


@functools.lru_cache(maxsize=512)
def to_function(expression: sympy.Basic, arguments: tuple[str, ...]) -> Callable[..., Any]:
    """A NumPy function of the named symbols. A `sympy.Tuple` gives a tuple; constants stay scalars."""
    special = expression.has(sympy.erf, *BESSEL.values())
    # Plain names in the generated source, whatever the model's are.
    plain = {symbol(name): sympy.Symbol(f"a{index}", real=True) for index, name in enumerate(arguments)}
    exact = {number: sympy.Float(number, 20) for number in expression.atoms(sympy.Float)}
    return sympy.lambdify(
        list(plain.values()),
        expression.xreplace(plain | exact),
        modules=[{"Ratio": _ratio}, "scipy" if special else "numpy"],
        docstring_limit=0,
    )
