"""An epidemic among hosts that are susceptible (S), infected (I) or recovered (R), per km²."""

from ufl import dot, grad

from dolfepi import Model

model = Model("starter", time_unit="day", length_unit="km")
S, I, R = model.compartments("S I R")
beta = model.parameter("beta", 0.5, "transmission rate")
gamma = model.parameter("gamma", 0.1, "recovery rate")
alpha = model.parameter("alpha", 0.2, "diffusivity, km²/day")

# What happens at each place: flow(source, target, density per day). None stands for births or deaths.
N = S + I + R
model.infection(S, I, beta * S * I / N, name="cases")
model.flow(I, R, gamma * I)
model.quantity("prevalence", I / N)

# How each compartment moves: any UFL form, added to the left of its equation.
for u in (S, I, R):
    v = model.test(u)
    model.weak_form(u, alpha * dot(grad(u), grad(v)) * model.dx)
