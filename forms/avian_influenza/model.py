"""H5N1 in wild birds (S, I, dead M) and poultry (B, D, dead F) around a lake, per km², after de Souza (2010)."""

from ufl import dot, grad

from dolfepi import Model

model = Model("avian_influenza", time_unit="day", length_unit="km")
S, I, M, B, D, F = model.compartments("S I M B D F")
p = model.parameter

alpha, V = p("alpha", 0.08, "diffusivity of wild birds, km²/day"), p("V", (0, 0), "their drift, km/day")
lambda_S, K = p("lambda_S", 0.02, "birth rate of wild birds"), p("K", 20, "their carrying capacity")
sigma = p("sigma", 0.03, "rate at which poultry are bred")
mu_I, mu_D = p("mu_I", 0.1, "death rate of sick wild birds"), p("mu_D", 0.7, "death rate of sick poultry")
nu_M, nu_F = p("nu_M", 0.5, "decay rate of dead wild birds"), p("nu_F", 0.5, "decay rate of dead poultry")
mu_S, mu_B = p("mu_S", 0, "culling rate of wild birds"), p("mu_B", 0, "culling rate of poultry")
f_S, f_B = (
    sum(
        p(f"beta_{to}{by}", beta, f"transmission from {by} to {to}") * model[by]
        for by, beta in zip("IMDF", betas, strict=True)
    )
    for to, betas in (("S", (0.08, 0.004, 0.009, 0.003)), ("B", (0.009, 0.003, 0.09, 0.005)))
)

model.flow(None, S, lambda_S * (S + I) * (1 - (S + I) / K))
model.infection(S, I, f_S * S, name="wild_cases")
model.flow(I, M, mu_I * I)
model.flow(None, B, sigma * (B + D))
model.infection(B, D, f_B * B, name="poultry_cases")
model.flow(D, F, mu_D * D)
for u, loss in ((S, mu_S), (I, mu_S), (M, nu_M), (B, mu_B), (D, mu_B), (F, nu_F)):
    model.flow(u, None, loss * u)

for u in (S, I):
    v = model.test(u)
    model.weak_form(u, dot(alpha * grad(u) - V * u, grad(v)) * model.dx)
    # The drift crosses the boundary freely, so the natural condition is a zero normal derivative.
    model.weak_form(u, dot(V, model.normal) * u * v * model.ds)
