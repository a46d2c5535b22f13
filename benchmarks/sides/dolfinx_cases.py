"""The equations that the two DOLFINx scripts solve, and how they measure the answer."""

import argparse

import problem  # isort: split

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, geometry, mesh


class Malaria:
    """The wave in a rectangle. With `nonlinear`, M spreads faster where it is dense."""

    compartments = 5
    probe: tuple[float, float] | None = problem.PROBE

    def __init__(self, options: argparse.Namespace, nonlinear: bool = False) -> None:
        self.mesh = mesh.create_rectangle(MPI.COMM_SELF, [(0, 0), options.extent], options.cells)
        self.alpha = fem.Constant(self.mesh, problem.diffusivities(options))
        self.wind = fem.Constant(self.mesh, problem.wind(options))
        self.nonlinear = nonlinear

    def initial(self, x: np.ndarray) -> np.ndarray:
        return problem.initial(x[0], x[1])

    def season(self, t: float) -> float:
        """The one coefficient that changes with time."""
        return problem.mosquito_birth(t)

    def operator(self, u: fem.Function, v: ufl.Argument, season: fem.Constant) -> ufl.core.expr.Expr:
        """The integrand G in ∫ u_t·v + G = 0."""
        alpha = [self.alpha[i] for i in range(5)]
        if self.nonlinear:
            alpha[3] *= 1 + u[3] / 200
        diffusion = sum(alpha[i] * ufl.dot(ufl.grad(u[i]), ufl.grad(v[i])) for i in range(5))
        drift = sum(ufl.dot(self.wind, ufl.grad(u[i])) * v[i] for i in (3, 4))
        return diffusion + drift - ufl.dot(ufl.as_vector(problem.reactions(*u, season)), v)

    def conditions(self, space: fem.FunctionSpace) -> list[fem.DirichletBC]:
        return []


class Ring:
    """Avian influenza around a lake: wild birds S, I, M and poultry B, D, F on the ring 1 < r < 9."""

    compartments = 6
    probe = None

    def __init__(self, path: str) -> None:
        with np.load(path) as arrays:
            points, triangles = arrays["points"][:, :2].astype(float), arrays["triangles"].astype(np.int64)
        element = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
        self.mesh = mesh.create_mesh(MPI.COMM_SELF, triangles, element, points)

    def initial(self, x: np.ndarray) -> np.ndarray:
        state = np.zeros((6, x.shape[1]))
        state[0] = 0.8
        state[1] = 0.1 * problem.focus(x[0], x[1], (5, 0), 1.5)
        state[3] = 0.8 * problem.focus(x[0], x[1], (3, 2), 1.5)
        return state

    def season(self, t: float) -> float:
        return 0.0

    def operator(self, u: fem.Function, v: ufl.Argument, season: fem.Constant) -> ufl.core.expr.Expr:
        S, I, M, B, D, F = u
        wild_cases = S * (0.08 * I + 0.004 * M + 0.009 * D + 0.003 * F)
        farm_cases = B * (0.009 * I + 0.003 * M + 0.09 * D + 0.005 * F)
        reactions = [
            0.02 * (S + I) * (1 - 0.05 * (S + I)) - wild_cases,
            wild_cases - 0.1 * I,
            0.1 * I - 0.5 * M,
            0.03 * (B + D) - farm_cases,
            farm_cases - 0.7 * D,
            0.7 * D - 0.5 * F,
        ]
        diffusion = sum(0.08 * ufl.dot(ufl.grad(u[i]), ufl.grad(v[i])) for i in (0, 1))
        return diffusion - ufl.dot(ufl.as_vector(reactions), v)

    def conditions(self, space: fem.FunctionSpace) -> list[fem.DirichletBC]:
        """S = 0.8 on the inner circle, and I = 0 on the outer."""
        inner = mesh.locate_entities_boundary(self.mesh, 1, lambda x: np.hypot(x[0], x[1]) < 5)
        outer = mesh.locate_entities_boundary(self.mesh, 1, lambda x: np.hypot(x[0], x[1]) > 5)
        return [
            fem.dirichletbc(np.float64(value), fem.locate_dofs_topological(part, 1, facets), part)
            for part, facets, value in [(space.sub(0), inner, 0.8), (space.sub(1), outer, 0.0)]
        ]


def totals(u: fem.Function) -> list[float]:
    return [fem.assemble_scalar(fem.form(part * ufl.dx)) for part in u]


def values_at(u: fem.Function, position: tuple[float, float] | None) -> list[float] | None:
    if position is None:
        return None
    domain, point = u.function_space.mesh, np.array([[*position, 0.0]])
    near = geometry.compute_collisions_points(geometry.bb_tree(domain, 2), point)
    cell = geometry.compute_colliding_cells(domain, near, point).links(0)[:1]
    return [u.sub(i).collapse().eval(point, cell).item() for i in range(len(u))]
