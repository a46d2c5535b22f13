"""Models with one kind of term to a compartment, and the sources that give each a known solution.

Each weak form is written in UFL. Beside it stands its strong form in SymPy, u_t − div(flux) + rest = source, from
which the source and the boundary data follow without dolfepi. Run as a script, this prints errors as JSON.
"""

import functools
import json
import sys
from dataclasses import dataclass, field
from pathlib import Path

from mpi4py import MPI

import basix
import numpy as np
import sympy
import ufl
from dolfinx import fem
from sympy import Matrix, cos, exp, pi, sin
from ufl import dot, grad

from dolfepi import Model, Scenario
from dolfepi.scenario.problem import Problem
from dolfepi.solve.starting import start_simulation

x, y, t = sympy.symbols("x y t", real=True)
END, JUMP = 0.2, 0.1
SIDES = ("bottom", "right", "top", "left")
CORNERS = {
    "structured": [(0, 0), (2, 0), (2, 1), (0, 1)],
    "unstructured": [(0, 0), (2, -0.2), (1.8, 1.2), (0.2, 0.8)],
}
# Both outlines pass through the ends of the line x = 1, which parts the regions.
GEO = """
Point(1) = {{{0[0]}, {0[1]}, 0}}; Point(2) = {{1, {low}, 0}}; Point(3) = {{{1[0]}, {1[1]}, 0}};
Point(4) = {{{2[0]}, {2[1]}, 0}}; Point(5) = {{1, 1, 0}}; Point(6) = {{{3[0]}, {3[1]}, 0}};
For i In {{1:6}}
  Line(i) = {{i, i % 6 + 1}};
EndFor
Line(7) = {{2, 5}};
Curve Loop(1) = {{1, 7, 5, 6}}; Curve Loop(2) = {{2, 3, 4, -7}}; Plane Surface(1) = {{1}}; Plane Surface(2) = {{2}};
Physical Curve("bottom") = {{1, 2}}; Physical Curve("right") = {{3}};
Physical Curve("top") = {{4, 5}}; Physical Curve("left") = {{6}};
Physical Surface("west") = {{1}}; Physical Surface("east") = {{2}};
"""
# Positive, and with no slope across x = 1, where a diffusivity may therefore jump.
U = 2 + cos(pi * x) * cos(2 * y + t) * exp(-t) + sin(3 * t) * y / 2
OTHER = 2 + sin(2 * x + y - 2 * t)


def gradient(u):
    return Matrix([u.diff(x), u.diff(y)])


def divergence(flux):
    return flux[0].diff(x) + flux[1].diff(y)


@dataclass
class Case:
    model: Model
    exact: dict = field(default_factory=dict)
    parameters: dict = field(default_factory=dict)
    fluxes: dict = field(default_factory=dict)
    integrals: dict = field(default_factory=dict)  # for each flow and quantity, its exact integrand

    def add(self, name, exact, flux=None, rest=0, on=None):
        """A compartment and its test function. `on` is what the form adds to the outward flux, by side."""
        (u,) = self.model.compartments(name)
        self.model.flow(None, u, self.model.parameter(f"source_{name}", 0))
        self.exact[name] = exact
        self.parameters[f"source_{name}"] = exact.diff(t) + rest - (0 if flux is None else divergence(flux))
        if flux is not None:
            self.fluxes[name] = (flux, on or {})
        return u, self.model.test(u)

    def boundary(self, mesh):
        """Every compartment that moves has a value, two fluxes and a Robin condition, all varying in x, y and t."""
        conditions, corners, robin = {side: {} for side in SIDES}, CORNERS[mesh], 1 + (x + t) / 2
        for side, (x0, y0), (x1, y1) in zip(SIDES, corners, np.roll(corners, -1, axis=0), strict=True):
            normal = Matrix([y1 - y0, x0 - x1]) / float(np.hypot(x1 - x0, y1 - y0))
            for name, (flux, on) in self.fluxes.items():
                u = self.exact[name]
                inward = flux.dot(normal) + on.get(side, 0)
                kinds = {"left": {"value": u}, "bottom": {"robin": robin, "flux": inward + robin * u}}
                conditions[side][name] = texts(kinds.get(side, {"flux": inward}))
        return conditions


