"""Malaria between people (S, I, R) and mosquitoes (M free, P carriers), per km², after Macufa (2017)."""

from ufl import cos, dot, grad, pi

from dolfepi import Model

model = Model("malaria", time_unit="day", length_unit="km")
S, I, R, M, P = model.compartments("S I R M P")
p = model.parameter

alpha_H = p("alpha_H", 0.0015, "diffusivity of people, km²/day")
alpha_S, alpha_I, alpha_R = (p(f"alpha_{u}", alpha_H, f"diffusivity of {u}") for u in "SIR")
alpha_M = p("alpha_M", 0.001, "diffusivity of mosquitoes, km²/day")
alpha_P = p("alpha_P", alpha_M, "diffusivity of P")
V, W = p("V", (0, 0), "migration of people, km/day"), p("W", (0.0003, 0.0003), "wind, km/day")
lambda_H, K = p("lambda_H", 1.13e-4, "human birth rate"), p("K", 1e6, "carrying capacity of people")
mu_S, mu_R = p("mu_S", 3.8e-5, "death rate of S"), p("mu_R", 0, "death rate of R")
mu_I = p("mu_I", 4.96e-4, "death rate of the infected")
delta_H, gamma_H = p("delta_H", 0.067, "recovery rate"), p("gamma_H", 0.45, "rate of losing immunity")
lambda_M = p("lambda_M", 0.195 + 0.1426 * cos(pi * model.t / 180), "mosquito birth rate, with the rains")
L = p("L", 1e9, "carrying capacity of mosquitoes")
mu = p("mu_N", 0.033, "natural death rate of mosquitoes") + p("mu_A", 0.167, "death rate by insecticide")
beta_H, beta_M = (
    p("beta_H", 0.0512, "transmission to people"),
    p("beta_M", 0.0068, "transmission to mosquitoes"),
)

N = S + I + R
model.flow(None, S, lambda_H * N * (1 - N / K))
model.infection(S, I, beta_H * S * P, name="cases")
model.flow(I, R, delta_H * I)
model.flow(R, S, gamma_H * R)
model.flow(I, None, mu_I * I, name="deaths")
model.flow(None, M, lambda_M * (M + P) * (1 - (M + P) / L))
model.infection(M, P, beta_M * M * I)
for u, death in ((S, mu_S), (R, mu_R), (M, mu), (P, mu)):
    model.flow(u, None, death * u)

for u, alpha, drift in ((S, alpha_S, V), (I, alpha_I, V), (R, alpha_R, V), (M, alpha_M, W), (P, alpha_P, W)):
    v = model.test(u)
    model.weak_form(u, (alpha * dot(grad(u), grad(v)) + dot(drift, grad(u)) * v) * model.dx)
