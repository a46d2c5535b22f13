"""Avian influenza against its reference values, an independent solution of the strip, and the culling outcomes."""

import numpy as np
import pytest
from scipy.integrate import solve_bvp, solve_ivp
from scipy.interpolate import RegularGridInterpolator
from support import cli

import dolfepi

# Totals at day 60, by finite volumes and Fourier modes, extrapolated.
REFERENCE = {"S": 576.19, "I": 1.1097, "M": 0.19561, "B": 33.931, "D": 0.0085537, "F": 0.0099859}
COARSE = {"domain.size": 0.4, "time.step": 1, "output.fields": False}


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_reference(ranks, tmp_path):
    quiet = ("--set", "output.report=false", "--set", "output.fields=false")
    cli("run", "avian_influenza/reference", "-o", tmp_path, *quiet, ranks=ranks)
    result = dolfepi.open(tmp_path)
    assert (result.info["ranks"], result.info["warnings"]) == (ranks, [])
    assert result.totals.iloc[-1][list(REFERENCE)].to_dict() == pytest.approx(REFERENCE, rel=1e-3)


def periodic_strip(end, wind):
    """The default equations on the flat strip, by central differences in r and Fourier modes in θ."""
    r, theta = np.linspace(1, 9, 129), np.linspace(-np.pi, np.pi, 32, endpoint=False)
    h, k = r[1] - r[0], np.arange(17)
    v_r, v_theta = (each * np.exp(-((r[:, None] - 5) ** 2) / 2) for each in wind)

    def focus(at_r, at_theta):
        around = (theta - at_theta + np.pi) % (2 * np.pi) - np.pi
        return np.exp(-((r[:, None] - at_r) ** 2 + around**2) / 0.5**2)

    def transport(u):
        mirrored = np.vstack([u[1], u, u[-2]])
        across = 0.08 * np.diff(mirrored, 2, axis=0) / h**2 - np.gradient(v_r * u, h, axis=0)
        return across + np.fft.irfft((-0.08 * k**2 - 1j * k * v_theta) * np.fft.rfft(u))

    def rates(t, state):
        S, I, M, B, D, F = state.reshape(6, len(r), -1)
        wild = S * (0.08 * I + 0.004 * M + 0.009 * D + 0.003 * F)
        poultry = B * (0.009 * I + 0.003 * M + 0.09 * D + 0.005 * F)
        dS = transport(S) + 0.02 * (S + I) * (1 - (S + I) / 20) - wild
        dI = transport(I) + wild - 0.1 * I
        dS[0] = dI[-1] = 0
        dead = (0.1 * I - 0.5 * M, 0.7 * D - 0.5 * F)
        return np.ravel([dS, dI, dead[0], 0.03 * (B + D) - poultry, poultry - 0.7 * D, dead[1]])

    start = np.zeros((6, len(r), len(theta)))
    start[0], start[1] = 0.8, 0.1 * focus(5, 3.49)
    start[3] = 0.8 * sum(focus(at_r, at_theta) for at_r in (3, 4) for at_theta in (2, 4))
    solution = solve_ivp(rates, (0, end), start.ravel(), "RK23", [end], rtol=1e-5, atol=1e-9)
    fields = solution.y.reshape(start.shape)
    totals = np.trapezoid(fields.mean(axis=2), r) * 2 * np.pi
    fine = np.fft.irfft(np.fft.rfft(fields[1]), 256) * 256 / len(theta)
    grid = (r, np.linspace(-np.pi, np.pi, 257))
    return totals, RegularGridInterpolator(grid, np.hstack([fine, fine[:, :1]]))


def test_the_strip_against_a_periodic_solution(run):
    wind, band = (0.08, 0.05), "exp(-(r - 5)^2/2)"
    V = [f"{band}*({wind[0]}*x/r - {wind[1]}*y)", f"{band}*({wind[0]}*y/r + {wind[1]}*x)"]
    result = run("avian_influenza/strip", {"time.end": 20, "time.step": 0.2, "parameters.V": V})
    totals, infected = periodic_strip(20, wind)
    found = result.totals.iloc[-1][[f"{name}_strip" for name in "SIMBDF"]].to_numpy()
    field = result.field()
    x, y = field.points[:, :2].T
    exact = infected((np.hypot(x, y).clip(1, 9), np.arctan2(y, x)))
    print(found / totals - 1, np.abs(field["I"] - exact).max() / exact.max())
    assert found == pytest.approx(totals, rel=0.01)
    assert np.abs(field["I"] - exact).max() < 0.02 * exact.max()


def test_poultry_vanish_only_when_culled_faster_than_they_are_bred(run):
    slow, fast, both = (
        run(f"avian_influenza/{name}", COARSE).totals.set_index("t")
        for name in ("culling", "culling_poultry", "culling_both")
    )
    assert slow.B[1000] > 10 * slow.B[0]
    # B + D decays at least at mu_B − sigma.
    poultry = fast.B + fast.D
    assert (poultry <= poultry[0] * np.exp(-0.001 * poultry.index) * (1 + 1e-6)).all()
    assert poultry[1000] < 0.05 * poultry[0]
    # Culling wild birds below their birth rate thins the infected among them, and spares poultry.
    assert both.S[1000] > both.S[0]
    assert 0.1 * slow.I[1000] < both.I[1000] < 0.6 * slow.I[1000]
    assert both.B[1000] > slow.B[1000]


def test_wild_birds_culled_faster_than_they_breed_live_on_the_lake(run):
    def radial(r, u):
        return [u[1], (0.025 * u[0] - 0.02 * u[0] * (1 - u[0] / 20)) / 0.08 - u[1] / r]

    r = np.linspace(1, 9, 50)
    steady = solve_bvp(radial, lambda inner, outer: [inner[0] - 0.8, outer[1]], r, np.zeros((2, 50))).sol(9)[
        0
    ]
    assert steady == pytest.approx(0.107, abs=5e-4)

    def on_outer(overrides):
        probes = run("avian_influenza/culling_wild", COARSE | overrides).probes
        return probes[probes.probe == "outer"].S.iloc[-1]

    # The start fades with a time constant of 160 days.
    settled = on_outer({"initial.B": 0, "time": {"end": 2000, "step": 4}})
    assert settled == pytest.approx(steady, rel=0.01)
    assert 0.9 * steady < on_outer({}) < steady  # sick poultry infect a few
    assert on_outer({"initial.B": 0, "boundary.inner": None}) < 0.8 * np.exp(-0.005 * 1000)


def test_the_endemic_state_when_well_mixed(run):
    mixed = {"domain": None, "boundary": None, "output.probes": None, "initial.I": 0.1, "time.end": 6000}
    last = run("avian_influenza/endemic", mixed | {"time.step": None}).totals.iloc[-1]
    assert pytest.approx((0.1 / (0.08 + 0.2 * 0.004), 0.2), rel=1e-4) == (last.S, last.M / last.I)


def test_a_focus_spreads_and_fades_and_the_wind_carries_it(run):
    def radius_and_total(name):
        result = run(f"avian_influenza/{name}", {"time.end": 20, "output.fields_every": 20})
        assert result.info["warnings"] == []
        field = result.field()
        return np.hypot(*field.points[field["I"].argmax(), :2]), result.totals.I.iloc[-1] / result.totals.I[0]

    (still, left), (carried, _) = map(radius_and_total, ("diffusion", "wind"))
    assert still == pytest.approx(5, abs=0.2)
    assert 5.4 < carried < 6.5
    assert np.exp(-0.1 * 20) < left < np.exp(-0.09 * 20)
