"""The generated kernels against NumPy, for every way in which they lay compartments out in vectors."""

import platform

import numpy as np
import pytest
import ufl
from scipy.special import erf
from solving import started

from dolfepi import Model

NARROWER = ["cc -mno-avx512f", "cc -mno-avx"] if platform.machine() == "x86_64" else []


@pytest.mark.parametrize(
    ("count", "compiler"), [*((n, "cc") for n in (1, 2, 4, 9)), *((5, each) for each in NARROWER)]
)
def test_a_step_equals_a_dense_crank_nicolson_step(monkeypatch, count, compiler):
    """On a rectangle's right triangles, the lumped Laplacian is that of finite volumes on a grid."""
    monkeypatch.setenv("CC", compiler)
    random = np.random.default_rng(count)
    model = Model("chain")
    compartments = model.compartments([f"u{index}" for index in range(count)])
    alphas, reactions = random.choice([0, 0.1, 0.5, 2, 7], count), np.zeros((count, count))
    for index, u in enumerate(compartments):
        alpha = model.parameter(f"alpha{index}", alphas[index])
        model.weak_form(u, alpha * ufl.dot(ufl.grad(u), ufl.grad(model.test(u))) * model.dx)
        target, rate = int(random.integers(count)), random.uniform(0.5, 2)
        model.flow(u, None if target == index else compartments[target], rate * u)
        reactions[target, index] += rate * (target != index)
        reactions[index, index] -= rate
    initial = {f"u{index}": f"3 + sin({index + 1}*x/4 + y/3)" for index in range(count)}
    domain, step = {"rectangle": [0, 0, 10, 6], "size": 1}, 0.2
    with started(model=model, domain=domain, time={"end": step, "step": step}, initial=initial) as run:
        (x, y), weights, before = run.nodes.points.T, run.nodes.weights, run.state.copy()
        run.advance(step)
        after = run.state.copy()
        assert run.statistics.solvers == ["nodal Newton"]
    across, up = np.abs(np.subtract.outer(x, x)), np.abs(np.subtract.outer(y, y))
    faces = (across == 1) * (up == 0) * np.where(y % 6, 1, 0.5) + (up == 1) * (across == 0) * np.where(
        x % 10, 1, 0.5
    )
    laplacian = (faces - np.diag(faces.sum(axis=1))) / weights[:, None]
    half = step / 2 * (np.kron(laplacian, np.diag(alphas)) + np.kron(np.eye(len(x)), reactions))
    expected = np.linalg.solve(np.eye(len(half)) - half, before.ravel() + half @ before.ravel())
    assert after.ravel() == pytest.approx(expected, abs=2e-6)
    assert np.abs(after - before).max() > 0.1


def test_every_function_of_ufl_reaches_the_kernel():
    model = Model("functions")
    u, *sinks = model.compartments("u a b c")
    x, k = model.x[0], model.parameter("k", 0.7)
    rates = [
        ufl.sqrt(u) + ufl.exp(-u) * ufl.ln(1 + u) + ufl.erf(u) + u**2.5 / k + 2**u + abs(u - k) + 1 / u**2,
        ufl.sin(u) * ufl.cos(x)
        + ufl.tan(u / 3)
        + ufl.tanh(u)
        + ufl.atan(u)
        + ufl.atan2(u, k)
        + ufl.cosh(u) / 3,
        ufl.conditional(ufl.And(u > 0.8, ufl.Not(x > 2.5)), u / (k + u), ufl.max_value(u, k))
        + ufl.min_value(u, 0.9),
    ]
    for sink, rate in zip(sinks, rates, strict=True):
        model.flow(None, sink, rate)
    domain = {"rectangle": [0, 0, 4, 1], "size": 1}
    with started(model=model, domain=domain, time={"end": 1, "step": 1}, initial={"u": "0.5 + x/4"}) as run:
        assert all(term.path == "pointwise" for term in run.problem.terms.terms)
        run.advance(1)
        x, (u, *filled) = run.nodes.points[:, 0], run.state.T
    expected = [
        np.sqrt(u) + np.exp(-u) * np.log(1 + u) + erf(u) + u**2.5 / 0.7 + 2**u + abs(u - 0.7) + 1 / u**2,
        np.sin(u) * np.cos(x) + np.tan(u / 3) + np.tanh(u) + np.atan(u) + np.atan2(u, 0.7) + np.cosh(u) / 3,
        np.where((u > 0.8) & (x <= 2.5), u / (0.7 + u), np.maximum(u, 0.7)) + np.minimum(u, 0.9),
    ]
    assert np.array(filled) == pytest.approx(np.array(expected), rel=1e-12)
