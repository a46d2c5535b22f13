"""A model's equations for people: as plain text, and as LaTeX."""

import re
from typing import Any

import sympy
import ufl
from ufl import classes as nodes
from ufl.core.expr import Expr

from dolfepi.model.declarations import MEASURES, Declarations
from dolfepi.model.notation import POSITION, TEST, Latex, Text, ranked
from dolfepi.model.products import fraction
from dolfepi.model.symbolic import INSIDE, OPERATORS, NotPointwise, scalarise, symbol, to_sympy
from dolfepi.model.terms import Term, Terms

_CALLS = {nodes.NablaGrad: "grad", nodes.NablaDiv: "div", nodes.Inner: "dot"}
_CALLS |= {nodes.ListTensor: "vector", nodes.Transposed: "transpose"}
_GEOMETRY = {nodes.SpatialCoordinate: POSITION, nodes.FacetNormal: "@normal", nodes.Identity: "@Id"}
_PLACES = {"cell": r"\Omega", "exterior_facet": r"\partial \Omega", "interior_facet": r"\mathrm{edges}"}
_dot, _grad, _div = map(sympy.Function, ("dot", "grad", "div"))


class _NeedsComponents(Exception):
    """Index notation that no product of vectors and tensors spells."""


class Writer:
    """Writes UFL as its author would: vectors and gradients stay whole, and parameters come first."""

    def __init__(self, terms: Terms) -> None:
        self._terms, declared = terms, terms.declared
        self._vectors = {
            tuple(declared.inputs[each] for each in parameter.defaults): name
            for name, parameter in declared.parameters.items()
        }
        self._ranks = {name: rank for rank, name in enumerate(declared.compartments, start=1)}
        taken = {*declared.compartments, *declared.parameters}
        self._test = TEST(symbol("@v_test" if "v" in taken else "@v"))
        self._geometry = _GEOMETRY | ({} if "n" in taken else {nodes.FacetNormal: "@n"})

    def text(self, expression: Expr) -> str:
        return self._text(self._written(expression))

    def latex(self, expression: Expr) -> str:
        return self._latex(self._written(expression))

    def term(self, term: Term) -> str:
        """As a part of du/dt if it is a reaction, or else as the integral that was written on the left."""
        parts = ", ".join(map(repr, term.support.parts))
        if term.rate is not None:
            rate = self._text(_without_indicators(term.rate))
            return f"{rate}   in {parts}" if parts else rate
        integrand = self._integrand(term)
        text = f"({self._text(integrand)})" if integrand.is_Add else self._text(integrand)
        return f"{text} * {MEASURES[term.support.kind]}{f'({parts})' if parts else ''}"

    def equation(self, compartment: str, *, transport: bool) -> str:
        """LaTeX: the strong form where transport is plain diffusion and drift, and the weak form otherwise."""
        terms, u = self._terms.of(compartment), self._latex(symbol(compartment))
        rates = [self._rate(term) for term in terms if term.rate is not None]
        right = _join(rates) or "0"
        if not transport:
            return rf"\frac{{d {u}}}{{d t}} = {right}"
        change, left = rf"\frac{{\partial {u}}}{{\partial t}}", [term for term in terms if term.rate is None]
        strong = [self._strong(term) for term in left]
        if None not in strong:
            return f"{_join([change, *map(self._latex, strong)])} = {right}"
        v = self._latex(self._test)
        integrals = [rf"\int_{{\Omega}} {change} {v} \, dx", *map(self._integral, left)]
        right = rf"\int_{{\Omega}} \left({right}\right) {v} \, dx" if rates else "0"
        return f"{_join(integrals)} = {right}"

    def _rate(self, term: Term) -> str:
        rate = _without_indicators(term.rate)
        if not term.support.parts:
            return self._latex(rate)
        return rf"{self._factor(rate)} \, \mathbf{{1}}_{{{_names(term)}}}"

    def _integral(self, term: Term) -> str:
        integrand, kind = self._integrand(term), term.support.kind
        is_negative = integrand.is_Mul and integrand.could_extract_minus_sign()
        body = self._factor(-integrand if is_negative else integrand)
        return rf"{'- ' * is_negative}\int_{{{_names(term) or _PLACES[kind]}}} {body} \, {MEASURES[kind]}"

    def _factor(self, expression: sympy.Expr) -> str:
        return rf"\left({self._latex(expression)}\right)" if expression.is_Add else self._latex(expression)

    def _strong(self, term: Term) -> sympy.Expr | None:
        if term.support.kind != "cell" or term.support.parts:
            return None
        written, gradient = self._integrand(term), _grad(self._test)
        if not (written / self._test).has(self._test):
            return written / self._test
        for product in sympy.Mul.make_args(written):
            if product.func == _dot and gradient in product.args:
                flux = written / product * product.args[product.args[0] == gradient]
                if not flux.has(self._test):
                    return _div(-flux) if flux.is_Mul and flux.could_extract_minus_sign() else -_div(flux)
        return None

    def _integrand(self, term: Term) -> sympy.Expr:
        if term.flow is None:
            return self._written(term.integrand)
        sign = 1 if term.flow.source == term.compartment else -1
        return sign * self._written(term.flow.rate) * self._test

    def _text(self, expression: sympy.Expr) -> str:
        return Text().doprint(self._in_order(expression))

    def _latex(self, expression: sympy.Expr) -> str:
        return Latex().doprint(self._in_order(expression))

    def _in_order(self, expression: sympy.Expr) -> sympy.Expr:
        named = (each for each in expression.free_symbols if each.name not in "+-")
        return expression.xreplace({each: ranked(each.name, self._ranks.get(each.name, 0)) for each in named})

    def _written(self, expression: Expr) -> sympy.Expr:
        try:
            return self._translate(expression)
        except _NeedsComponents:
            return self._translate(scalarise(expression))

    def _translate(self, node: Expr) -> Any:
        if isinstance(node, ufl.Argument):
            return self._test
        if isinstance(node, nodes.ListTensor) and node.ufl_operands in self._vectors:
            return symbol(self._vectors[node.ufl_operands])
        if isinstance(node, nodes.GeometricQuantity | nodes.Identity):
            return symbol(self._geometry.get(type(node), "@" + type(node).__name__))
        if isinstance(node, nodes.Zero):
            return sympy.Integer(0)
        if not node.ufl_shape and not node.ufl_free_indices and not isinstance(node, nodes.Condition):
            try:
                return to_sympy(scalarise(node), self._terms.names)
            except NotPointwise:
                pass
        if isinstance(node, nodes.Indexed | nodes.IndexSum | nodes.ComponentTensor):
            return self._translate_indices(node)
        parts = [self._translate(each) for each in node.ufl_operands if not isinstance(each, nodes.Label)]
        if isinstance(node, nodes.Variable):
            return parts[0]
        if isinstance(node, nodes.Restricted):
            return sympy.Function("side")(*parts, symbol(node.side()))
        name = _CALLS.get(type(node), type(node).__name__.lower())
        return OPERATORS.get(type(node), sympy.Function(name))(*parts)

    def _translate_indices(self, node: Expr) -> Any:
        operand, indices = node.ufl_operands
        if isinstance(node, nodes.IndexSum):
            return self._translate_contraction(operand, indices[0])
        fixed = [int(each) for each in indices if isinstance(each, nodes.FixedIndex)]
        if len(fixed) == len(indices):
            if isinstance(operand, nodes.Grad) and len(fixed) == 1:
                return sympy.Function("partial")(self._translate(operand.ufl_operands[0]), *fixed)
            return sympy.Function("component")(self._translate(operand), *fixed)
        if fixed or (isinstance(node, nodes.ComponentTensor) and not _only_scales(operand, indices)):
            raise _NeedsComponents
        return self._translate(operand)

    def _translate_contraction(self, summand: Expr, index: nodes.Index) -> Any:
        above, below = fraction(summand)
        pair = [each for each in above if index.count() in each.ufl_free_indices]
        if len(pair) != 2 or not all(isinstance(each, nodes.Indexed) for each in pair):
            raise _NeedsComponents
        # The left factor of a dot product gives its last index, and the right one its first.
        for left, right in (pair, pair[::-1]):
            if left.ufl_operands[1][-1] == index == right.ufl_operands[1][0]:
                others = [
                    self._translate(each) for each in above if index.count() not in each.ufl_free_indices
                ]
                scale = sympy.Mul(*others) / sympy.Mul(*map(self._translate, below))
                return scale * _dot(self._translate(left), self._translate(right))
        raise _NeedsComponents


