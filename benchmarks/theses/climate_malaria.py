"""Levy (2023): malaria driven by climate and deforestation."""

from theses.checks import Check, analysis, lasting_state, peak_checks, r0, state

TITLE = "Malaria driven by climate"
SOURCE = """R. F. Levy (2023), *Utilização de indicadores ambientais e epidemiológicos no estudo da dinâmica da
malária*, bachelor's thesis, Escola de Matemática Aplicada, FGV. Model `climate_malaria`, in days. Figures marked (nb)
are from the author's notebooks. The thesis's R0 is dolfepi's with `--at initial --set 'initial.S_M="N - 1"'`: one
mosquito a head. A whole state is (S_H, I_H, R_H, S_M, E_M, I_M)."""
ERRATA = [
    "The thesis's R0 leaves out the number of mosquitoes a head, about 39 at the start, so it is no threshold: at "
    "k = 2 it is below 1 and the cases grow 16-fold.",
    "l, a probability, serves as a daily rate of loss from E_M. It is kept, since the published figures "
    "rest on it.",
    "The final A, B and C give mosquitoes 9,113 days of life, and births do not depend on their number. Both are kept. "
    "With the original A, B and C they fall to a few dozen rather than die out.",
    "The frequencies are labelled per month but act per day: the seasons last 369.6 and 314.2 days.",
    "The biting rate is printed with the mean temperature for its threshold. The survival of eggs and pupae is "
    "defined only in the notebooks.",
    "The 'equilibrium' at k = 10 is the state on day 1825, and the values beside it come from an SIR "
    "formula that does not apply.",
    "The peak of 41% for L2 does not follow from the final parameters.",
    "mu_H was derived from net growth, yet serves as both the birth and the death rate. It is kept.",
    "The thesis's earlier drafts of the model have other equations and values, and are not reproduced.",
]

K1, K10, L2, OM1, OM10 = (f"climate_malaria/{name}" for name in ("k1", "k10", "l2", "om1", "om10"))
WHOLE, ONE_A_HEAD = "S_H I_H R_H S_M E_M I_M", 'initial.S_M="N - 1"'
# The thesis takes its equilibria with the climate held as on day 1825.
HELD = (
    "parameters.T='T1*(1 + T2*cos(omega1*1825 - phi1))'",
    "parameters.R='R1*(1 + R2*cos(omega2*1825 - phi2))'",
)


def _thesis_r0(*names: str) -> list[float]:
    return [r0(f"climate_malaria/{name}", ONE_A_HEAD, settled=False) for name in names]


def _halves() -> list[float]:
    """The two entries of the next-generation matrix, with the symbols' values that `analyze` gives."""
    known = analysis(K1, critical="k")["r0_symbols"]
    to_people = known["a"] * known["k"] * known["b2"] / (known["gamma"] + known["mu_H"])
    return [to_people, _thesis_r0("k1")[0] ** 2 / to_people]


def _thesis_critical() -> float:
    held = (each.replace("1825", "0") for each in HELD)
    return analysis(K1, ONE_A_HEAD, *held, at="initial", critical="k")["critical"]["r0"]


