"""py-pde, set up for speed: a PDE class with its own compiled rate, a low-level stepper and no trackers.

The numba backend has the fastest steps. The numpy backend, on SciPy's operators, compiles nothing.
"""

import argparse
from collections.abc import Callable

import problem  # isort: split

import numba
import numpy as np
import pde
from pde.solvers.base import SolverBase

SCHEMES = ["euler", "adams-bashforth", "runge-kutta"]


class Malaria(pde.PDEBase):
    def __init__(self, options: argparse.Namespace) -> None:
        super().__init__()
        self.alpha, self.wind = problem.diffusivities(options), problem.wind(options)

    def evolution_rate(self, state: pde.FieldCollection, t: float = 0) -> pde.FieldCollection:
        rate = state.copy()
        rate.data = problem.reactions(*state.data, problem.mosquito_birth(t))
        for k, field in enumerate(state):
            rate.data[k] += self.alpha[k] * field.laplace("auto_periodic_neumann", backend="scipy").data
            if k >= 3:  # The Laplacian has just set the ghost cells.
                rate.data[k] -= np.tensordot(self.wind, field.gradient(None, backend="scipy").data, 1)
        return rate

    def make_evolution_rate(self, state: pde.FieldCollection, backend: object) -> Callable:
        # Operators that apply boundary conditions copy their input, and take far longer to compile.
        laplace = state.grid.make_operator_no_bc("laplace", backend=backend)
        gradient = state.grid.make_operator_no_bc("gradient", backend=backend)
        reactions, birth_at = numba.njit(problem.reactions, fastmath=True), numba.njit(problem.mosquito_birth)
        alpha, (wind_x, wind_y), (nx, ny) = self.alpha, self.wind, state.grid.shape

        def evolution_rate(u: np.ndarray, t: float) -> np.ndarray:
            rate, birth = np.empty((5, nx, ny)), birth_at(t)
            for i in range(nx):
                for j in range(ny):
                    S, I, R, M, P = reactions(
                        u[0, i, j], u[1, i, j], u[2, i, j], u[3, i, j], u[4, i, j], birth
                    )
                    rate[0, i, j], rate[1, i, j], rate[2, i, j], rate[3, i, j], rate[4, i, j] = S, I, R, M, P
            padded, curvature, slope = np.empty((nx + 2, ny + 2)), np.empty((nx, ny)), np.empty((2, nx, ny))
            for k in range(5):
                for i in range(nx + 2):  # Repeating the edge makes the normal derivative zero.
                    row = min(max(i - 1, 0), nx - 1)
                    for j in range(ny):
                        padded[i, j + 1] = u[k, row, j]
                    padded[i, 0], padded[i, ny + 1] = u[k, row, 0], u[k, row, ny - 1]
                laplace(padded, curvature)
                for i in range(nx):
                    for j in range(ny):
                        rate[k, i, j] += alpha[k] * curvature[i, j]
                if k >= 3:
                    gradient(padded, slope)
                    for i in range(nx):
                        for j in range(ny):
                            rate[k, i, j] -= wind_x * slope[0, i, j] + wind_y * slope[1, i, j]
            return rate

        return evolution_rate


def main() -> None:
    parser = problem.command_line(__doc__)
    parser.add_argument("--scheme", choices=SCHEMES, default="runge-kutta")
    parser.add_argument("--backend", choices=["numba", "numpy"], default="numba")
    parser.add_argument("--tolerance", type=float, help="adapt the step to this absolute error")
    options = parser.parse_args()

    grid = pde.CartesianGrid([(0, length) for length in options.extent], options.cells)
    start = problem.initial(grid.cell_coords[..., 0], grid.cell_coords[..., 1])
    state = pde.FieldCollection([pde.ScalarField(grid, values) for values in start])
    adapt = {"adaptive": True, "tolerance": options.tolerance} if options.tolerance else {}
    model = Malaria(options)
    solver = SolverBase.from_name(options.scheme, model, backend=options.backend, **adapt)
    stepper = solver.make_stepper(state, options.step)  # compiles
    if options.backend == "numba":
        # A first call is slow. Adams–Bashforth remembers where this one starts: one step before the start.
        stepper(state - options.step * model.evolution_rate(state), -options.step, 0.0)
        solver.info["steps"] = 0

    with problem.Stopwatch() as watch:
        stepper(state, 0.0, options.steps * options.step)

    problem.report(
        watch,
        totals=state.integrals,
        probe=problem.probe_cells(state.data, options.extent),
        nodes=grid.num_cells,
        steps=solver.info["steps"],
    )


if __name__ == "__main__":
    main()
