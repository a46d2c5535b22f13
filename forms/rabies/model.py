"""Murray's fox rabies: healthy foxes (S) keep to their territories, and rabid ones (I) wander.

The front travels at 2√(D(rS₀ − a)) into a density S₀. The default values are illustrative.
"""

from ufl import dot, grad

from dolfepi import Model

model = Model("rabies", time_unit="year", length_unit="km")
S, I = model.compartments("S I")
r = model.parameter("r", 10, "transmission, km²/year")
a = model.parameter("a", 10, "death rate of rabid foxes")
D = model.parameter("D", 60, "diffusivity of rabid foxes, km²/year")

model.infection(S, I, r * S * I, name="cases")
model.flow(I, None, a * I, name="deaths")
model.weak_form(I, D * dot(grad(I), grad(model.test(I))) * model.dx)