def linear():
    case = Case(model := Model("linear"))
    dx, D = model.dx, model.parameter("D", 0.3)

    u, v = case.add("reaction", U, 0.3 * gradient(U), -U * (1 - U / 3))
    model.weak_form(u, (D * dot(grad(u), grad(v)) - u * (1 - u / 3) * v) * dx)

    case.parameters["W"] = wind = Matrix([(1 + x * y) / 3, sin(x + t) / 2])
    W = model.parameter("W", (0, 0))
    u, v = case.add("drift", OTHER, 0.3 * gradient(OTHER), wind.dot(gradient(OTHER)))
    model.weak_form(u, (D * dot(grad(u), grad(v)) + dot(W, grad(u)) * v) * dx)

    u, v = case.add("conservative", OTHER, 0.3 * gradient(OTHER) - wind * OTHER)
    model.weak_form(u, dot(D * grad(u) - W * u, grad(v)) * dx)

    u, v = case.add("tensor", U, Matrix([[0.4, 0.15], [0.05, 0.2]]) * gradient(U))
    model.weak_form(u, dot(ufl.as_matrix([[0.4, 0.15], [0.05, 0.2]]) * grad(u), grad(v)) * dx)

    case.parameters["local"] = 0.3 + sin(x + y + 3 * t) / 10
    u, v = case.add("varying", U, case.parameters["local"] * gradient(U))
    model.weak_form(u, model.parameter("local", 0) * dot(grad(u), grad(v)) * dx)

    u, v = case.add("seasonal", OTHER, (0.3 + sin(5 * t) / 5) * gradient(OTHER))
    model.weak_form(u, (0.3 + ufl.sin(5 * model.t) / 5) * dot(grad(u), grad(v)) * dx)
    return case


def nonlinear():
    case = Case(model := Model("nonlinear"))
    dx, D = model.dx, model.parameter("D", 0.3)

    porous, v = case.add("porous", OTHER, OTHER**2 / 10 * gradient(OTHER))
    model.weak_form(porous, porous**2 / 10 * dot(grad(porous), grad(v)) * dx)

    u, v = case.add("cross", U, 0.3 * gradient(U) - U / 10 * gradient(OTHER))
    model.weak_form(u, dot(D * grad(u) - u / 10 * grad(porous), grad(v)) * dx)

    # One condition on the state, one on the place, and one on the time, whose jump falls on a step.
    excess, beyond = (
        sympy.Piecewise(((U - 2) ** 4, U > 2), (0, True)),
        sympy.Piecewise((x - 1, x > 1), (0, True)),
    )
    diffusivity = sympy.Piecewise((0.2, t < JUMP), (0.4, True)) + beyond**3 / 5
    u, v = case.add("conditional", U, diffusivity * gradient(U), excess)
    alpha = ufl.conditional(model.t < JUMP, 0.2, 0.4) + ufl.max_value(model.x[0] - 1, 0) ** 3 / 5
    model.weak_form(u, (alpha * dot(grad(u), grad(v)) + ufl.conditional(u > 2, (u - 2) ** 4, 0) * v) * dx)

    steepness = gradient(OTHER).dot(gradient(OTHER))
    u, v = case.add("sloping", OTHER, 0.3 * gradient(OTHER), steepness / 10)
    model.weak_form(u, D * dot(grad(u), grad(v)) * dx)
    model.flow(u, None, dot(grad(u), grad(u)) / 10, name="lost")
    model.quantity("steepness", dot(grad(u), grad(u)), total=True)
    case.integrals = {"lost": steepness / 10, "steepness": steepness}

    u, v = case.add("immobile", U, None, U**2 / 4 - OTHER)
    model.flow(None, u, porous)
    model.weak_form(u, u**2 / 4 * v * dx)
    return case


def parts():
    case = Case(model := Model("parts"))
    dx, D, n = model.dx, model.parameter("D", 0.3), model.normal

    # Three times the diffusivity in the east, and a decay there. The flux on its sides is written in the form.
    u, v = case.add("regions", U, 0.3 * gradient(U))
    case.parameters |= {"in_east": U - 0.6 * divergence(gradient(U)), "slope": gradient(U)}
    in_east, slope = model.parameter("in_east", 0), model.parameter("slope", (0, 0))
    model.weak_form(u, D * dot(grad(u), grad(v)) * dx("west") + 3 * D * dot(grad(u), grad(v)) * dx("east"))
    model.weak_form(u, (u - in_east) * v * dx("east"))
    model.weak_form(u, -ufl.conditional(model.x[0] > 1, 2 * D, 0) * dot(slope, n) * v * model.ds)

    u, v = case.add("sides", OTHER, 0.3 * gradient(OTHER), on=dict.fromkeys(("top", "right"), OTHER**2 / 5))
    model.weak_form(u, D * dot(grad(u), grad(v)) * dx + u**2 / 5 * v * model.ds(("top", "right")))

    # Half of the diffusion is integrated by parts on each cell, so on linear elements the edges carry all of that.
    u, v = case.add("edges", OTHER, 0.6 * gradient(OTHER))
    model.weak_form(u, D * (dot(grad(u), grad(v)) - ufl.div(grad(u)) * v) * dx)
    model.weak_form(u, D * ufl.jump(grad(u), n) * ufl.avg(v) * model.dS + D * dot(grad(u), n) * v * model.ds)
    return case


