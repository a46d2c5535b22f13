"""The malaria model with mosquito traps and with predators (Q) that eat mosquitoes, as Macufa (2017) proposes.

The predators follow Lotka and Volterra. Their default values are illustrative.
"""

from ufl import dot, grad

from dolfepi import Model

model = Model.load("malaria", name="malaria_control")
M, P = model["M"], model["P"]
(Q,) = model.compartments("Q")
traps = model.parameter("traps", 0, "rate at which traps catch mosquitoes; a scenario says where")
attack = model.parameter("attack", 0.02, "predation, km²/day")
gain = model.parameter("gain", 0.01, "predators born for each mosquito eaten")
mu_Q = model.parameter("mu_Q", 0.04, "death rate of predators")
alpha_Q = model.parameter("alpha_Q", 1, "diffusivity of predators, km²/day")

for u in (M, P):
    model.flow(u, None, traps * u, name="trapped")
    model.flow(u, None, attack * Q * u, name="eaten")
model.flow(None, Q, gain * attack * Q * (M + P))
model.flow(Q, None, mu_Q * Q)
model.weak_form(Q, alpha_Q * dot(grad(Q), grad(model.test(Q))) * model.dx)
