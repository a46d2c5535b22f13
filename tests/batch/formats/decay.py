"""A cosine that spreads and decays, so that the stored runs have an exact solution."""

from ufl import dot, grad

from dolfepi import Model

model = Model("decay", time_unit="day", length_unit="km")
(u,) = model.compartments("u")
model.flow(u, None, model.parameter("mu", 0.2) * u, name="deaths")
model.weak_form(u, model.parameter("alpha", 0.1) * dot(grad(u), grad(model.test(u))) * model.dx)
