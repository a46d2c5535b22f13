"""Strong wind makes no wiggle and loses nothing, and a gentle one costs no accuracy."""

import numpy as np
import pytest
from scipy.spatial import KDTree
from ufl import dot, grad

from dolfepi import Model, Scenario

BOX = """
Point(1) = {0, 0, 0}; Point(2) = {4, 0, 0}; Point(3) = {4, 3, 0}; Point(4) = {0, 3, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1}; Physical Surface("box") = {1};
Physical Curve("bottom") = {1}; Physical Curve("right") = {2};
Physical Curve("top") = {3}; Physical Curve("left") = {4};
"""

model = Model("wind")
carried, conserved = model.compartments("carried conserved")
D, W = model.parameter("D", 1), model.parameter("W", (0.8, 0.6))
v, w = model.test(carried), model.test(conserved)
model.weak_form(carried, (D * dot(grad(carried), grad(v)) + dot(W, grad(carried)) * v) * model.dx)
model.weak_form(conserved, dot(D * grad(conserved) - W * conserved, grad(w)) * model.dx)
BOTH = ("carried", "conserved")


@pytest.fixture(scope="module", params=["structured", "unstructured"])
def blown(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("box") / "box.geo"
    path.write_text(BOX)
    domain = {"rectangle": [0, 0, 4, 3]} if request.param == "structured" else {"mesh": str(path)}

    def scenario(size, end, step, initial, **parameters):
        return Scenario(
            model=model,
            domain=domain | {"size": size},
            time={"end": end, "step": step},
            parameters=parameters,
            initial=dict.fromkeys(BOTH, initial),
            output={"every": end / 4},
        )

    return scenario


def peaks(field, name):
    """How many nodes stand above all others within 0.15, which on a grid of 0.1 are the eight around."""
    values, nearby = field[name], KDTree(field.points).query_ball_point(field.points, 0.15)
    return sum(1e-9 < value == values[others].max() for value, others in zip(values, nearby, strict=True))


@pytest.mark.parametrize("step", [0.02, 0.5])
@pytest.mark.parametrize("wind", [[0.8, 0.6], [0.8, -0.6]], ids=["along", "across"])
def test_a_sharp_disc_at_peclet_50(run, blown, wind, step):
    # |W| h / (2 D) = 50, which is the stricter of the two usual definitions.
    disc = f"1 if hypot(x - 1, y - {1.5 - wind[1]}) < 0.45 else 0"
    result = run(blown(0.1, 6, step, disc, D=0.001, W=wind))
    assert min(result.info["minimum"].values()) >= -1e-9
    assert result.totals.conserved.to_numpy() == pytest.approx(result.totals.conserved[0], rel=1e-9)
    field = result.field(1.5)
    # What is conserved piles up against the walls, and nowhere else.
    inland = (np.abs(field.points[:, :2] - [2, 1.5]) < [1.75, 1.25]).all(axis=1)
    assert max(field["carried"].max(), field["conserved"][inland].max()) <= 1
    for name in BOTH:
        centre = np.average(field.points[:, :2], weights=field[name], axis=0)
        if step < 0.1:  # steps of five cells are damped, and smear the disc as far as the boundary
            assert centre == pytest.approx([2.2, 1.5 + wind[1] / 2], abs=0.1)
    assert peaks(field, "carried") == 1


def test_a_boundary_layer_at_peclet_50_has_no_wiggles(run, blown):
    held = {side: {name: {"value": value} for name in BOTH} for side, value in (("left", 1), ("right", 0))}
    scenario = blown(0.1, 12, 0.1, 0.5, D=0.001, W=[1, 0]).replace({"boundary": held})
    field = run(scenario).field()
    galerkin = run(scenario, {"solver.upwind": False})
    for name in BOTH:
        assert field[name][field.points[:, 0] < 3.7] == pytest.approx(1, abs=0.01)
        assert field[name].max() < 1 + 1e-6
        assert galerkin.field()[name].max() > 1.2
    assert any("Péclet" in each for each in galerkin.info["warnings"])


def test_a_converging_wind_piles_up_what_it_conserves(run, blown):
    result = run(blown(0.1, 1, 0.02, 1, D=0.001, W=["(2 - x)/2", "(1.5 - y)/2"]))
    assert result.totals.conserved.to_numpy() == pytest.approx(12, rel=1e-9)
    assert min(result.info["minimum"].values()) >= 0
    field = result.field()
    middle = np.hypot(field.points[:, 0] - 2, field.points[:, 1] - 1.5) < 0.4
    assert field["conserved"][middle].mean() == pytest.approx(np.e, rel=0.02)
    assert field["carried"] == pytest.approx(1)


def test_second_order_under_peclet_2(run, blown):
    sizes, errors = [0.1, 0.05, 0.025], []
    gaussian = "0.02/(0.02 + D*t)*exp(-((x - 1.8 - 0.8*t)^2 + (y - 1.35 - 0.6*t)^2)/(4*(0.02 + D*t)))"
    for size in sizes:
        # |W| h / D is 1.9 on the coarsest mesh.
        field = run(blown(size, 0.4, size / 4, gaussian, D=0.0526)).field()
        spread = 0.02 + 0.0526 * 0.4
        distances = np.hypot(field.points[:, 0] - 2.12, field.points[:, 1] - 1.59)
        exact = 0.02 / spread * np.exp(-(distances**2) / (4 * spread))
        errors.append([np.linalg.norm(field[name] - exact) / np.linalg.norm(exact) for name in BOTH])
    slopes = np.polyfit(np.log(sizes), np.log(errors), 1)[0]
    print(slopes, errors[-1])
    assert slopes == pytest.approx(2, abs=0.1)
    assert max(errors[-1]) < 3e-3
