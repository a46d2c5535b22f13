"""Malaria near Manaus, driven by temperature T, rainfall R and deforestation k, after Levy (2023)."""

from ufl import cos, exp, max_value

from dolfepi import Model

model = Model("climate_malaria", time_unit="day")
S_H, I_H, R_H, S_M, E_M, I_M = model.compartments("S_H I_H R_H S_M E_M I_M")
p, t, tiny = model.parameter, model.t, 1e-5

T1, T2, R1, R2 = p("T1", 26.4, "mean of T"), p("T2", 0.025), p("R1", 250.083, "mean of R"), p("R2", 0.565)
T = p("T", T1 * (1 + T2 * cos(p("omega1", 0.017) * t - p("phi1", -1.45))), "temperature, °C")
R = p("R", R1 * (1 + R2 * cos(p("omega2", 0.02) * t - p("phi2", 1.6))), "monthly rainfall, mm")
a = p("a", max_value(T - p("T_prime", 25.6, "biting threshold"), tiny) / p("D1", 36.5), "bites per mosquito")
mu = p("mu", 1 / (p("A", 12.5) * T**2 + p("B", 15) * T + p("C", -48.78)), "mosquito death rate")
b3 = p("b3", max_value(T - p("Tmin", 14.5), tiny) / p("DD", 105, "degree-days"), "parasite development rate")
l = p("l", exp(-mu / b3), "chance of outliving that development, used as a rate of loss")
R_L = p("R_L", 450, "rainfall that washes out breeding sites")
w, x = 4 * R * max_value(R_L - R, tiny) / R_L**2, p("c1", 0.00554) * T + p("c2", -0.06737)
survival = p("p_ME", 0.9, "of eggs") * p("p_ML", 0.75, "of larvae") * p("p_MP", 0.85, "of pupae") * w**3
duration = p("tau_E", 1, "days as an egg") + 1 / x + p("tau_P", 1, "days as a pupa")
b = p("b", p("B_E", 200, "eggs per laying") * survival * exp(-x) / duration, "new adults in a day")
b1, b2 = p("b1", 0.04, "chance that a bite infects the mosquito"), p("b2", 0.09, "and the human")
gamma, mu_H = p("gamma", 1 / 120, "recovery rate"), p("mu_H", 7e-5, "human birth and death rate")
N, k = p("N", 7717, "humans"), p("k", 1, "deforestation factor on transmission")

model.flow(None, S_H, mu_H * N)
model.infection(S_H, I_H, a * k * b2 * I_M * S_H / N, name="cases")
model.flow(I_H, R_H, gamma * I_H)
model.flow(None, S_M, b)
model.infection(S_M, E_M, a * k * b1 * I_H * S_M / N)
model.flow(E_M, I_M, b3 * E_M)
for u, loss in ((S_H, mu_H), (I_H, mu_H), (R_H, mu_H), (S_M, mu), (E_M, mu + l), (I_M, mu)):
    model.flow(u, None, loss * u)
for name in ("T", "R", "a", "b", "mu", "b3", "l"):
    model.quantity(name, model[name])