CASES = {build.__name__: functools.cache(build) for build in (linear, nonlinear, parts)}


class _Printer(sympy.printing.StrPrinter):
    def _print_Piecewise(self, pieces):
        *cases, (last, _) = pieces.args
        tests = "".join(f"{self._print(then)} if {self._print(when)} else " for then, when in cases)
        return f"({tests}{self._print(last)})"


@functools.cache
def text(expression):
    return _Printer().doprint(expression)


def texts(expressions):
    return {
        key: [text(part) for part in each] if isinstance(each, Matrix) else text(each)
        for key, each in expressions.items()
    }


def domain(name, mesh, cells, folder):
    """With about `cells` cells to a unit of length."""
    if mesh == "structured" and name != "parts":
        return {"rectangle": [0, 0, 2, 1], "cells": [2 * cells, cells]}
    script = GEO.format(*CORNERS[mesh], low=CORNERS[mesh][1][1] / 2)
    if mesh == "structured":
        script += f"Transfinite Curve{{1:7}} = {cells + 1}; Transfinite Surface{{1, 2}};\n"
    path = Path(folder, f"{mesh}-{cells}.geo")
    if MPI.COMM_WORLD.rank == 0:
        path.write_text(script)
    return {"mesh": str(path), "size": 1 / cells}


@functools.cache
def _problem(name, mesh):
    case = CASES[name]()
    scenario = Scenario(
        model=case.model,
        domain={"rectangle": [0, 0, 2, 1], "size": 1},
        time={"end": END},
        parameters=texts(case.parameters),
        initial=texts(case.exact),
        boundary=case.boundary(mesh),
    )
    return Problem(scenario)


@functools.cache
def _function(expression):
    return sympy.lambdify((x, y, t), expression)


def solve(name, mesh, solver, cells, steps, folder, end=END):
    """The mesh size, each column's error at the end (in L² for a compartment), and the nodal values."""
    case = CASES[name]()
    settings = {"domain": domain(name, mesh, cells, folder), "solver": solver}
    settings["time"] = {"end": end, "step": end / steps}
    problem = _problem(name, mesh).changed(settings)
    with start_simulation(problem, MPI.COMM_WORLD) as simulation:
        simulation.advance(end)
        assert (simulation.statistics.steps, simulation.statistics.steps_damped) == (steps, 0)
        nodes, state = simulation.nodes, simulation.state.copy()
        totals = dict(zip(problem.declared.columns, simulation.observe().totals, strict=True))
        size = (2 * nodes.area / simulation.facts()["cells"]) ** 0.5

    points, weights = basix.make_quadrature(basix.CellType.triangle, 8)
    basis = nodes.space.element.basix_element.tabulate(0, points)[0, :, :, 0]
    at = np.einsum("qn,cnd->dcq", basis, nodes.points[nodes.of_cells])

    def integral(values):
        return float(nodes.sum(2 * nodes.cell_areas @ values @ weights))

    errors, function = {}, fem.Function(nodes.space)
    for values, (compartment, exact) in zip(state.T, case.exact.items(), strict=True):
        function.x.array[: nodes.owned] = values
        function.x.scatter_forward()
        found = function.x.array[nodes.of_cells] @ basis.T
        errors[compartment] = integral((found - _function(exact)(*at, end)) ** 2) ** 0.5
    moments, shares = np.polynomial.legendre.leggauss(6)
    for column, integrand in case.integrals.items():
        is_flow = column in problem.declared.flow_names
        rule = zip((moments + 1) * end / 2, shares * end / 2, strict=True) if is_flow else [(end, 1)]
        exact = sum(share * integral(_function(integrand)(*at, moment)) for moment, share in rule)
        errors[column] = abs(totals[column] / exact - 1)
    return size, errors, state


if __name__ == "__main__":
    results = [solve(*each)[1] for each in json.loads(sys.argv[1])]
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(results))