def _only_scales(entry: Expr, indices: nodes.MultiIndex) -> bool:
    """Whether the tensor with this entry is a vector, or a number times another tensor."""
    above, below = fraction(entry)
    indexed = [each for each in above + below if each.ufl_free_indices]
    return len(indices) == 1 or [each.ufl_operands[1:] for each in indexed] == [(indices,)]


def _without_indicators(rate: sympy.Expr) -> sympy.Expr:
    """The rate inside any one of the term's regions."""
    indicators = sorted((each for each in rate.free_symbols if each.name.startswith(INSIDE)), key=str)
    return rate.xreplace({each: sympy.Integer(int(place == 0)) for place, each in enumerate(indicators)})


def _names(term: Term) -> str:
    names = r",\ ".join(re.sub(r"[\W_]+", r"\\ ", part) for part in term.support.parts)
    return rf"\mathrm{{{names}}}" if names else ""


def _join(summands: list[str]) -> str:
    return " ".join(
        each if index == 0 or each.startswith("-") else f"+ {each}" for index, each in enumerate(summands)
    )


def parameter_texts(declared: Declarations, writer: Writer) -> dict[str, str]:
    """Each parameter's default."""
    texts = {
        name: [writer.text(each) for each in parameter.defaults.values()]
        for name, parameter in declared.parameters.items()
    }
    return {name: parts[0] if len(parts) == 1 else f"[{', '.join(parts)}]" for name, parts in texts.items()}
