"""Arithmetic in a scenario file: parsed into a tree of known operations, and never run as code."""

import ast
import functools
import math
import operator
import re
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from dolfepi.errors import InputError, suggest
from dolfepi.model.symbolic import COORDINATES

type Lookup = Callable[[str], Any]
type Evaluator = Callable[[Lookup], Any]

LONGEST = 10_000
_X, _Y = COORDINATES
# `lambda` is a common parameter, and Python's parser would take it for its own word.
_LAMBDA = "lambda_as_a_name"


def _fold(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: functools.reduce(function, arguments)


_FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    name: (getattr(np, name), 1)
    for name in (
        "abs",
        "ceil",
        "cos",
        "cosh",
        "exp",
        "floor",
        "log",
        "log10",
        "sign",
        "sin",
        "sinh",
        "sqrt",
        "tan",
        "tanh",
    )
} | {
    "acos": (np.arccos, 1),
    "asin": (np.arcsin, 1),
    "atan": (np.arctan, 1),
    "atan2": (np.arctan2, 2),
    "erf": (np.vectorize(math.erf, otypes=[float]), 1),
    "hypot": (np.hypot, 2),
    "ln": (np.log, 1),
    "max": (_fold(np.maximum), None),
    "min": (_fold(np.minimum), None),
    "mod": (np.mod, 2),
    "pow": (np.power, 2),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Not: lambda a: 1.0 * np.logical_not(a),
    ast.And: _fold(lambda a, b: 1.0 * np.logical_and(a, b)),
    ast.Or: _fold(lambda a, b: 1.0 * np.logical_or(a, b)),
    ast.Lt: lambda a, b: 1.0 * (a < b),
    ast.LtE: lambda a, b: 1.0 * (a <= b),
    ast.Gt: lambda a, b: 1.0 * (a > b),
    ast.GtE: lambda a, b: 1.0 * (a >= b),
    ast.Eq: lambda a, b: 1.0 * (a == b),
    ast.NotEq: lambda a, b: 1.0 * (a != b),
}


class Node:
    """A part of an expression: how to evaluate it, the names it reads, and its parts that jump."""

    def __init__(
        self, evaluate: Evaluator, needs: Collection[str] = (), jumps: Collection["Node"] = ()
    ) -> None:
        self.evaluate, self.needs, self.jumps = evaluate, frozenset(needs), tuple(jumps)


def _apply(function: Callable[..., Any], *parts: Node) -> Node:
    evaluators = [part.evaluate for part in parts]
    node = Node(
        lambda lookup: function(*[each(lookup) for each in evaluators]),
        [name for part in parts for name in part.needs],
        [jump for part in parts for jump in part.jumps],
    )
    if function is np.mod:
        node.jumps += (_apply(np.floor_divide, *parts),)
    return _stepwise(node) if function in (np.floor, np.ceil, np.sign) else node


def _stepwise(node: Node) -> Node:
    return Node(node.evaluate, node.needs, (*node.jumps, node))


def _read(name: str) -> Node:
    return Node(lambda lookup: lookup(name), [name])


_BUILT_IN = {
    "t": _read("t"),
    "x": _read(_X),
    "y": _read(_Y),
    "r": _apply(np.hypot, _read(_X), _read(_Y)),
    "theta": _apply(np.arctan2, _read(_Y), _read(_X)),
    "pi": Node(lambda lookup: math.pi),
}


def parse(text: str, names: Collection[str], compartments: Collection[str], where: str) -> Node:
    """Parse `text`, in which `names` may appear. They shadow x, y, r, theta and pi."""

    def refuse(problem: str) -> InputError:
        shown = text if len(text) < 80 else text[:77] + "..."
        return InputError(f'{where}: in "{shown}", {problem}')

    def variable(name: str) -> Node:
        name = name.replace(_LAMBDA, "lambda")
        if name in names:
            return _read(name)
        if name in compartments:
            raise refuse(f"{name} is a compartment. What depends on the state belongs in the model file.")
        if f"{name}[0]" in names:
            raise refuse(f"{name} is a vector. Write {name}[0] or {name}[1].")
        if name not in _BUILT_IN:
            known = [each for each in (*names, *_BUILT_IN) if not each.startswith("@")]
            raise refuse(f"'{name}' is unknown. {suggest(name, known)}")
        return _BUILT_IN[name]

    def build(node: ast.expr) -> Node:
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                value = float(number)
                return Node(lambda lookup: value)
            case ast.Name(id=name):
                return variable(name)
            case ast.Subscript(value=ast.Name(id=name), slice=ast.Constant(value=0 | 1 as axis)):
                return variable(f"{name}[{axis!r}]")
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return _apply(_OPERATORS[type(op)], build(left), build(right))
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return _apply(_OPERATORS[type(op)], build(operand))
            case ast.BoolOp(op=op, values=operands):
                return _apply(_OPERATORS[type(op)], *map(build, operands))
            case ast.Compare(left=left, ops=ops, comparators=others) if all(
                type(op) in _OPERATORS for op in ops
            ):
                sides = [build(each) for each in (left, *others)]
                tests = [_apply(_OPERATORS[type(op)], *sides[i : i + 2]) for i, op in enumerate(ops)]
                return _apply(_OPERATORS[ast.And], *map(_stepwise, tests))
            case ast.IfExp(test=test, body=then, orelse=otherwise):
                return _apply(np.where, build(test), build(then), build(otherwise))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name not in _FUNCTIONS:
                    raise refuse(f"'{name}' is no function. {suggest(name, _FUNCTIONS, 'functions')}")
                function, count = _FUNCTIONS[name]
                if len(arguments) < 2 if count is None else len(arguments) != count:
                    raise refuse(
                        f"{name} takes {count or 'two or more'} argument{'' if count == 1 else 's'}."
                    )
                return _apply(function, *map(build, arguments))
            case ast.Tuple():
                raise refuse("there is a comma. Write decimals with a point, and a vector as [a, b].")
        raise refuse(f"'{ast.unparse(node)[:60]}' is not arithmetic. {allowed}")

    allowed = "Use numbers, names, + - * / ^, functions such as exp, and `a if c else b`."
    if len(text) > LONGEST:
        raise refuse(f"there are more than {LONGEST:,} characters. Put the data in a table.")
    source = " ".join(text.replace("^", "**").replace("−", "-").split())
    if "#" in source:
        raise refuse(f"'#' is not arithmetic. {allowed}")
    try:
        return build(ast.parse(re.sub(r"\blambda\b", _LAMBDA, source), mode="eval").body)
    except (SyntaxError, ValueError):
        raise refuse(f"the syntax is not arithmetic. {allowed}") from None
    except (RecursionError, MemoryError, OverflowError):
        raise refuse("a number is too large or the nesting too deep.") from None
