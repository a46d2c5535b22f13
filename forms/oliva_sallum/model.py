"""Malaria with two vector species: the Oliva–Sallum model, after Mendonça (2006).

S counts the sick hosts, and I_1 and I_2 the infected mosquitoes.
The uninfected are implicit: H − S and V_i − I_i.
"""

from dolfepi import Model

model = Model("oliva_sallum", time_unit="month")
S, I_1, I_2 = model.compartments("S I_1 I_2")
p = model.parameter

H, eps = p("H", 1000, "hosts"), p("eps", 0.5, "cure rate")
model.flow(S, None, eps * S)

for i, I, abundance, bites, share, death in (
    (1, I_1, 179, 4.08, 0.75, 0.317),
    (2, I_2, 28, 3.43, 0.6, 0.549),
):
    V = p(f"V_{i}", abundance, f"mosquitoes of species {i}")
    c = p(f"b_{i}", bites, "bites per mosquito") * p(f"f_{i}", share, "infectious share of the infected")
    model.infection(None, S, c * I * (1 - S / H), name="cases")
    model.infection(None, I, c * (V - I) * S / H)
    model.flow(I, None, p(f"delta_{i}", death, "mosquito death rate") * I)
