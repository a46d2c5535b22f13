"""Cases that trouble other tools, each with the default settings."""

import numpy as np
import pytest
import ufl
from scipy.integrate import solve_ivp
from solving import QUIET, diffusing, sir, solved, started, totals

import dolfepi
from dolfepi import Model, Scenario, SolveError

SQUARE = {"rectangle": [0, 0, 10, 10], "cells": [20, 20]}
SHARP = "1 if abs(x - 5) < 1.1 and abs(y - 5) < 1.1 else 0"
FOCUS = {"foci": [{"at": [2, 2], "radius": 1, "value": 0.01}]}


def assert_non_negative(simulation):
    statistics = simulation.statistics
    assert (statistics.minimum >= -1e-9 * statistics.maximum).all(), statistics.minimum


@pytest.mark.parametrize("step", [1e-7, 1e-3, 0.3, 5, 2500])
@pytest.mark.parametrize("wind", [0, 0.8])
def test_a_sharp_seed_stays_non_negative_and_keeps_its_total(step, wind):
    model, u = diffusing("u")
    model.weak_form(
        u, -u * ufl.dot(model.parameter("W", (wind, wind / 2)), ufl.grad(model.test(u))) * model.dx
    )
    with started(
        model=model, domain=SQUARE, time={"end": 12 * step, "step": step}, initial={"u": SHARP}
    ) as run:
        before = totals(run)["u"]
        run.advance(12 * step)
        assert totals(run)["u"] == pytest.approx(before, rel=1e-10)
        assert_non_negative(run)
        assert run.statistics.steps == 12
        assert wind or run.statistics.maximum[0] <= 1 + 1e-9


def test_zero_over_zero_is_zero_in_assembled_rates_too():
    model, solver = sir(lambda S, I, R: 1 / (S + I + R) * S * I), {"mass": "consistent"}
    with solved(model=model, domain=SQUARE, time={"end": 1, "step": 0.5}, solver=solver) as run:
        assert (run.observe().totals == 0).all()


@pytest.mark.parametrize("alpha", [0, 1e-3])
def test_frequency_dependent_incidence_is_zero_where_nobody_lives(alpha):
    with solved(
        model=sir(lambda S, I, R: S * I / (S + I + R)),
        domain=SQUARE,
        time={"end": 10, "step": 0.1},
        parameters={"alpha": alpha},
        initial={"S": "0.99 if x < 5 else 0", "I": "0.01 if x < 5 else 0"},
    ) as run:
        far = run.nodes.points[:, 0] > 9
        assert np.abs(run.state[far]).max() < 1e-9
        share = solve_ivp(
            lambda t, u: [-0.5 * u[0] * u[1], 0.5 * u[0] * u[1] - 0.1 * u[1]],
            (0, 10),
            [0.99, 0.01],
            rtol=1e-9,
        )
        assert totals(run)["cases"] == pytest.approx(47.5 * (0.99 - share.y[0, -1]), rel=2e-3)


@pytest.mark.parametrize("step", [0.01, 0.5, None])
@pytest.mark.parametrize("alpha", [0.01, 50])
def test_a_steep_sink_never_goes_below_zero(step, alpha):
    model, I, R = diffusing("I R")
    model.flow(I, R, 0.7 * I / (I + 1e-4))
    time = {"end": 3, "step": step}
    with solved(
        model=model, domain=SQUARE, time=time, parameters={"alpha": alpha}, initial={"I": SHARP}
    ) as run:
        assert_non_negative(run)
        assert totals(run)["I"] < 1e-6
        assert totals(run)["R"] == pytest.approx(6.25, rel=1e-6)


def test_square_root_incidence_solves_where_there_are_no_infected():
    with solved(
        model=sir(lambda S, I, R: S * ufl.sqrt(I)),
        domain=SQUARE,
        time={"end": 5, "step": 0.02},
        parameters={"alpha": 0},
        initial={"S": 1, "I": "0.01 if x < 5 else 0"},
    ) as run:
        exact = solve_ivp(
            lambda t, u: np.array([-1, 1]) * 0.5 * u[0] * u[1] ** 0.5 - [0, 0.1 * u[1]],
            (0, 5),
            [1, 0.01],
            rtol=1e-9,
        )
        seeded = run.nodes.points[:, 0] < 5
        assert run.state[seeded, 1] == pytest.approx(exact.y[1, -1], rel=1e-4)
        assert (run.state[~seeded, 1] == 0).all()


