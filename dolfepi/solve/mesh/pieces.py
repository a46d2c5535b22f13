"""Linear transport as a sum of pieces: each a number times a form that does not depend on that number."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

import sympy
import ufl
from ufl.classes import Jacobian, JacobianDeterminant
from ufl.core.expr import Expr

from dolfepi.model.declarations import Support
from dolfepi.model.terms import Monomial, Term
from dolfepi.solve.mesh.binding import Binding

# "resistance" is no part of the equation: it is the diffusion that holds oscillations down in every direction.
type Role = Literal["diffusion", "drift", "load", "resistance"]


@dataclass(frozen=True)
class Piece:
    role: Role
    factor: sympy.Expr
    form: ufl.Form
    needs: frozenset[str]  # the inputs and compartments inside the form


def laplacian(
    binding: Binding, coefficient: Expr | int = 1, support: Support = Support(), where: str = ""
) -> ufl.Form:
    u, v = ufl.TrialFunction(binding.nodes.space), ufl.TestFunction(binding.nodes.space)
    return (coefficient * u.dx(0) * v.dx(0) + coefficient * u.dx(1) * v.dx(1)) * binding.measure(
        support, where
    )


def pieces_of(binding: Binding, compartment: str, *, upwind: bool) -> list[Piece]:
    grouped: dict[tuple[Role, sympy.Expr, Support], list[tuple[Term, Monomial]]] = defaultdict(list)
    terms = binding.terms.of(compartment)
    for term in terms:
        for monomial in term.monomials:
            if monomial.is_linear:
                grouped[_role(monomial, term.support), monomial.factor, term.support].append((term, monomial))
    pieces = []
    for (role, factor, support), members in grouped.items():
        integrand = sum(_integrand(binding, monomial, support) for _, monomial in members)
        needs = frozenset().union(*(binding.names_in(monomial.coefficient) for _, monomial in members))
        pieces.append(Piece(role, factor, integrand * binding.measure(support, members[0][0].origin), needs))
    if upwind and any(piece.role == "drift" for piece in pieces):
        pieces += _resistance(binding, terms, pieces)
    return pieces


def _role(monomial: Monomial, support: Support) -> Role:
    if monomial.is_load:
        return "load"
    # Only advection through the cells is upwinded.
    is_drift = support.kind == "cell" and None in (monomial.test_axis, monomial.trial_axis)
    return "drift" if is_drift else "diffusion"


def _integrand(binding: Binding, monomial: Monomial, support: Support) -> Expr:
    coefficient = binding.bind(monomial.coefficient)
    u, v = ufl.TrialFunction(binding.nodes.space), ufl.TestFunction(binding.nodes.space)
    test = v if monomial.test_axis is None else v.dx(monomial.test_axis)
    if monomial.is_load:
        return coefficient * test
    galerkin = coefficient * (u if monomial.trial_axis is None else u.dx(monomial.trial_axis)) * test
    if support.kind == "cell" and monomial.test_axis is None and monomial.trial_axis is not None:
        return galerkin + coefficient * _along_edges(binding, monomial.trial_axis, u, v)
    if support.kind == "cell" and monomial.trial_axis is None and monomial.test_axis is not None:
        return galerkin + coefficient * _along_edges(binding, monomial.test_axis, v, u)
    if support.kind == "exterior_facet" and monomial.test_axis is None and monomial.trial_axis is None:
        # This lumps an exchange across the boundary, so that it cannot draw a neighbouring node below zero.
        edge = ufl.perp(ufl.FacetNormal(binding.mesh)) * ufl.FacetArea(binding.mesh)
        return galerkin + coefficient * ufl.dot(ufl.grad(u), edge) * ufl.dot(ufl.grad(v), edge) / 6
    return galerkin


def _along_edges(binding: Binding, axis: int, differentiated: Expr, plain: Expr) -> Expr:
    """What turns Galerkin's advection into fluxes along the edges, weighted as the Laplacian weights them.

    Galerkin also couples nodes that diffusion does not (across a right triangle's long side), and so undershoots at
    any Péclet number. The correction moves no mass, and vanishes on constants.
    """
    domain = binding.mesh.ufl_domain()
    sides = Jacobian(domain)
    corners = [ufl.zero(2), sides[:, 0], sides[:, 1]]
    total = ufl.zero()
    for opposite in range(3):
        a, b = (corners[(opposite + turn) % 3] - corners[opposite] for turn in (1, 2))
        along, off_centre = ufl.dot(ufl.grad(differentiated), b - a), ufl.dot(ufl.grad(plain), a + b) / 6
        total += ufl.dot(a, b) * (b - a)[axis] * along * off_centre
    return total / JacobianDeterminant(domain) ** 2


def _resistance(binding: Binding, terms: list[Term], pieces: list[Piece]) -> list[Piece]:
    tensors: dict[Support, list[list[Expr]]] = defaultdict(
        lambda: [[ufl.zero(), ufl.zero()], [ufl.zero(), ufl.zero()]]
    )
    needs: frozenset[str] = frozenset()
    is_plain = True
    for term in terms:
        for each in term.monomials:
            if each.test_axis is not None and each.trial_axis is not None and term.support.kind == "cell":
                tensors[term.support][each.test_axis][each.trial_axis] += binding.bind(each.whole_coefficient)
                needs |= binding.names_in(each.whole_coefficient)
                is_plain &= each.is_linear
    tensor = binding.terms.diffusivity(terms[0].compartment)
    if is_plain and (tensor - tensor[0, 0] * sympy.eye(2)).expand().is_zero_matrix:
        return [
            Piece("resistance", each.factor, each.form, each.needs)
            for each in pieces
            if each.role == "diffusion" and each.form.integrals_by_type("cell")
        ]
    found = []
    for support, ((xx, xy), (yx, yy)) in tensors.items():
        weakest = (xx + yy) / 2 - ufl.sqrt((xx - yy) ** 2 + (xy + yx) ** 2) / 2
        form = laplacian(binding, ufl.max_value(weakest, 0), support, terms[0].origin)
        found.append(Piece("resistance", sympy.Integer(1), form, needs))
    return found
