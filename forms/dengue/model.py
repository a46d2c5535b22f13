"""Dengue between people (S, I, R) and vectors (Sv, Iv): the Bailey–Dietz model, after Almeida (2017)."""

from dolfepi import Model

model = Model("dengue", time_unit="day")
S, I, R, Sv, Iv = model.compartments("S I R Sv Iv")
p = model.parameter

N, mu_h = p("N", 20000, "people"), p("mu_h", 4.57e-5, "human birth and death rate")
eta = p("eta", 0.1428, "recovery rate")
Lambda, mu_v = p("Lambda", 800, "vectors that emerge in a day"), p("mu_v", 0.25, "vector death rate")
b = p("b", 0.5, "bites per vector")
beta_h = p("beta_h", 0.75, "chance that a bite infects the human")
beta_v = p("beta_v", 1, "chance that a bite infects the vector")

model.flow(None, S, mu_h * N)
model.infection(S, I, b * beta_h * Iv * S / N, name="cases")
model.flow(I, R, eta * I)
model.flow(None, Sv, Lambda)
model.infection(Sv, Iv, b * beta_v * I * Sv / N)
for u, death in ((S, mu_h), (I, mu_h), (R, mu_h), (Sv, mu_v), (Iv, mu_v)):
    model.flow(u, None, death * u)

model.quantity("s", S / N)
model.quantity("i", I / N)
model.quantity("v", Iv * mu_v / Lambda)
