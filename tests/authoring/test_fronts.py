"""Travelling fronts and the porous-medium profile, against theory."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from ufl import dot, grad

from dolfepi import Model, Scenario


def along_a_channel(length, size, end, step, **initial):
    return {
        "domain": {"rectangle": [0, 0, length, 2 * size], "size": size},
        "time": {"end": end, "step": step},
        "initial": initial,
        "output": {"every": end / 2, "report": False},
    }


def speed(result, column, height, width):
    """Over the second half of the run, from how fast the total behind a front of this height grows."""
    times, totals = result.totals.t, result.totals[column]
    return (totals[2] - totals[1]) / (times[2] - times[1]) / (height * width)


def test_fisher_kpp(run):
    channel = along_a_channel(400, 0.5, 200, 0.2, u="3 if x < 5 else 0")
    result = run("fisher_kpp/wave", channel | {"parameters": {"r": 0.5, "D": 1.5, "K": 3}})
    print(found := speed(result, "u", 3, 1) / (2 * np.sqrt(0.5 * 1.5)))
    assert found == pytest.approx(1, abs=0.01)


def test_rabies(run):
    result = run("rabies/wave", along_a_channel(600, 1, 10, 0.01, S=2, I="0.2 if x < 10 else 0"))
    survivors = brentq(lambda S: S - 2 - np.log(S / 2), 0.01, 1)  # the final size, with a/r = 1
    print(found := speed(result, "cases", 2 - survivors, 2) / (2 * np.sqrt(60 * (10 * 2 - 10))))
    assert found == pytest.approx(1, abs=0.01)
    field = result.field()
    assert field["S"][np.abs(field.points[:, 0] - 300) < 50] == pytest.approx(survivors, rel=0.005)


@pytest.mark.parametrize("wind", [0.05, -0.05])
def test_mosquitoes_with_and_against_the_wind(run, wind):
    def speed_of_a_tail(steepness):
        adults = 0.0125 * steepness**2 + wind * steepness - 0.04
        return np.linalg.eigvals([[adults, 0.2], [1, -0.21]]).real.max() / steepness

    theory = minimize_scalar(speed_of_a_tail, bounds=(0.1, 50)).fun
    channel = along_a_channel(60, 0.04, 300, 0.25, M="5 if x < 1 else 0")
    result = run("mosquito_invasion/wind", channel | {"parameters.W": [wind, 0]})
    ends = [field.points[field["A"] > 10, 0].max() for field in map(result.field, (150, 300))]
    print(found := (ends[1] - ends[0]) / 150 / theory)
    assert found == pytest.approx(1, abs=0.02)


def test_barenblatt(run):
    """u_t = Δ(u²) spreads a cap whose edge is sharp, and lies at r = 4 t^¼ √C."""
    model = Model("porous")
    (u,) = model.compartments("u")
    model.weak_form(u, dot(grad(u**2), grad(model.test(u))) * model.dx)
    errors = []
    for cells in (16, 32):
        quarter = Scenario(
            model=model,
            domain={"rectangle": [0, 0, 2, 2], "cells": [cells, cells]},
            time={"start": 1, "end": 6, "step": 4 / cells},
            initial={"u": "max(1 - r^2, 0)/16"},
            output={"every": 5},
        )
        result = run(quarter)
        field = result.field()
        r = np.hypot(*field.points[:, :2].T)
        exact = np.maximum(1 - r**2 / np.sqrt(6), 0) / 16 / np.sqrt(6)
        errors.append(np.abs(field["u"] - exact).sum() / exact.sum())
        assert result.totals.u.iloc[-1] == pytest.approx(result.totals.u[0], rel=1e-6)
        assert result.info["warnings"] == []
        assert field["u"][r > 6**0.25 + 6 / cells].max() < 1e-6 * exact.max()
    print(errors)
    assert errors[1] < min(0.005, errors[0] / 2)
