"""The path that each term takes, and how the equations are printed."""

from pathlib import Path

import pytest
import ufl
from matplotlib.mathtext import MathTextParser
from ufl import dot, grad, inner

from dolfepi import Model
from dolfepi.model.declare import declarations_of
from dolfepi.model.describe import Writer
from dolfepi.model.terms import Terms
from dolfepi.places import FORMS


def sort(model):
    return Terms(declarations_of(model), frozenset())


model = Model("scratch")
u, c = model.compartments("u c")
D, W, v, dx = model.parameter("D", 1), model.parameter("W", (1, 0)), model.test(u), model.dx
TENSOR = ufl.as_matrix([[1, D], [0, 2]])
WRITTEN = [
    (D * u * c * v * dx, "pointwise", "-D*u*c", "= - D u c"),
    (u * v * dx("Beira"), "pointwise", "-u   in 'Beira'", r"- u \, \mathbf{1}_{\mathrm{Beira}}"),
    (
        D * inner(grad(u), grad(v)) * dx,
        "linear",
        "D*dot(grad(",
        r"- \nabla \cdot \left(D \nabla u\right) = 0",
    ),
    (dot(W, grad(u)) * v * dx, "linear", "dot(W, grad(u))*v * dx", r"+ W \cdot \nabla u = 0"),
    (-u * dot(W, grad(v)) * dx, "linear", "-u*dot(W, grad(v)) * dx", r"+ \nabla \cdot \left(W u\right) = 0"),
    (
        dot(TENSOR * grad(u), grad(v)) * dx,
        "linear",
        "dot(dot([[1, D], [0, 2]], grad(u)), grad(v)) * dx",
        r"\left(0, 2\right)\right) \cdot \nabla u",
    ),
    ((u - D) * v * model.ds("coast"), "linear", "(u - D)*v * ds('coast')", r"\int_{\mathrm{coast}}"),
    (u.dx(1) * v.dx(1) * dx, "linear", "u.dx(1)*v.dx(1) * dx", r"\partial_y v \, dx = 0"),
    (dot(grad(u**2), grad(v)) * dx, "general", "grad(u**2)", r"\nabla \left(u^{2}\right)"),
    (
        -u * dot(grad(c), grad(v)) * dx,
        "general",
        "-u*dot(grad(c), grad(v))",
        r"+ \nabla \cdot \left(u \nabla c",
    ),
    (u("+") * v("-") * model.dS, "general", "u('+')*v('-') * dS", r"{u}^{+} {v}^{-} \, dS"),
]


@pytest.mark.parametrize(("form", "path", "text", "latex"), WRITTEN, ids=[each[2] for each in WRITTEN])
def test_a_term_is_sorted_and_printed(form, path, text, latex):
    declarations_of(model).integrals.clear()
    model.weak_form(u, form)
    terms = sort(model)
    (term,) = terms.terms
    assert term.path == path
    assert text in Writer(terms).term(term)
    assert latex in Writer(terms).equation("u", transport=True)


@pytest.mark.parametrize(
    "path",
    [Path(__file__).with_name("odd_forms.py"), *sorted(FORMS.glob("*/*.py"))],
    ids=lambda path: f"{path.parent.name}/{path.stem}",
)
def test_every_equation_can_be_typeset(path):
    terms = sort(Model.load(path))
    writer, parser = Writer(terms), MathTextParser("path")
    for name in terms.declared.compartments:
        assert parser.parse(f"${writer.equation(name, transport=True)}$").width > 0
    assert not any(
        mark in writer.term(term) for term in terms.terms for mark in ("@", "|", "~", "Restricted")
    )
