"""Almeida (2017): dengue on patches."""

import numpy as np

from theses.checks import Check, analysis, lasting_state, peak_checks, r0, state

TITLE = "Dengue on patches"
SOURCE = """G. C. de Almeida (2017), *Modelo matemático espaço-discreto para análise de propagação da dengue*, master's
dissertation, Instituto de Biociências de Botucatu, UNESP. Models `dengue` (scenarios p, t and k) and `dengue_aquatic`
(n), in days. s, i and v are the shares of susceptible people, infected people and infected vectors. Between the first
two waves of `p2`, i sinks to 2.7e-55."""
ERRATA = [
    "Some systems apply the travel matrix to shares, which does not conserve people. The system in counts is used.",
    "Patch sizes drift when the infected travel less than the others. N stays the fixed size in births "
    "and incidence.",
    "The table of local R0 and the figures' captions disagree on Lambda. The captions are followed.",
    "In T1, R0 is said to rise as the infected travel more. It falls from 0.84 to 0.56 when all of them do.",
    "One equation for the vectors of patch 2 reads the infected people of patch 1.",
    "The aquatic capacity is not given and the travel rates were random, so those plots cannot be redone; the n "
    "scenarios choose values. The order of the travel indices differs between the two models.",
    "One formula for the endemic i lacks a term in its denominator; the later one is right.",
    "The R0 of k patches is printed as a matrix, whose spectral radius is meant. The quartic for two patches has a "
    "stray factor, and the four-patch example a stray entry.",
]

P1, P2, T1, T2, K1 = (f"dengue/{name}" for name in ("p1", "p2", "t1", "t2", "k1"))
N1, N2, N4 = (f"dengue_aquatic/{name}" for name in ("n1", "n2", "n4"))


def _squares(name: str) -> list[float]:
    return [each**2 for each in (*analysis(name)["r0_by_patch"], analysis(name)["r0"])]


def _eigenvalues() -> list[float]:
    """Without the two that only restore the sizes of the populations."""
    (endemic,) = (each for each in analysis(P2)["equilibria"] if each["stable"])
    return [endemic["eigenvalues"][-1][0], *max(endemic["eigenvalues"], key=lambda each: each[1])]


CHECKS = [
    Check("R0² of p1, p2", "0.84, 10.5", (0.84006729, 10.500841), 1e-6, lambda: [r0(P1) ** 2, r0(P2) ** 2]),
    Check(
        "p1 on day 30: s, i, v",
        "",
        (0.51253106, 0.030267135, 0.074217113),
        1e-5,
        lambda: state(P1, 30, "s i v"),
    ),
    Check("p1 on day 35000: s", "tends to 1", 0.894333, 1e-5, lambda: state(P1, 35000, "s")),
    Check(
        "p2: endemic s, i, v",
        "0.095, 0.0003, 0.0006",
        (0.095285594, 0.00028944132, 0.00057854773),
        1e-6,
        lambda: np.divide(lasting_state(analysis(P2), "S I Iv"), [20000, 20000, 40000]),
    ),
    Check(
        "p2: eigenvalues there, a and b ± ci",
        "a stable spiral",
        (-0.39303825, -0.00021588846, 0.0062772382),
        1e-5,
        _eigenvalues,
    ),
    *peak_checks("p2: first peak of i", "a plot", (0.48208073, 1e-4), (5.33, 0.1), P2, "i", 0, 30, 0.1),
    *peak_checks("p2: second peak of i", "a plot", (0.021243469, 1e-3), (4938.0, 1), P2, "i", 500, 7000, 2),
    Check(
        "p2 on day 35000: s, i, v",
        "a plot",
        (0.095121056, 0.00028773663, 0.00057550441),
        1e-3,
        lambda: state(P2, 35000, "s i v"),
    ),
    Check(
        "t1: R0² of each patch, of both",
        "0.42, 0.84, a plot",
        (0.42003364, 0.84006729, 0.56424065),
        1e-6,
        lambda: _squares(T1),
    ),
    *peak_checks(
        "t1: peak of i in patch 2", "dies out", (0.16170122, 1e-4), (1.27, 0.1), T1, "i/2", 0, 10, 0.02
    ),
    Check("t1 on day 12500: s in patch 1", "", 0.81838802, 1e-4, lambda: state(T1, 12500, "s/1")),
    Check(
        "t2: R0² of each patch, of both",
        "10.5, 0.42, above 1",
        (10.500841, 0.84006729, 7.8451394),
        1e-6,
        lambda: _squares(T2),
    ),
    Check(
        "t2: R0² at gamma (0, 0), (1, 0), (1, 1)",
        "above 1",
        (10.500841, 1.3125131, 7.4110285),
        1e-6,
        lambda: [
            r0(T2, f"variables.gamma_1={a}", f"variables.gamma_2={b}") ** 2
            for a, b in ((0, 0), (1, 0), (1, 1))
        ],
    ),
    Check(
        "t2 on day 30: s, then i, by patch",
        "a plot",
        (0.0079052858, 0.0081274642, 0.038633972, 0.03754346),
        1e-5,
        lambda: state(T2, 30, "s/1 s/2 i/1 i/2"),
    ),
    *peak_checks(
        "t2: second peak of i in patch 1",
        "repeated outbreaks",
        (0.02764327, 1e-3),
        (6486.6, 1),
        T2,
        "i/1",
        500,
        7000,
        2,
    ),
    Check("k1: R0²", "", 2.0356812, 1e-5, lambda: r0(K1) ** 2),
    Check(
        "k1 on day 30: I by patch",
        "",
        (4012.0911, 283.74853, 42.041057),
        1e-5,
        lambda: state(K1, 30, "I/1 I/2 I/3"),
    ),
    Check(
        "R0² of n1, n2, n4",
        "",
        (2.3609409, 2.3736966, 2.9511761),
        1e-6,
        lambda: [r0(each) ** 2 for each in (N1, N2, N4)],
    ),
    Check("n1: critical C", "", 8471.199, 1e-6, lambda: analysis(N1, critical="C")["critical"]["r0"]),
    *peak_checks(
        "n1: peak of I in patch 1", "a plot", (407.68712, 1e-4), (121.93, 0.1), N1, "I/1", 0, 400, 0.5
    ),
    Check(
        "n1 on day 400: R by patch",
        "no outbreak in 2",
        (8475.158, 0),
        1e-4,
        lambda: state(N1, 400, "R/1 R/2"),
    ),
    *peak_checks(
        "n2: peak of I in patch 1", "a plot", (486.21181, 1e-4), (133.82, 0.1), N2, "I/1", 0, 400, 0.5
    ),
    *peak_checks(
        "n2: peak of I in patch 2", "a plot", (341.08289, 1e-4), (133.48, 0.1), N2, "I/2", 0, 400, 0.5
    ),
    Check(
        "n2 on day 400: R by patch", "a plot", (10194.386, 6796.2574), 1e-5, lambda: state(N2, 400, "R/1 R/2")
    ),
    *peak_checks(
        "n4: peak of I in patch 1", "a plot", (462.82402, 1e-4), (162.62, 0.1), N4, "I/1", 0, 400, 0.5
    ),
    Check(
        "n4 on day 400: R by patch", "a plot", (8612.6542, 5741.6619), 1e-4, lambda: state(N4, 400, "R/1 R/2")
    ),
]
