"""Fisher–KPP: logistic growth and diffusion, whose front travels at 2√(rD)."""

from ufl import dot, grad

from dolfepi import Model

model = Model("fisher_kpp", time_unit="day", length_unit="km")
(u,) = model.compartments("u")
r = model.parameter("r", 1, "growth rate")
K = model.parameter("K", 1, "carrying capacity")
D = model.parameter("D", 1, "diffusivity, km²/day")

# A reaction may be written in the form. It runs as fast there as it does as a flow.
v = model.test(u)
model.weak_form(u, (D * dot(grad(u), grad(v)) - r * u * (1 - u / K) * v) * model.dx)
model.infected(u)
