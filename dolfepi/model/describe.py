"""A model's equations for people: as plain text, and as LaTeX."""

import re
from collections.abc import Callable
from typing import Any

import sympy
import ufl
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter
from ufl import classes as nodes
from ufl.core.expr import Expr

from dolfepi.model.declarations import Declarations
from dolfepi.model.symbolic import COORDINATES, OPERATORS, NotPointwise, scalarise, symbol, to_sympy
from dolfepi.model.terms import Term, Terms

_NOTATION = {nodes.Grad: "grad", nodes.NablaGrad: "grad", nodes.Div: "div", nodes.NablaDiv: "div"}
_NOTATION |= {nodes.Dot: "dot", nodes.Inner: "dot", nodes.Outer: "outer"}
_MEASURES = {"cell": "dx", "exterior_facet": "ds", "interior_facet": "dS"}
_TEST = "@v"


def _plain_name(name: str) -> str:
    """Boundary data are "@flux:side:compartment"; other names that start with @ are their last word."""
    return name.split(":")[0].removeprefix("@")


class _Text(StrPrinter):
    def _print_Symbol(self, name: Any) -> str:
        return _plain_name(name.name)

    def _print_Float(self, number: Any) -> str:
        return f"{float(number):.6g}"


class _Latex(LatexPrinter):
    """Keeps to what Matplotlib can typeset."""

    def _print_Symbol(self, name: Any, style: str = "plain") -> str:
        plain = re.sub(r"\[([01])\]", lambda axis: "_" + "xy"[int(axis[1])], _plain_name(name.name))
        return super()._print_Symbol(sympy.Symbol(plain))

    def _print_Float(self, number: Any) -> str:
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", f"{float(number):.6g}")

    def _print_Piecewise(self, pieces: Any) -> str:
        *cases, (last, _) = pieces.args
        branches = "".join(
            rf"{self._print(then)}\ \mathrm{{if}}\ {self._print(when)},\ \mathrm{{else}}\ "
            for then, when in cases
        )
        return rf"\left[{branches}{self._print(last)}\right]"

    def _print_Function(self, call: Any, exp: Any = None) -> str:
        name = call.func.__name__
        if name not in ("grad", "div", "dot"):
            return super()._print_Function(call, exp)
        first, *others = (
            self.parenthesize(each, sympy.printing.precedence.PRECEDENCE["Mul"])
            if name != "dot" or each.is_Add
            else self._print(each)
            for each in call.args
        )
        text = {
            "grad": rf"\nabla {first}",
            "div": rf"\nabla \cdot {first}",
            "dot": r" \cdot ".join([first, *others]),
        }[name]
        return text if exp is None else rf"\left({text}\right)^{{{exp}}}"


