"""A model that is written in every odd way that UFL allows. It means nothing."""

import ufl
from ufl import as_matrix, as_vector, avg, conditional, div, dot, grad, inner, jump, max_value, sqrt

from dolfepi import Model

model = Model("odd")
A, B, C, E, G, H = model.compartments("A B_1_x C E_é G H__")
b, W = model.parameter("lambda", 3e-7), model.parameter("W", (1, 0))
K, x, n = model.parameter("K_max_2", 1), model.x, model.normal
dx, ds, test = model.dx, model.ds, model.test

model.flow(A, B, conditional(ufl.And(A > 1, ufl.Not(ufl.Or(model.t <= 2, ufl.eq(B, 0)))), 1.5e-9 * A, 0))
model.flow(
    B, C, max_value(B - K, 0) + ufl.min_value(A, B) * abs(x[0]) + sqrt(B) * ufl.exp(-b * A) / (1 + B**2.5)
)
model.flow(
    C, None, ufl.erf(C) + ufl.atan2(x[1], x[0]) + ufl.bessel_J(0, C) + ufl.ln(1 + C) * ufl.tanh(C) ** 2
)
model.flow(C, None, ufl.sign(C) * ufl.acos(b) * ufl.bessel_K(1, K))
model.flow(A, None, sqrt(dot(grad(A), grad(A))) * conditional(A.dx(0) > 0, 1, 2))

model.weak_form(A, inner(as_matrix([[1, b], [b, 2]]) * grad(A), grad(test(A))) * dx)
model.weak_form(A, (-A * dot(W, grad(test(A))) + div(W * A) * test(A)) * dx)
model.weak_form(B, dot(b * grad(B) - B * grad(A) / (1 + A), grad(test(B))) * dx)
model.weak_form(B, dot(as_vector([x[1], -x[0]]), grad(B)) * test(B) * dx)
model.weak_form(C, (C.dx(0) * test(C).dx(0) + b * C.dx(ufl.i) * test(C).dx(ufl.i)) * dx)
model.weak_form(E, dot(grad(E**2), grad(test(E))) * dx("São Tomé & $x_1%") + E * test(E) * dx(("a", "b")))
model.weak_form(E, (dot(W, n) * E - 1) * test(E) * ds("left"))
model.weak_form(G, avg(ufl.CellDiameter(G)) ** 2 * jump(grad(G), n) * jump(grad(test(G)), n) * model.dS)
model.weak_form(G, dot((ufl.Identity(2) + ufl.outer(W, W)).T * grad(G), grad(test(G))) * dx)
model.weak_form(H, dot(conditional(H > 1, W, ufl.perp(W)), grad(H)) * test(H) * dx - K * test(H).dx(1) * dx)
model.weak_form(H, grad(H)[ufl.i] * ufl.outer(W, x)[ufl.j, ufl.i] * grad(test(H))[ufl.j] * dx)
model.weak_form(H, dot(grad(H), grad(H)) * dot(grad(H), grad(test(H) * K)) * dx)
