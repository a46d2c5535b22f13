"""FiPy, set up for speed: a uniform grid, equations built once, central differences and a Krylov solver.

`euler` and `midpoint` sweep the five equations with implicit sinks, as FiPy's examples do; `midpoint` is of
second order. `split` leaves only the transport to FiPy, between two Runge–Kutta half steps of the reactions.
"""

import argparse
import os

import problem  # isort: split

# SciPy is the suite that pip installs with FiPy. Naming it saves the search for the others.
os.environ.setdefault("FIPY_SOLVERS", "scipy")

import fipy
import numpy as np


class Malaria:
    def __init__(self, options: argparse.Namespace) -> None:
        (nx, ny), (width, height) = options.cells, options.extent
        self.mesh = fipy.Grid2D(dx=width / nx, dy=height / ny, nx=nx, ny=ny)
        start = problem.initial(*self.mesh.cellCenters.value)
        self.fields = [fipy.CellVariable(self.mesh, value=values, hasOld=True) for values in start]
        self.birth = fipy.Variable(0.0)
        self.solver = fipy.LinearBicgstabSolver(tolerance=1e-7, precon=None)

        wind = fipy.FaceVariable(self.mesh, value=problem.wind(options)[:, None], rank=1)
        # FiPy closes the boundary; this term opens it to the wind, leaving a zero normal derivative.
        outflow = fipy.CellVariable(self.mesh, value=(wind * self.mesh.exteriorFaces).divergence.value)
        self.equations = []
        for k, alpha in enumerate(problem.diffusivities(options)):
            equation = fipy.TransientTerm() - fipy.DiffusionTerm(float(alpha))
            if k >= 3:
                equation += fipy.CentralDifferenceConvectionTerm(wind) + fipy.ImplicitSourceTerm(outflow)
            self.equations.append(equation)

    def add_reactions(self) -> None:
        _, I, _, _, P = self.fields
        infection, recovery = problem.BETA_H * P, problem.DELTA_H + problem.MU_I
        sinks = [infection, recovery, problem.GAMMA_H, problem.BETA_M * I + problem.MU, problem.MU]
        for k, rate in enumerate(problem.reactions(*self.fields, self.birth)):
            self.equations[k] += fipy.ImplicitSourceTerm(sinks[k]) - (rate + sinks[k] * self.fields[k])

    @property
    def state(self) -> np.ndarray:
        return np.array([field.value for field in self.fields])

    @state.setter
    def state(self, state: np.ndarray) -> None:
        for field, values in zip(self.fields, state, strict=True):
            field.value = values

    def implicit_euler(self, old: np.ndarray, guess: np.ndarray, step: float, sweeps: int) -> np.ndarray:
        self.state = old
        for field in self.fields:
            field.updateOld()
        self.state = guess
        for _ in range(sweeps):
            for equation, field in zip(self.equations, self.fields, strict=True):
                equation.solve(field, dt=step, solver=self.solver)
        return self.state


def sweep(model: Malaria, options: argparse.Namespace) -> np.ndarray:
    """The midpoint rule is implicit Euler over half the step, carried on in a straight line."""
    part = 1.0 if options.scheme == "euler" else 0.5
    state = before = model.state
    for n in range(options.steps):
        model.birth.value = problem.mosquito_birth((n + part) * options.step)
        guess = state + part * (state - before)
        reached = model.implicit_euler(state, guess, part * options.step, options.sweeps)
        state, before = state + (reached - state) / part, state
    return state


def react(state: np.ndarray, t: float, step: float) -> np.ndarray:
    def change(values: np.ndarray, part: float) -> np.ndarray:
        return step * np.array(problem.reactions(*values, problem.mosquito_birth(t + part * step)))

    k1 = change(state, 0)
    k2 = change(state + k1 / 2, 0.5)
    k3 = change(state + k2 / 2, 0.5)
    return state + (k1 + 2 * k2 + 2 * k3 + change(state + k3, 1)) / 6


def split(model: Malaria, options: argparse.Namespace) -> np.ndarray:
    state, half = model.state, options.step / 2
    for n in range(options.steps):
        state = react(state, 2 * n * half, half)
        state = 2 * model.implicit_euler(state, state, half, 1) - state
        state = react(state, (2 * n + 1) * half, half)
    return state


def main() -> None:
    parser = problem.command_line(__doc__)
    parser.add_argument("--scheme", choices=["euler", "midpoint", "split"], default="midpoint")
    parser.add_argument("--sweeps", type=int, default=2, help="per step of euler and midpoint")
    options = parser.parse_args()
    model = Malaria(options)
    if options.scheme != "split":
        model.add_reactions()

    with problem.Stopwatch() as watch:
        state = split(model, options) if options.scheme == "split" else sweep(model, options)

    by_x_and_y = state.reshape(5, *options.cells[::-1]).transpose(0, 2, 1)
    problem.report(
        watch,
        totals=state @ model.mesh.cellVolumes,
        probe=problem.probe_cells(by_x_and_y, options.extent),
        nodes=model.mesh.numberOfCells,
        steps=options.steps,
    )


if __name__ == "__main__":
    main()
