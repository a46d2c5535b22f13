"""Small models for the tests of fits, and their solutions by other means."""

import numpy as np
from scipy.integrate import solve_ivp

SIR = """
from ufl import dot, grad
from dolfepi import Model

model = Model("sir", time_unit="day", length_unit="km")
S, I, R = model.compartments("S I R")
beta, contacts = model.parameter("beta", 0.3), model.parameter("contacts", 1)
gamma, alpha = model.parameter("gamma", 0.1), model.parameter("alpha", 0.05)
wind = model.parameter("wind", (0, 0))
model.infection(S, I, beta * contacts * S * I / (S + I + R), name="cases")
model.flow(I, R, gamma * I)
model.quantity("trace", 1e-25 * I)
model.quantity("drift", wind[0] + 2 * wind[1])
for u in (S, I, R):
    model.weak_form(u, alpha * dot(grad(u), grad(model.test(u))) * model.dx)
"""
DECAY = """
from dolfepi import Model

model = Model("decay", time_unit="day")
(I,) = model.compartments("I")
model.flow(I, None, model.parameter("rate", 0.02) * I, name="cases")
model.flow(None, I, model.parameter("imports", 0))
"""


def scenario_in(folder, model, **sections):
    path = folder / ("sir.py" if model == SIR else "decay.py")
    path.write_text(model)
    return {"model": str(path), "output": {"report": False, "fields": False}} | sections


def sir(times, beta=0.45, gamma=0.15, infected=10.0):
    """S, I and the cases so far, among 10,000 susceptibles."""

    def rates(t, state):
        cases = beta * state[0] * state[1] / (1e4 + infected)
        return -cases, cases - gamma * state[1], cases

    return solve_ivp(rates, (0, times[-1]), [1e4, infected, 0], t_eval=times, rtol=1e-10, atol=1e-10).y


def write(path, **columns):
    rows = [columns, *zip(*(np.asarray(each).tolist() for each in columns.values()), strict=True)]
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return path
