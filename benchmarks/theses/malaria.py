"""Macufa (2017): malaria in Sofala."""

from functools import partial

import dolfepi
from dolfepi.places import FORMS
from theses.checks import Check, state

TITLE = "Malaria in Sofala"
SOURCE = """M. M. M. Macufa (2017), *Endemias com espalhamento geográfico: modelagem matemática e simulações
computacionais, um estudo sobre malária na província de Sofala, Moçambique*, doctoral thesis, IMECC, Unicamp. Model
`malaria`, in days. States are (S, I, R, M, P); those of Table 10 are on day 180. The rectangle is not in the thesis:
its reference is a finite-difference solution, extrapolated to zero cell size."""
ERRATA = [
    "The printed parameters do not give Table 10. Those of the `table10_*` scenarios match three of its cases within "
    "0.6%, and the other three only in part.",
    "The tables print the wet season's beta_M ten times larger than the text does. The text is followed.",
    "Its R0 is the square of the spectral radius, and its equation 3.15 has a wrong power of the "
    "mosquitoes' death rate.",
    "The mosquitoes' birth rate follows a sine in one chapter and a cosine in another.",
    "Its mesh has no scale. On the real province its diffusivities move a front by some 10 km in a season.",
    "Its fit to the rainfall has no phase, and its two coefficients do not follow from its data.",
    "Its fatality ratio uses weights that are not stated, and then serves as a daily rate.",
]

STATE, DATA = "S I R M P", FORMS / "malaria" / "data"
TABLE_10 = {
    "deficient_very_wet": (
        "3.9582e-4, 15.5281, 7.8352, 1.0122e5, 5.1549e4",
        (3.97064e-4, 15.5283, 7.83533, 100948, 51388.9),
    ),
    "deficient_wet": (
        "0.087, 15.4775, 7.8205, 457.844, 232.571",
        (0.0870647, 15.4768, 7.82013, 457.888, 232.455),
    ),
    "efficient_very_wet": (
        "21.1396, 1.5516, 1.2588, 0.1372, 9.0328e-3",
        (21.1509, 1.54349, 1.25217, 0.137219, 8.98356e-3),
    ),
    "efficient_wet": (
        "23.89, 0.2605, 0.224, 0.1451, 1.126e-3",
        (23.7903, 0.28539, 0.245473, 0.144969, 1.23372e-3),
    ),
    "deficient_dry": (
        "6.6734e-7, 15.5224, 7.8343, 2.0346e8, 6.0201e7",
        (7.7124e-7, 15.5288, 7.83555, 1.56639e8, 5.21023e7),
    ),
    "efficient_dry": (
        "24.5595, 7.3e-6, 1.58e-6, 1.6967e-15, 4.85e-22",
        (24.567, 1.39461e-5, 1.42644e-5, 1.69957e-15, 9.11183e-22),
    ),
}


def _rain(*keys: str) -> list[float]:
    found = dolfepi.estimate("seasonality", DATA / "sofala_rainfall.tsv")
    return [found[key] for key in keys]


def _fatality() -> list[float]:
    found = dolfepi.estimate("fatality", DATA / "sofala_cases.tsv", DATA / "sofala_deaths.tsv")
    return [found["pooled"], found["regions"]["Beira"]["ratio"]]


CHECKS = [
    *(
        Check(f"table10_{name}", *values, 1e-3, partial(state, f"malaria/table10_{name}", 180, STATE))
        for name, values in TABLE_10.items()
    ),
    Check(
        "rectangle on day 10: totals",
        "",
        (6137.7, 9694.0, 3803.8, 182250, 25145),
        1e-2,
        lambda: state("malaria/rectangle", 10, STATE),
        on_mesh=True,
    ),
    Check(
        "rectangle on day 10: at (20, 10)",
        "",
        (1.1825, 17.729, 5.6106, 212.45, 47.125),
        1e-2,
        lambda: state("malaria/rectangle", 10, "S@ I@ R@ M@ P@"),
        on_mesh=True,
    ),
    Check(
        "rainfall: mean, amplitude",
        "120.3661, 88.0108",
        (125.37, 138.20),
        1e-4,
        lambda: _rain("mean", "amplitude"),
    ),
    Check("rainfall: day of the peak", "0", 35.3, 0.05, lambda: _rain("peak_day"), absolute=True),
    Check("deaths per case: Sofala, Beira", "4.9613e-4 for Sofala", (6.7357e-4, 9.0664e-4), 1e-4, _fatality),
]