@pytest.mark.parametrize("alpha", [0.05, 100])
def test_square_root_incidence_solves_with_diffusion(alpha):
    model, time = sir(lambda S, I, R: S * ufl.sqrt(I)), {"end": 5, "step": 0.1}
    with solved(
        model=model, domain=SQUARE, time=time, parameters={"alpha": alpha}, initial={"S": 1, "I": SHARP}
    ) as run:
        assert_non_negative(run)
        assert sum(totals(run)[name] for name in "SIR") == pytest.approx(106.25, rel=1e-10)
        assert totals(run)["cases"] > 10


@pytest.mark.parametrize("alpha", [0.1, 1000])
def test_running_twice_in_one_process_gives_the_same_answer(tmp_path, alpha):
    scenario = Scenario(
        model=sir(),
        domain=SQUARE,
        time={"end": 10},
        parameters={"alpha": alpha},
        initial={"S": 1, "I": FOCUS},
        output=QUIET,
    )
    first, second = (dolfepi.run(scenario, tmp_path / name).totals for name in "ab")
    assert first.equals(second)


@pytest.mark.parametrize("alpha", [0.2, 200])
@pytest.mark.parametrize("step", [0.1, None])
def test_counts_or_fractions_and_metres_or_km_give_the_same_curves(alpha, step):
    def epidemic(people, metres):
        with solved(
            model=sir(),
            domain={"rectangle": [0, 0, 10 * metres, 10 * metres], "cells": [20, 20]},
            time={"end": 20, "step": step},
            parameters={"alpha": alpha * metres**2, "beta": 0.5 / people},
            initial={
                "S": people,
                "I": {"foci": [{"at": [2 * metres] * 2, "radius": metres, "value": 0.01 * people}]},
            },
        ) as run:
            return run.observe().totals / people / metres**2

    assert epidemic(1e9, 1) == pytest.approx(epidemic(1, 1), rel=1e-7)
    assert epidemic(1e-6, 1000) == pytest.approx(epidemic(1, 1), rel=1e-7)


@pytest.mark.parametrize("seed", [1e-12, 1e-60])
@pytest.mark.parametrize("settings", [{}, {"parameters": {"alpha": 500}}, {"solver": {"mass": "consistent"}}])
def test_a_tiny_seed_grows_at_the_right_rate(seed, settings):
    initial = {"S": 1, "I": f"{seed} * (1 + cos(pi*x/10))"}
    with solved(
        model=sir(), domain=SQUARE, time={"end": 10, "step": 0.05}, initial=initial, **settings
    ) as run:
        assert totals(run)["I"] == pytest.approx(100 * seed * np.exp(0.4 * 10), rel=3e-4, abs=0)


@pytest.mark.parametrize("ratio", [1, 30, 1e4])
@pytest.mark.parametrize("cells", [32, 240])
def test_stiff_diffusion_is_solved_as_reliably_as_mild(ratio, cells):
    """cos(πx) is an eigenvector of the lumped Laplacian, and so Crank–Nicolson's answer is known exactly."""
    h, step, steps = 1 / cells, 0.1, 4
    alpha = ratio * h**2 / step
    model, u = diffusing("u")
    model.flow(u, None, 0.3 * u)
    with solved(
        model=model,
        domain={"rectangle": [0, 0, 1, 1], "cells": [cells, cells]},
        time={"end": steps * step, "step": step},
        parameters={"alpha": alpha},
        initial={"u": "2 + sin(pi*x)*sin(pi*y)"},
        boundary={
            side: {"u": {"value": f"2 * {(1 - 0.015) / (1 + 0.015)}^(t/{step})"}}
            for side in ("left", "right", "top", "bottom")
        },
    ) as run:
        decay = step / 2 * (0.3 + 2 * alpha * (2 - 2 * np.cos(np.pi * h)) / h**2)
        x, y = run.nodes.points.T
        exact = 2 * (0.985 / 1.015) ** steps + ((1 - decay) / (1 + decay)) ** steps * np.sin(
            np.pi * x
        ) * np.sin(np.pi * y)
        assert np.abs(run.state[:, 0] - exact).max() < 1e-6
        assert run.statistics.steps_rejected == 0


