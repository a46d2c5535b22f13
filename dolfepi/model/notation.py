"""Print SymPy as a modeller would write it, in plain text or in LaTeX.

Vector calculus is carried as undefined functions: grad, div, dot, outer, vector, partial, component and side.
"""

import re
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

# SymPy orders factors by name, so this one comes last and a symbol's name starts with its rank.
TEST = sympy.Function("~test")
POSITION = "@position"


def ranked(name: str, rank: int) -> sympy.Symbol:
    return sympy.Symbol(f"{rank:04d}|{name}", real=True)


def _plain_name(symbol: sympy.Symbol) -> str:
    """Boundary data are "@flux:side:compartment"; other names that start with @ are their last word."""
    return symbol.name.split("|", 1)[-1].split(":")[0].removeprefix("@")


def _gains_first(total: sympy.Expr) -> list[sympy.Expr]:
    return sorted(
        total.as_ordered_terms(), key=lambda term: term.could_extract_minus_sign() and not term.is_Add
    )


class Text(StrPrinter):
    def _as_ordered_terms(self, total: Any, order: Any = None) -> list[sympy.Expr]:
        return _gains_first(total)

    def _print_Symbol(self, symbol: Any) -> str:
        return "model.x" if symbol.name.endswith(POSITION) else _plain_name(symbol)

    def _print_Float(self, number: Any) -> str:
        return f"{float(number):.6g}"

    def _print_Piecewise(self, pieces: Any) -> str:
        *cases, (last, _) = pieces.args
        branches = "".join(f"{self._print(then)} if {self._print(when)} else " for then, when in cases)
        return f"({branches}{self._print(last)})"

    def _print_Relational(self, test: Any) -> str:
        return f"{self._print(test.lhs)} {test.rel_op} {self._print(test.rhs)}"

    def _print_And(self, tests: Any) -> str:
        return " and ".join(map(self._print, tests.args))

    def _print_Or(self, tests: Any) -> str:
        return f"({' or '.join(map(self._print, tests.args))})"

    def _print_Not(self, test: Any) -> str:
        return f"not ({self._print(test.args[0])})"

    def _print_LatticeOp(self, call: Any) -> str:
        return f"{call.func.__name__.lower()}({', '.join(map(self._print, call.args))})"

    def _print_Function(self, call: Any) -> str:
        name, parts = call.func.__name__, [self._print(each) for each in call.args]
        if name in ("partial", "component", "side"):
            whole = parts[0] if call.args[0].is_Symbol or call.args[0].is_Function else f"({parts[0]})"
            suffix = {"partial": ".dx({})", "component": "[{}]", "side": "('{}')"}[name]
            return whole + suffix.format(", ".join(parts[1:]))
        if name == "vector":
            return f"[{', '.join(parts)}]"
        return parts[0] if call.func == TEST else f"{name.lower()}({', '.join(parts)})"


class Latex(LatexPrinter):
    """Keeps to what Matplotlib can typeset."""

    def _as_ordered_terms(self, total: Any, order: Any = None) -> list[sympy.Expr]:
        return _gains_first(total)

    def _print_Symbol(self, symbol: Any, style: str = "plain") -> str:
        if symbol.name.endswith(POSITION):
            return r"\mathbf{x}"
        plain = re.sub(r"\[([01])\]", lambda axis: "_" + "xy"[int(axis[1])], _plain_name(symbol))
        first, *subscripts = (
            self._word(word) for word in plain.split("_") if word.strip("_") or plain == "_"
        )
        return first + (f"_{{{','.join(subscripts)}}}" if subscripts else "")

    def _word(self, word: str) -> str:
        greek = re.fullmatch(r"(\D+)(\d*)", word)
        letters, digits = greek.groups() if greek else (word, "")
        known = super()._print_Symbol(sympy.Symbol(letters)) if letters.isalpha() else letters
        if re.fullmatch(r"\\[A-Za-z]+", known) or len(letters) == 1:
            return f"{{{known}_{{{digits}}}}}" if digits else known
        return rf"\mathrm{{{word}}}"

    def _print_Float(self, number: Any) -> str:
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", f"{float(number):.6g}")

    def _print_Piecewise(self, pieces: Any) -> str:
        *cases, (last, _) = pieces.args
        branches = "".join(
            rf"{self._print(then)}\ \mathrm{{if}}\ {self._print(when)},\ \mathrm{{else}}\ "
            for then, when in cases
        )
        return rf"\left[{branches}{self._print(last)}\right]"

    def _needs_mul_brackets(self, factor: Any, first: bool = False, last: bool = False) -> bool:
        if factor.func.__name__ in ("dot", "outer", "grad", "div", "partial"):
            return not last  # or the operator would seem to reach the next factor
        return not factor.is_Piecewise and super()._needs_mul_brackets(factor, first, last)

    def _operand(self, part: Any, *bare: str) -> str:
        plain = part.is_Symbol or part.is_Piecewise or part.func.__name__ in ("~test", "vector", *bare)
        return self._print(part) if plain else rf"\left({self._print(part)}\right)"

    def _print_Function(self, call: Any, exp: Any = None) -> str:
        first, *others = call.args or [None]
        match call.func.__name__:
            case "~test":
                text = self._print(first)
            case "grad":
                text = rf"\nabla {self._operand(first)}"
            case "div":
                text = rf"\nabla \cdot {self._operand(first, 'grad')}"
            case "partial":
                text = rf"\partial_{'xy'[others[0]]} {self._operand(first, 'partial')}"
            case "dot" | "outer" as product:
                sign = r" \cdot " if product == "dot" else r" \otimes "
                text = sign.join(self._operand(each, "grad", "side", "perp") for each in call.args)
            case "vector":
                text = rf"\left({', '.join(map(self._print, call.args))}\right)"
            case "component":
                text = f"{{{self._operand(first)}}}_{{{''.join('xy'[axis] for axis in others)}}}"
            case "side" | "perp" | "transpose" as mark:
                above = others[0].name if others else {"perp": r"\perp", "transpose": "T"}[mark]
                text = f"{{{self._operand(first)}}}^{{{above}}}"
            case _:
                return super()._print_Function(call, exp)
        return text if exp is None else rf"\left({text}\right)^{{{exp}}}"
