"""Mosquitoes invade on the wind: adults (M) fly, and their aquatic stage (A) stays put.

The default values are illustrative.
"""

from ufl import dot, grad

from dolfepi import Model

model = Model("mosquito_invasion", time_unit="day", length_unit="km")
M, A = model.compartments("M A")
p = model.parameter
D, W = p("D", 0.0125, "diffusivity of adults, km²/day"), p("W", (0.05, 0), "wind, km/day")
phi, gamma = p("phi", 1, "eggs that an adult lays in a day"), p("gamma", 0.2, "rate of emergence")
mu_M, mu_A = p("mu_M", 0.04, "death rate of adults"), p("mu_A", 0.01, "death rate in the water")
K_M, K_A = p("K_M", 25, "carrying capacity of adults"), p("K_A", 100, "carrying capacity of the water")

# With births as the new cases, R0 is the number of adults that an adult leaves.
model.infection(None, A, phi * M * (1 - A / K_A), name="eggs")
model.flow(A, M, gamma * A)
model.flow(M, None, (mu_M + gamma * A / K_M) * M)
model.flow(A, None, mu_A * A)

# The conservative form: the wind carries no mosquito across the boundary.
model.weak_form(M, dot(D * grad(M) - W * M, grad(model.test(M))) * model.dx)