CHECKS = [
    Check(
        "T on days 285, 135",
        "27.06, 25.86",
        (27.059954, 25.856551),
        1e-6,
        lambda: state(K1, 285, "T") + state(K1, 135, "T"),
    ),
    Check(
        "R on days 75, 225",
        "390.67, 112.89",
        (390.67400, 112.88963),
        1e-6,
        lambda: state(K1, 75, "R") + state(K1, 225, "R"),
    ),
    Check(
        "a, b, mu at the start",
        "a = 0.0240968 (nb)",
        (0.024096762, 7.0699172, 0.00010973355),
        1e-6,
        lambda: state(K1, 0, "a b mu"),
    ),
    Check("b3, l at the start", "", (0.11409078, 0.99903865), 1e-6, lambda: state(K1, 0, "b3 l")),
    Check(
        "the two factors of the thesis's R0²",
        "0.258077, 0.900205 (nb)",
        (0.25807719, 0.90020479),
        1e-6,
        _halves,
    ),
    Check(
        "the thesis's R0 at k = 1, 2.5, 10",
        "0.48, 1.2, 4.82",
        (0.48199826, 1.2049956, 4.8199826),
        1e-6,
        lambda: _thesis_r0("k1", "k2_5", "k10"),
    ),
    Check("k at which that is 1", "2.0746963", 2.0746963, 1e-6, _thesis_critical),
    Check(
        "the same R0 of om1, om10",
        "0.0207, 0.207",
        (0.020749142, 0.20749142),
        1e-6,
        lambda: _thesis_r0("om1", "om10"),
    ),
    Check("k1: R0 on days 0, 1825", "", (1.3927035, 1.2580837), 1e-6, lambda: [r0(K1), r0(K1, time=1825)]),
    Check(
        "critical k on day 1825",
        "0.7948597 (nb)",
        0.79485969,
        1e-6,
        lambda: analysis(K1, *HELD, critical="k")["critical"]["r0"],
    ),
    Check(
        "k1: endemic S_H, I_H",
        "about 5000, 22.3268 (nb)",
        (5036.7221, 22.326790),
        1e-6,
        lambda: lasting_state(analysis(K1, *HELD, critical="k"), "S_H I_H"),
    ),
    Check(
        "k10: endemic S_H, I_H",
        "about 95, 63.49",
        (94.573160, 63.495027),
        1e-6,
        lambda: lasting_state(analysis(K10, *HELD), "S_H I_H"),
    ),
    Check(
        "S_M on the periodic orbit at t = 0",
        "",
        36727.905,
        1e-5,
        lambda: analysis(K1, critical="k")["periodic_orbit"]["S_M"][0],
    ),
    Check(
        "k1: Floquet multiplier",
        "",
        0.9869504,
        1e-4,
        lambda: analysis(K1, critical="k")["floquet_multiplier"],
    ),
    Check(
        "critical k over the seasons",
        "",
        1.0097296,
        1e-4,
        lambda: analysis(K1, critical="k")["critical"]["r0_periodic"],
    ),
    Check(
        "k1 on day 1825",
        "I_H = 0.316988 (nb)",
        (7713.9587, 0.31698841, 2.7243567, 251801.78, 0.011488817, 1.0834789),
        1e-5,
        lambda: state(K1, 1825, WHOLE),
    ),
    Check(
        "I_H on day 1825 at k = 1.2, 2, 2.5",
        "15.99796 at k = 2 (nb)",
        (0.68136749, 15.997962, 120.14397),
        1e-5,
        lambda: [state(f"climate_malaria/{name}", 1825, "I_H")[0] for name in ("k1_2", "k2", "k2_5")],
    ),
    *peak_checks(
        "k10: peak of I_H", "about 40% of N", (2854.2643, 1e-4), (609.6, 0.5), K10, "I_H", 0, 1825, 1
    ),
    Check(
        "k10 on day 1825",
        "S_H, I_H about 8, 70",
        (7.765930, 69.005193, 7640.2289, 81898.298, 8.1528446, 17617.629),
        1e-5,
        lambda: state(K10, 1825, WHOLE),
    ),
    Check(
        "phase5001 on day 1825: S_H, I_H",
        "about 8, 70",
        (8.6022959, 69.429622),
        1e-5,
        lambda: state("climate_malaria/phase5001", 1825, "S_H I_H"),
    ),
    *peak_checks(
        "l2: peak of I_H", "almost 41% of N", (1668.8974, 1e-4), (321.2, 0.5), L2, "I_H", 0, 1825, 1
    ),
    Check(
        "l2 on day 1825: I_H, I_M",
        "I_M about 10000",
        (108.96580, 10214.451),
        1e-5,
        lambda: state(L2, 1825, "I_H I_M"),
    ),
    Check(
        "om1 on day 1825: S_H, S_M",
        "no epidemic",
        (7716.1163, 28.735973),
        1e-5,
        lambda: state(OM1, 1825, "S_H S_M"),
    ),
]
