"""Write the model's part of the nodal kernels in C. No name from the model reaches the source."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sympy
from sympy.printing.c import C99CodePrinter

from dolfepi.model.symbolic import Ratio, derivative, with_ratios

_LOOPS = Path(__file__).with_name("kernel.c")
_PRELUDE = """\
#include <float.h>
#include <math.h>
#include <string.h>
#define INLINE static inline __attribute__((always_inline))
INLINE double larger(double a, double b) { return a > b ? a : b; }
INLINE double smaller(double a, double b) { return a < b ? a : b; }
INLINE double ratio(double a, double b) { return a / ((a == 0) & (b == 0) ? 1 : b); }
INLINE double reciprocal(double a) { return a == 0 ? DBL_MAX : 1 / a; }
INLINE double finite_or_zero(double a) { return fabs(a) <= DBL_MAX ? a : 0; }
"""
_ARGUMENTS = (
    "const double *u, int stride, const double *h, const double *const *fields, long node, double *out"
)


class Reciprocal(sympy.Function):
    """1/a, such that 0 times it is 0 even where a is."""


class _Printer(C99CodePrinter):
    def __init__(self) -> None:
        functions = {"Ratio": "ratio", "Reciprocal": "reciprocal"}
        super().__init__({"user_functions": functions, "math_macros": {}, "strict": True})

    def _print_Integer(self, number: Any) -> str:
        return repr(float(number))

    def _print_NumberSymbol(self, number: Any) -> str:
        return repr(float(number))

    _print_Pi = _print_Exp1 = _print_NumberSymbol

    def _print_ComplexInfinity(self, _: Any) -> str:
        return "INFINITY"

    def _print_Pow(self, power: Any) -> str:
        if power.exp.is_Integer and 1 < abs(power.exp) <= 8:
            product = " * ".join([f"({self._print(power.base)})"] * abs(int(power.exp)))
            return f"({product})" if power.exp > 0 else f"(1.0 / ({product}))"
        return f"({super()._print_Pow(power)})"

    def _print_Piecewise(self, pieces: Any) -> str:
        *cases, (last, _) = pieces.args
        return (
            "("
            + "".join(f"({self._print(when)}) ? ({self._print(then)}) : " for then, when in cases)
            + f"({self._print(last)}))"
        )

    def _print_Max(self, extreme: Any) -> str:
        return self._nest("larger", extreme.args)

    def _print_Min(self, extreme: Any) -> str:
        return self._nest("smaller", extreme.args)

    def _nest(self, function: str, arguments: Sequence[Any]) -> str:
        first, *rest = arguments
        return (
            f"{function}({self._print(first)}, {self._nest(function, rest)})" if rest else self._print(first)
        )


@dataclass(frozen=True)
class Reactions:
    """The pointwise part of a model, as the kernels see it."""

    states: tuple[sympy.Symbol, ...]
    rates: tuple[sympy.Expr, ...]
    flows: tuple[sympy.Expr, ...]
    uniform: tuple[sympy.Symbol, ...]
    fields: tuple[sympy.Symbol, ...]

    @property
    def pattern(self) -> list[tuple[int, int]]:
        """The row and column of each entry that the Jacobian can have."""
        return [
            (row, column)
            for row, rate in enumerate(self.rates)
            for column, state in enumerate(self.states)
            if rate.has(state)
        ]

    def recipe(self) -> str:
        """All that the source depends on, without the cost of writing it."""
        generators = (Path(__file__), _LOOPS, Path(derivative.__code__.co_filename))
        return sympy.srepr(tuple(vars(self).values())) + "".join(
            path.read_text("utf-8") for path in generators
        )

    def source(self) -> str:
        printer = _Printer()
        in_c = {state: f"u[{index} * stride]" for index, state in enumerate(self.states)}
        in_c |= {field: f"fields[{index}][node]" for index, field in enumerate(self.fields)}
        in_c |= {each: f"inputs[{index}]" for index, each in enumerate(self.uniform)}
        renamed = {each: sympy.Symbol(name, real=True) for each, name in in_c.items()}
        varying = {renamed[each] for each in (*self.states, *self.fields)}
        hoisted: dict[sympy.Expr, sympy.Symbol] = {}

        def function(name: str, expressions: Sequence[sympy.Expr], wrap: bool = False) -> str:
            safe = [
                _hoist(with_ratios(each, self.states).xreplace(renamed), varying, hoisted)
                for each in expressions
            ]
            shared, results = sympy.cse(safe, symbols=sympy.numbered_symbols("v", real=True))
            lines = [f"const double {symbol} = {printer.doprint(value)};" for symbol, value in shared]
            for index, (result, whole) in enumerate(zip(results, safe, strict=True)):
                # A root has an infinite slope at zero, which Newton is better off without.
                may_blow_up = wrap and (
                    whole.has(Ratio, sympy.log)
                    or any(not p.exp.is_Integer or p.exp < 0 for p in whole.atoms(sympy.Pow))
                )
                lines.append(
                    f"out[{index}] = {'finite_or_zero' if may_blow_up else ''}({printer.doprint(result)});"
                )
            return _function(f"void {name}({_ARGUMENTS})", lines)

        entries = [derivative(self.rates[row], self.states[column]) for row, column in self.pattern]
        functions = [
            function("reaction", self.rates),
            function("flows", self.flows),
            function("reaction_jacobian", entries, wrap=True),
        ]
        constants = [f"{symbol} = {printer.doprint(value)};" for value, symbol in hoisted.items()]
        sizes = {"NC": len(self.states), "NF": len(self.flows), "NJ": len(entries), "NH": len(hoisted) + 1}
        return "\n".join(
            [
                _PRELUDE,
                *(f"#define {name} {size}" for name, size in sizes.items()),
                _function("void hoist(const double *inputs, double *h)", constants),
                *functions,
                _block_solve(len(self.states), self.pattern),
                _LOOPS.read_text("utf-8"),
            ]
        )


def _function(signature: str, lines: Sequence[str]) -> str:
    return f"INLINE {signature} {{\n" + "".join(f"    {line}\n" for line in lines) + "}\n"


def _hoist(expression: Any, varying: set[sympy.Symbol], hoisted: dict[sympy.Expr, sympy.Symbol]) -> Any:
    """Replace the largest parts that are the same at every node by entries of `h`."""
    if expression.is_number or expression in varying or not expression.free_symbols:
        return expression
    if isinstance(expression, sympy.Expr) and not expression.free_symbols & varying:
        return hoisted.setdefault(expression, sympy.Symbol(f"h[{len(hoisted)}]", real=True))
    if isinstance(expression, Ratio) and not expression.args[1].free_symbols & varying:
        return _hoist(expression.args[0] * Reciprocal(expression.args[1]), varying, hoisted)
    parts = expression.args
    if expression.is_Add or expression.is_Mul:
        uniform = [part for part in parts if not part.free_symbols & varying]
        parts = [expression.func(*uniform), *(part for part in parts if part.free_symbols & varying)]
    return expression.func(*(_hoist(part, varying, hoisted) for part in parts))


def _block_solve(size: int, pattern: Sequence[tuple[int, int]]) -> str:
    """Gaussian elimination of diag(own) − steps·J, over the entries that are not always zero.

    There is no pivoting, so a compartment that is exactly zero, and that nothing feeds, stays exactly zero.
    """
    filled = set(pattern) | {(c, c) for c in range(size)}
    lines = ["double smallest = INFINITY;"]
    for row, column in sorted(filled):
        entry = f" - steps[{row}] * j[{pattern.index((row, column))}]" if (row, column) in pattern else ""
        lines.append(f"double a{row}_{column} = {f'own[{row}]' if row == column else ''}{entry};")
    for k in range(size):
        lines.append(f"smallest = smaller(a{k}_{k}, smallest);")
        lines.append(f"a{k}_{k} = 1 / (a{k}_{k} > least_pivot ? a{k}_{k} : own[{k}]);")
        for row in (row for row in range(k + 1, size) if (row, k) in filled):
            lines += [f"a{row}_{k} *= a{k}_{k};", f"x[{row}] -= a{row}_{k} * x[{k}];"]
            for column in (column for column in range(k + 1, size) if (k, column) in filled):
                target = f"a{row}_{column} -= " if (row, column) in filled else f"double a{row}_{column} = -"
                lines.append(f"{target}a{row}_{k} * a{k}_{column};")
                filled.add((row, column))
    for k in reversed(range(size)):
        later = "".join(
            f" - a{k}_{column} * x[{column}]" for column in range(k + 1, size) if (k, column) in filled
        )
        lines.append(f"x[{k}] = (x[{k}]{later}) * a{k}_{k};")
    arrays = "const double *j, const double *steps, const double *own, double *x"
    signature = f"double block_solve({arrays}, double least_pivot)"
    return _function(signature, [*lines, "return smallest;"])
