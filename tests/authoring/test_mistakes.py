"""The slips that modellers make: each gets its line and a way out."""

import re

import meshio
import pytest
from support import cli

from dolfepi import InputError, Model

HEAD = """import math, numpy as np
from ufl import conditional, cos, diff, div, dot, grad
from dolfepi import Model
model = Model("m")
S, I = model.compartments("S I")
b, W, v, dx = model.parameter("b", 0.3), model.parameter("W", (1, 0)), model.test(S), model.dx
model.weak_form(S, b * dot(grad(S), grad(v)) * dx)
"""
SLIPS = {
    "model.flow(S, I, S * math.exp(-I))": "from ufl import cos, exp",
    "model.flow(S, I, S * math.cos(model.t))": "from ufl import cos, exp",
    "model.flow(S, I, S * np.sqrt(I))": "from ufl import cos, exp",
    "model.flow(S, I, S * exp(-I))": "Add `from ufl import exp`",
    "model.flow(S, I, S if I > 1 else 0)": "ufl.conditional",
    "model.flow(S, I, S if model.t == 1 else 0)": "ufl.conditional",
    "model.flow(S, I, S if b else 0)": "ufl.conditional",
    "model.flow(S, I, max(I, 0))": "ufl.max_value",
    "model.flow(S, I, conditional((I > 1) & (S > 1), 1, 0))": "ufl.And",
    "model.flow(S, I, (I > 1) * S)": "a comparison as a number",
    "model.flow(S, I, b * S^2)": "power as **",
    "model.flow(S, I, b(1 - S))": "* missing",
    "model.flow(S, I, S * t)": "model.t",
    "model.flow(S, I, bb * S)": "Did you mean 'b'?",
    "model.flow(S, I, cos(model.t % 365))": "in the scenario",
    "model.flow(S, I, 'b*S*I')": "leave the quotes out",
    "model.flow('S', 'I', b)": "Leave the quotes out",
    "model.flow(S, 0, b)": "write None",
    "model.flow(S, I)": "source, target and rate",
    "model.flow(S, I, lambda t: 1)": "a Python function",
    "model.flow(S, I, W * S)": "must be a scalar",
    "model.flow(S, I, S * v)": "holds a test function",
    "model.flow(S, I, (-2) ** 0.5 * S)": "is complex",
    "model.flow(S, I, S / (I * dx))": "An integral cannot be a factor",
    "model.flow(S, I, Model.load('rabies')['a'])": "did not declare",
    "model.flows(S, I, S)": "Did you mean: 'flow'?",
    "model.weak_form(S, grad(S) * grad(v) * dx)": "ufl.dot(a, b)",
    "model.weak_form(S, dot(grad(S), grad(v)))": "Multiply it by model.dx",
    "model.weak_form(S, S * v + S * v * dx)": "Bracket the sum",
    "model.weak_form(S, S * v * dx == 0)": "is an equation",
    "model.weak_form(S, (S * v + 1) * dx)": "not linear in its test function",
    "model.weak_form(S, abs(v) * dx)": "not linear in its test function",
    "model.weak_form(S, dot((1, 0), grad(S)) * v * dx)": "ufl.as_vector",
    "model.weak_form(S, diff(S, model.t) * v * dx)": "Leave the time derivative out",
    "model.weak_form(S, dot(W, model.normal) * v * dx)": "belong under model.ds",
    "model.weak_form(S, S('+') * v('+') * dx)": "only under model.dS",
    "model.weak_form(S, S * v * model.dS)": "two values on an inner edge",
    "model.weak_form(S, S * v * model.ds(degree=2.5))": "a whole number",
    "model.parameter('c', 0,3)": "decimals with a point",
    "model.parameter('c', [[1, 0], [0, 1]])": "ufl.as_matrix",
    "model.parameter('b', 1)": "declared twice",
    "R = model.compartments('R'); model.flow(I, None, b * R)": "Unpack",
    "E, R = model.compartments('E', 'R')": "in one string",
    "model = Model.load('malria')": "Did you mean 'malaria'?",
    "model.flow(S, I, (S * I)": "never closed",
}


@pytest.mark.parametrize(("line", "advice"), SLIPS.items())
def test_a_slip_gets_its_line_and_advice(line, advice, tmp_path):
    (tmp_path / "m.py").write_text(HEAD + line + "\n")
    with pytest.raises(InputError, match=rf"m\.py, line 8: .*{re.escape(advice)}"):
        Model.load(tmp_path / "m.py")


def test_a_module_beside_the_model_is_read_afresh(tmp_path):
    for folder, name in (("a", "S"), ("b", "Q")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "shared.py").write_text(
            f"from dolfepi import Model\nmodel = Model('m')\nmodel.compartments('{name}')\n"
        )
        (tmp_path / folder / "m.py").write_text("from shared import model\nmodel.compartments('I')\n")
        for _ in range(2):
            assert Model.load(tmp_path / folder / "m.py")[name].ufl_shape == ()


SQUARE = "domain = { rectangle = [0, 0, 1, 1], size = 0.25 }"
CORNERS = [[0.0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [2, 0, 0]]


@pytest.mark.parametrize(
    ("line", "scenario", "ranks", "message"),
    [
        ("model.flow(S, I, beta)", SQUARE, 2, r"m\.py, line 8: NameError.*\n +model\.flow\(S, I, beta\)"),
        ("model.weak_form(S, v * v * dx)", SQUARE, 1, r"m\.py, line 8: .*not linear in its test function"),
        ("model.weak_form(I, I * v * dx)", SQUARE, 1, r"m\.py, line 8: .*the test function of S"),
        (
            "model.weak_form(S, v * model.ds('coast'))",
            SQUARE,
            2,
            r"line 8: .*'coast'.*left, right, bottom, top",
        ),
        (
            "",
            SQUARE + "\nboundary.lft.S.value = 1",
            2,
            r"case\.toml, line 4.*'lft'.*left, right, bottom, top",
        ),
        ("", SQUARE + "\nboundary.left.I.value = 1", 1, r"case\.toml, line 4.*I does not move"),
        ("", "domain.mesh = 'solid.msh'", 2, r"solid\.msh: .*3D"),
        ("", "domain.mesh = 'cut.msh'", 1, r"cut\.msh: .*truncated"),
        ("", "domain.mesh = 'flat.msh'", 1, r"flat\.msh: .*(degenerate|no area)"),
    ],
)
def test_bad_input_through_the_command(line, scenario, ranks, message, tmp_path):
    for name, cells in (("solid", {"tetra": [[0, 1, 2, 3]]}), ("flat", {"triangle": [[0, 1, 2], [0, 1, 4]]})):
        meshio.Mesh(CORNERS, cells).write(tmp_path / f"{name}.msh", "gmsh22", binary=False)
    (tmp_path / "cut.msh").write_bytes((tmp_path / "flat.msh").read_bytes()[:-25])
    (tmp_path / "m.py").write_text(HEAD + line + "\n")
    (tmp_path / "case.toml").write_text(f"model = 'm.py'\ntime.end = 1\n{scenario}\n")
    done = cli("run", "case.toml", cwd=tmp_path, ranks=ranks, code=2, timeout=120)
    assert len(re.findall(message, done.stderr)) == 1, done.stderr
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "runs").exists()
