"""Dengue with latent classes and an aquatic stage A: the Newton–Reiter model, after Almeida (2017)."""

from dolfepi import Model

model = Model("dengue_aquatic", time_unit="day")
A, S, E, I, R, Sv, Ev, Iv = model.compartments("A S E I R Sv Ev Iv")
p = model.parameter

k, phi = p("k", 0.8, "viable share of eggs"), p("phi", 0.9, "laying rate")
alpha, mu_A = p("alpha", 0.5, "emergence rate"), p("mu_A", 0.0583, "aquatic death rate")
C = p("C", 20000, "aquatic capacity")
M_h, M_v = p("M_h", 25000, "human lifespan, days"), p("M_v", 4, "vector lifespan, days")
D_h, D_v = p("D_h", 5, "human latent period, days"), p("D_v", 10, "vector latent period, days")
P_h = p("P_h", 3, "human infectious period, days")
c_vh, c_hv = p("c_vh", 0.75, "transmission to humans"), p("c_hv", 0.375, "transmission to vectors")

N = S + E + I + R
model.flow(None, S, N / M_h)
model.infection(S, E, c_vh * Iv * S / N, name="cases")
model.flow(E, I, E / D_h)
model.flow(I, R, I / P_h)
for u in (S, E, I, R):
    model.flow(u, None, u / M_h)

model.flow(None, A, k * phi * (1 - A / C) * (Sv + Ev + Iv))
model.flow(A, None, mu_A * A)
model.flow(A, Sv, alpha * A)
model.infection(Sv, Ev, c_hv * Sv * I / N)
model.flow(Ev, Iv, Ev / D_v)
for u in (Sv, Ev, Iv):
    model.flow(u, None, u / M_v)
