"""Mendonça (2006): the Oliva–Sallum model."""

import math
from functools import partial
from typing import Any

from theses.checks import Check, analysis, lasting_state, peak_checks, r0, state

TITLE = "Malaria with two vector species"
SOURCE = """T. B. de Mendonça (2006), *Estudo da dinâmica da transmissão de malária*, bachelor's monograph, IME,
Universidade de São Paulo. Model `oliva_sallum`, in months. States are (S, I_1, I_2), and the multiplier is over 12
months."""
ERRATA = [
    "The infectious shares f are never tabulated. Both pairs of printed products give 0.75 and 0.6, held "
    "constant here.",
    "The mosquitoes' equations name a second biting rate that has no value. The one rate per species, used "
    "throughout, gives the published levels.",
    "The abundances V are called periodic, but the published levels are those of constant ones. `s1` adds "
    "a season.",
    "The linearised matrix is misprinted twice: once with another letter for eps, once with one death "
    "rate for both species.",
    "eps is a rate, though described as a share cured. No time unit is printed; the 120-month horizon "
    "suggests months.",
    "The text has insecticide lower f too, and the tables do not; the tables are followed. They round V_1 "
    "down to 89 and 44.",
    "The printed Runge–Kutta code halves the increment in its fourth stage, which costs about 1% early in A1.",
    "S falls by 10.2% in A2 and 52.3% in A9, not 11% and 53%. In A1, 83% and 65% of the mosquitoes are "
    "infected, not half.",
    "The infected mosquitoes stay below V(t) only while V falls no faster than they die, which goes unsaid.",
]

A1, A10, S1, STATE = "oliva_sallum/a1", "oliva_sallum/a10", "oliva_sallum/s1", "S I_1 I_2"
ALONE = ("parameters.V_2=0", "initial.I_2=0")
BASELINE = {"eps": {"eps": 0.5}, "V": {"V_1": 179, "V_2": 28}, "b": {"b_1": 4.08, "b_2": 3.43}}
BASELINE["delta"] = {"delta_1": 0.317, "delta_2": 0.549}
# The published equilibrium; the recomputed one, R0² and multiplier.
SCENARIOS = {
    "a1": ("495.2, 148, 18.2", (495.16428, 148.03017, 18.196729), 11.006688, 68037.903),
    "a2": ("444.6, 145.2, 17.5", (444.56725, 145.17156, 17.499422), 9.1722396, 39237.448),
    "a4": ("365.1, 139.4, 16.2", (365.05795, 139.43240, 16.178015), 6.8791797, 13939.930),
    "a5": ("333.3, 136.6, 15.6", (333.26217, 136.55255, 15.551560), 6.1148264, 8581.9237),
    "a6": ("305.4, 133.7, 14.9", (305.44882, 133.66629, 14.946483), 5.5033438, 5395.4196),
    "a7": ("304.1, 66.4, 7.5", (304.09151, 66.384732, 7.4577230), 5.4738056, 606.75418),
    "a9": ("236.4, 95.4, 8.6", (236.41031, 95.395535, 8.5974307), 2.7516719, 22.985899),
    "a10": ("tends to 0", (0, 0, 0), 0.76025078, 0.48810761),
}


def _yearly(name: str, key: str) -> Any:
    result = analysis(f"oliva_sallum/{name}", period=12)
    return (
        lasting_state(result, STATE) if key == "state" else result["r0"] ** 2 if key == "r0" else result[key]
    )


def _times(group: str, factor: float | str) -> list[str]:
    return [f"parameters.{name}='{value} * {factor}'" for name, value in BASELINE[group].items()]


def _critical_factor(group: str) -> float:
    return analysis(A1, "variables.factor=1", *_times(group, "factor"), critical="factor")["critical"]["r0"]


def _sensitivity(group: str) -> float:
    low, high = (state(A1, 120, "S", *_times(group, math.exp(step)))[0] for step in (-1e-3, 1e-3))
    return math.log(high / low) / 2e-3


CHECKS = [
    check
    for name, (published, level, square, multiplier) in SCENARIOS.items()
    for check in (
        Check(f"{name}: equilibrium", published, level, 1e-6, partial(_yearly, name, "state")),
        Check(f"{name}: R0²", "", square, 1e-6, partial(_yearly, name, "r0")),
        Check(
            f"{name}: Floquet multiplier", "", multiplier, 1e-5, partial(_yearly, name, "floquet_multiplier")
        ),
    )
] + [
    Check(
        "a1, one species: S, I_1",
        "",
        (473.34512, 146.85893),
        1e-6,
        lambda: lasting_state(analysis(A1, *ALONE), "S I_1"),
    ),
    Check("a1, one species: R0²", "", 10.574665, 1e-6, lambda: r0(A1, *ALONE) ** 2),
    Check("a1 at t = 5", "", (405.86174, 135.05188, 15.392331), 1e-5, lambda: state(A1, 5, STATE)),
    Check("a1 at t = 120", *SCENARIOS["a1"][:2], 1e-6, lambda: state(A1, 120, STATE)),
    Check(
        "a10 at t = 120",
        "near 0",
        (0.0080744586, 0.0042743279, 0.00023776349),
        1e-4,
        lambda: state(A10, 120, STATE),
    ),
    Check(
        "growth rate in a1, a10",
        "",
        (0.92731835, -0.059768281),
        1e-6,
        lambda: [_yearly(each, "growth_rate") for each in ("a1", "a10")],
    ),
    Check("a1: critical eps", "", 5.5033438, 1e-6, lambda: analysis(A1, critical="eps")["critical"]["r0"]),
    Check(
        "a1: critical factor on V, on b",
        "",
        (0.090853856, 0.30141973),
        1e-6,
        lambda: [*map(_critical_factor, "Vb")],
    ),
    Check(
        "a1: elasticity of S to eps, V, b, delta",
        "",
        (-0.557319, 0.557319, 0.661281, -0.103962),
        1e-3,
        lambda: [*map(_sensitivity, BASELINE)],
    ),
    Check(
        "s1: Floquet multiplier",
        "",
        52810.484,
        1e-5,
        lambda: analysis(S1, critical="eps")["floquet_multiplier"],
    ),
    Check(
        "s1: critical eps",
        "",
        5.469276,
        1e-5,
        lambda: analysis(S1, critical="eps")["critical"]["r0_periodic"],
    ),
    Check("s1 at t = 120", "", (561.11577, 219.76598, 27.062015), 1e-5, lambda: state(S1, 120, STATE)),
    *peak_checks(
        "s1: most S in the last year", "", (589.13453, 1e-4), (109.459, 0.02), S1, "S", 108, 120, 0.02
    ),
    *peak_checks(
        "s1: least S in the last year", "", (358.64499, 1e-4), (115.780, 0.02), S1, "S", 108, 120, 0.02, -1
    ),
]
