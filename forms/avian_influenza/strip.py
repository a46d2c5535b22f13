"""Avian influenza on the flat strip (r, θ), periodic in θ, as de Souza (2010) solved it, drawn on the ring.

The strip's Laplacian lacks the ring's 1/r terms. A wind (v_r, v_θ) on the strip is V = v_r e_r + r v_θ e_θ.
"""

from ufl import dot, grad, perp, sqrt

from dolfepi import Model

model = Model.load("model.py", name="avian_influenza_strip")
alpha, V = model["alpha"], model["V"]
r = sqrt(dot(model.x, model.x))
e_r = model.x / r
e_theta = perp(e_r)

for u in (model["S"], model["I"]):
    v = model.test(u)
    around = alpha * (r**2 - 1) * dot(e_theta, grad(u)) * dot(e_theta, grad(v))
    model.weak_form(u, (around + dot(e_r, alpha * grad(u) - V * u) / r * v) * model.dx)

for name in "SIMBDF":
    model.quantity(f"{name}_strip", model[name] / r, total=True)
