"""Take UFL sums and products apart, and give 0/0 the value 0."""

import functools
import operator
from collections.abc import Callable, Iterable

import ufl
from ufl.classes import Division, Power, Product, ScalarValue, Sum, Zero
from ufl.core.expr import Expr
from ufl.corealg.map_dag import map_expr_dag


def product(factors: Iterable[Expr]) -> Expr:
    return functools.reduce(operator.mul, factors, ufl.as_ufl(1))


def summands(expression: Expr, matters: Callable[[Expr], bool]) -> list[Expr]:
    """Terms that add up to `expression`. Only factors that `matters` accepts are multiplied out."""
    if isinstance(expression, Zero):
        return []
    if not matters(expression):
        return [expression]
    if isinstance(expression, Sum):
        return [term for operand in expression.ufl_operands for term in summands(operand, matters)]
    if isinstance(expression, Product):
        left, right = (summands(operand, matters) for operand in expression.ufl_operands)
        return [Product(a, b) for a in left for b in right]
    if isinstance(expression, Division):
        above, below = expression.ufl_operands
        return [Division(term, below) for term in summands(above, matters)]
    return [expression]


def fraction(expression: Expr) -> tuple[list[Expr], list[Expr]]:
    """The factors above and below the line."""
    if isinstance(expression, Product | Division):
        (above, below), (more_above, more_below) = map(fraction, expression.ufl_operands)
        if isinstance(expression, Division):
            more_above, more_below = more_below, more_above
        return above + more_above, below + more_below
    if isinstance(expression, Power):
        base, exponent = expression.ufl_operands
        if isinstance(exponent, ScalarValue) and exponent.value() < 0:
            return [], [base ** -exponent.value()]
    return [expression], []


def guard_zero_over_zero(expression: Expr) -> Expr:
    """The same rate, but 0 where it is 0/0. Only the divisor changes, so derivatives stay right elsewhere."""
    if isinstance(expression, Product | Division | Power) and not expression.ufl_free_indices:
        above, below = fraction(expression)
        if below:
            top, bottom = (product(map(guard_zero_over_zero, side)) for side in (above, below))
            return top / ufl.conditional(ufl.And(ufl.eq(top, 0), ufl.eq(bottom, 0)), 1.0, bottom)
    if not expression.ufl_operands:
        return expression
    return expression._ufl_expr_reconstruct_(*map(guard_zero_over_zero, expression.ufl_operands))


def substitute(expression: Expr, terminal: Callable[[Expr], Expr]) -> Expr:
    """Rebuild `expression` with each terminal replaced by what `terminal` returns for it."""

    def rebuild(node: Expr, *operands: Expr) -> Expr:
        return node._ufl_expr_reconstruct_(*operands) if operands else terminal(node)

    return map_expr_dag(rebuild, expression)
