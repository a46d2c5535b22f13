"""De Souza (2010): H5N1 around a lake."""

import dolfepi
from dolfepi.places import FORMS
from theses.checks import Check, analysis, state

TITLE = "Avian influenza around a lake"
SOURCE = """J. M. R. de Souza (2010), *Estudo da dispersão de risco de epizootias em animais: o caso da influenza
aviária*, master's dissertation, IMECC, Unicamp. Model `avian_influenza`, in days. The dissertation gives plots; the
ring's reference is a finite-volume and Fourier solution, extrapolated to zero cell size."""
ERRATA = [
    "It solves on a flat strip in (r, θ), without the 1/r terms of diffusion on a ring. The `strip_*` scenarios do "
    "the same; the others use the true ring.",
    "Its limits for the endemic state (S, I, M = 0.11, 0.2, 0.005) break the ratio M = 0.2 I that its "
    "equations force.",
    "Its formula for the time of arrival is printed with the wrong sign before the logarithm; its code "
    "has the right one.",
    "That formula gives a speed, not a diffusivity. [Estimates](estimate.md) reports one from squared "
    "distances beside it.",
]

WELL_MIXED = ("domain=none", "boundary=none", "output=none", "initial={S = 0.8, I = 0.1}")


def _endemic() -> list[float]:
    result = analysis("avian_influenza/endemic", *WELL_MIXED)
    S, I, M = next(
        [each["state"][name] for name in "SIM"]
        for each in result["equilibria"]
        if each["state"]["I"] > 0 and each["state"]["B"] == 0
    )
    return [S, M / I]


CHECKS = [
    Check(
        "reference on day 60: totals of S, I, M, B, D, F",
        "",
        (576.19, 1.1097, 0.19561, 33.931, 0.0085537, 0.0099859),
        1e-2,
        lambda: state("avian_influenza/reference", 60, "S I M B D F"),
        on_mesh=True,
    ),
    Check("endemic, well mixed: S, M/I", "0.11, 0.025", (1.2376, 0.2), 1e-4, _endemic),
    Check(
        "Benin: alpha",
        "0.052 ± 0.002",
        0.05193,
        1e-3,
        lambda: dolfepi.estimate("diffusivity", FORMS / "avian_influenza/data/benin_h5n1_outbreaks.csv")[
            "alpha"
        ],
    ),
]