class Writer:
    """Writes UFL as its author would: vectors and gradients stay whole."""

    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self._vectors = {
            tuple(terms.declared.inputs[each] for each in parameter.defaults): name
            for name, parameter in terms.declared.parameters.items()
        }

    def text(self, expression: Expr) -> str:
        return _Text().doprint(self._translate(expression))

    def latex(self, expression: Expr) -> str:
        return _Latex().doprint(self._translate(expression))

    def term(self, term: Term) -> str:
        """As a part of du/dt if it is a reaction, or else as the integral that was written on the left."""
        parts = ", ".join(map(repr, term.support.parts))
        if term.rate is not None:
            rate = _Text().doprint(_without_indicators(term.rate))
            return f"{rate}   in {parts}" if parts else rate
        return f"{self.text(self._as_written(term))} * {_MEASURES[term.support.kind]}{f'({parts})' if parts else ''}"

    def equation(self, compartment: str, *, transport: bool) -> str:
        """LaTeX: the strong form where transport is plain diffusion and drift, and the weak form otherwise."""
        printer, terms = _Latex(), self._terms.of(compartment)
        u = printer.doprint(symbol(compartment))
        right = (
            _join(
                [
                    printer.doprint(_without_indicators(t.rate)) + _limited_to(t)
                    for t in terms
                    if t.rate is not None
                ]
            )
            or "0"
        )
        if not transport:
            return rf"\frac{{d {u}}}{{d t}} = {right}"
        left = [term for term in terms if term.rate is None]
        strong = [self._strong(term) for term in left]
        if None not in strong:
            return rf"\frac{{\partial {u}}}{{\partial t}} {_join(['', *map(str, strong)])} = {right}"
        integrals = []
        for term in left:
            where = r"\Omega" if term.support.kind == "cell" else r"\Gamma"
            integrals.append(
                rf"\int_{{{where}}} \left({self.latex(self._as_written(term))}\right){_limited_to(term)}"
            )
        return rf"\int_{{\Omega}} \frac{{\partial {u}}}{{\partial t}} v + {' + '.join(integrals)} = \int_{{\Omega}} \left({right}\right) v"

    def _as_written(self, term: Term) -> Expr:
        if term.flow is None:
            return term.integrand
        sign = 1 if term.flow.source == term.compartment else -1
        return sign * term.flow.rate * self._terms.declared.tests[term.compartment]

    def _strong(self, term: Term) -> str | None:
        if term.support.kind != "cell" or term.support.parts:
            return None
        written, test = self._translate(self._as_written(term)), symbol(_TEST)
        if not (written / test).has(test):
            return _Latex().doprint(written / test)
        gradient = sympy.Function("grad")(test)
        for product in (
            each
            for each in sympy.Mul.make_args(written)
            if each.func.__name__ == "dot" and gradient in each.args
        ):
            flux = written / product * next((each for each in product.args if each != gradient), gradient)
            if not flux.has(test):
                return "- " + _Latex().doprint(sympy.Function("div")(flux))
        return None

    def _translate(self, node: Expr) -> Any:
        names = self._terms.names
        if isinstance(node, ufl.Argument):
            return symbol(_TEST)
        if isinstance(node, nodes.ListTensor) and node.ufl_operands in self._vectors:
            return symbol(self._vectors[node.ufl_operands])
        if isinstance(node, nodes.GeometricQuantity):
            return symbol(
                {nodes.SpatialCoordinate: COORDINATES[0], nodes.FacetNormal: "@n"}.get(
                    type(node), "@" + type(node).__name__
                )
            )
        if not node.ufl_shape and not node.ufl_free_indices and not isinstance(node, nodes.Condition):
            try:
                return to_sympy(scalarise(node), names)
            except NotPointwise:
                pass
        if isinstance(node, nodes.Zero):
            return sympy.Integer(0)
        operands = [
            each for each in node.ufl_operands if not isinstance(each, nodes.Label | nodes.MultiIndex)
        ]
        parts = [self._translate(each) for each in operands]
        if isinstance(node, nodes.Indexed) and all(
            isinstance(each, nodes.FixedIndex) for each in node.ufl_operands[1]
        ):
            return sympy.Function("component")(*parts, *map(int, node.ufl_operands[1]))
        if isinstance(node, nodes.Indexed | nodes.ComponentTensor | nodes.IndexSum | nodes.Variable):
            return parts[0]  # free indices only spell out a product
        build: Callable[..., Any] | None = OPERATORS.get(type(node))
        name = (
            "vector" if isinstance(node, nodes.ListTensor) else _NOTATION.get(type(node), type(node).__name__)
        )
        return (build or sympy.Function(name))(*parts)


def _without_indicators(rate: sympy.Expr) -> sympy.Expr:
    return (
        sympy.Mul(*(each for each in sympy.Mul.make_args(rate) if not _is_indicator(each)))
        if "@in:" in str(rate)
        else rate
    )


def _is_indicator(factor: sympy.Expr) -> bool:
    return bool(factor.free_symbols) and all(each.name.startswith("@in:") for each in factor.free_symbols)


def _limited_to(term: Term) -> str:
    names = r",\ ".join(re.sub(r"[^\w]+|_", r"\\ ", part) for part in term.support.parts)
    return rf"\,|_{{\mathrm{{{names}}}}}" if names else ""


def _join(summands: list[str]) -> str:
    return "".join(
        each if index == 0 or each.startswith("-") else f" + {each}" for index, each in enumerate(summands)
    )


def parameter_texts(declared: Declarations, writer: Writer) -> dict[str, str]:
    """Each parameter's default."""
    texts = {
        name: [writer.text(each) for each in parameter.defaults.values()]
        for name, parameter in declared.parameters.items()
    }
    return {name: parts[0] if len(parts) == 1 else f"[{', '.join(parts)}]" for name, parts in texts.items()}