def test_a_step_beyond_the_growth_rate_is_shortened_with_a_warning():
    model, u = diffusing("u")
    model.flow(None, u, 5 * u * (1 - u))
    with solved(model=model, domain=SQUARE, time={"end": 2, "step": 1}, initial={"u": 1e-6}) as run:
        assert run.state[:, 0] == pytest.approx(1 / (1 + 1e6 * np.exp(-10)), rel=0.5)
        assert any("e-fold" in warning for warning in run.warnings())


def test_a_real_undershoot_is_reported_and_not_clipped():
    model, u = diffusing("u")
    model.flow(u, None, 1.0)
    with solved(model=model, domain=SQUARE, time={"end": 3, "step": 0.1}, initial={"u": 1.03}) as run:
        assert run.state[:, 0] == pytest.approx(-1.97)
        assert any("u fell to -1.97" in warning for warning in run.warnings())


@pytest.mark.parametrize("solver", [{}, {"mass": "consistent"}])
@pytest.mark.parametrize(("rate", "time"), [(lambda u: u**2, "0.9"), (lambda u: 1 + ufl.sqrt(2 - u), "0.61")])
def test_a_failed_solve_names_the_time_and_keeps_the_rows(tmp_path, rate, time, solver):
    model = Model("blow-up")
    _, u = model.compartments("calm u")
    model.flow(None, u, rate(u))
    domain = {"rectangle": [0, 0, 1, 1], "cells": [2, 2]}
    scenario = Scenario(
        model=model,
        domain=domain,
        time={"end": 2, "step": 0.01},
        initial={"u": 1},
        output=QUIET,
        solver=solver,
    )
    with pytest.raises(SolveError, match=rf"at t = {time}.*\bu\b"):
        dolfepi.run(scenario, tmp_path)
    result = dolfepi.open(tmp_path)
    assert result.info["status"] == "failed"
    assert result.totals["t"].iloc[-1] >= 0.6


@pytest.mark.parametrize("boundary", [{}, {"boundary": {"S": {"value": 1}}}])
def test_a_few_tiny_cells_neither_slow_the_sweeps_nor_change_the_answer(tmp_path, boundary):
    corners = [(0, 0), (5, 0), (5.005, 0), (5.01, 0), (10, 0), (10, 10), (0, 10)]
    lines = [f"Point({n + 1}) = {{{x}, {y}, 0, 1}};" for n, (x, y) in enumerate(corners)]
    lines += [f"Line({n + 1}) = {{{n + 1}, {(n + 1) % 7 + 1}}};" for n in range(7)]
    lines += [
        "Curve Loop(1) = {1:7};",
        "Plane Surface(1) = {1};",
        "Mesh.MeshSizeExtendFromBoundary = 0;",
        "Mesh.MeshSizeMax = 0.7;",
    ]
    (tmp_path / "notch.geo").write_text("\n".join(lines) + "\n")
    sections = {
        "domain": {"mesh": tmp_path / "notch.geo"},
        "time": {"end": 20, "step": 0.1},
        "boundary": boundary,
    }
    sections |= {"model": sir(), "initial": {"S": 1, "I": FOCUS}}
    with (
        solved(**sections) as swept,
        solved(**sections, solver={"petsc_options": {"pc_type": "lu"}}) as direct,
    ):
        assert swept.equations.stiffest > 100 * swept.equations.stiffness
        assert swept.statistics.solvers == ["nodal Newton"]
        assert swept.statistics.newton_iterations < 8 * swept.statistics.steps
        assert np.abs(swept.state - direct.state).max() < 1e-5


def test_an_undershoot_that_no_step_cures_costs_few_steps():
    with solved("avian_influenza/strip", {"time.end": 20, "time.step": 0.5}) as run:
        assert any("shorter steps do not cure" in warning for warning in run.warnings())
        assert run.statistics.steps + run.statistics.steps_rejected < 120
