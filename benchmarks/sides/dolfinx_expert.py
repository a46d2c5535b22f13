"""Plain DOLFINx, tuned: a blocked element and matrix, an extrapolated start, GMRES and ILU, a kept Jacobian.

PETSC_OPTIONS reaches the linear solver. ILU beats GAMG here even at step·α/h² = 100. A Jacobian costs about
five steps, so time 40 steps or more.
"""

import problem  # isort: split

import dolfinx_cases
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem import petsc
from petsc4py import PETSc

COMPILE = {"cffi_extra_compile_args": ["-O3", "-march=native"]}
TOLERANCE = 1e-7  # on the residual, relative to the mass matrix times the state
JACOBIAN_LIFE = 40  # Newton iterations
STALE_AFTER = 5  # iterations in one step
MOST_ITERATIONS = 30
# Weights of the last states, newest first, that give the next one.
EXTRAPOLATION = [(1,), (2, -1), (3, -3, 1)]


class CrankNicolson:
    """Steps `u` by a Newton method that keeps its Jacobian and preconditioner from step to step."""

    def __init__(self, case: dolfinx_cases.Malaria | dolfinx_cases.Ring, step: float) -> None:
        self.case, self.step = case, step
        space = fem.functionspace(case.mesh, ("Lagrange", 1, (case.compartments,)))
        self.u, self.old, v = fem.Function(space), fem.Function(space), ufl.TestFunction(space)
        self.conditions = case.conditions(space)
        self.u.interpolate(case.initial)
        for condition in self.conditions:
            condition.set(self.u.x.array)
        self.history = [self.u.x.array.copy()]

        self.season, self.old_season = fem.Constant(case.mesh, 0.0), fem.Constant(case.mesh, 0.0)
        mean = case.operator(self.u, v, self.season) + case.operator(self.old, v, self.old_season)
        dx = ufl.dx(degree=2)  # Three points: exact for mass and transport, and second order for reactions.
        residual = (ufl.dot(self.u - self.old, v) + fem.Constant(case.mesh, step / 2) * mean) * dx
        self.residual_form = fem.form(residual, jit_options=COMPILE)
        self.jacobian_form = fem.form(ufl.derivative(residual, self.u), jit_options=COMPILE)
        self.residual, self.update = fem.Function(space).x, fem.Function(space).x
        mass = fem.assemble_vector(fem.form(ufl.dot(self.u, v) * ufl.dx))
        self.tolerance = TOLERANCE * np.linalg.norm(mass.array)

        self.jacobian = petsc.create_matrix(self.jacobian_form, kind="baij")
        self.krylov = PETSc.KSP().create(case.mesh.comm)
        self.krylov.setOperators(self.jacobian)
        self.krylov.setType("gmres")
        self.krylov.getPC().setType("ilu")
        self.krylov.setTolerances(rtol=1e-3)
        self.krylov.setErrorIfNotConverged(True)
        self.krylov.setFromOptions()
        self.newton_iterations = self.krylov_iterations = 0

    def advance(self, t: float) -> None:
        """Go from t to t + step."""
        self.old.x.array[:] = self.history[0]
        weights = EXTRAPOLATION[len(self.history) - 1]
        self.u.x.array[:] = sum(weight * state for weight, state in zip(weights, self.history, strict=True))
        self.old_season.value, self.season.value = self.case.season(t), self.case.season(t + self.step)
        self._assemble_residual()
        for iteration in range(1, MOST_ITERATIONS + 1):
            if self.newton_iterations % JACOBIAN_LIFE == 0 or iteration % STALE_AFTER == 0:
                self._assemble_jacobian()
            self._correct()
            if self._assemble_residual() < self.tolerance:
                self.history = [self.u.x.array.copy(), *self.history[: len(EXTRAPOLATION) - 1]]
                return
        raise SystemExit(f"Newton's method did not converge at t = {t:g}.")

    def _assemble_residual(self) -> float:
        self.residual.array[:] = 0
        fem.assemble_vector(self.residual.array, self.residual_form)
        # The state always meets its conditions, so there is nothing to lift.
        for condition in self.conditions:
            condition.set(self.residual.array, alpha=0.0)
        return float(np.linalg.norm(self.residual.array))

    def _assemble_jacobian(self) -> None:
        self.jacobian.zeroEntries()
        petsc.assemble_matrix(self.jacobian, self.jacobian_form, bcs=self.conditions)
        self.jacobian.assemble()

    def _correct(self) -> None:
        self.krylov.solve(self.residual.petsc_vec, self.update.petsc_vec)
        self.u.x.array[:] -= self.update.array
        self.newton_iterations += 1
        self.krylov_iterations += self.krylov.getIterationNumber()


def main() -> None:
    parser = problem.command_line(__doc__)
    parser.add_argument("--nonlinear", action="store_true", help="multiply M's diffusivity by 1 + M/200")
    parser.add_argument("--model", choices=["malaria", "ring"], default="malaria")
    parser.add_argument("--mesh", metavar="FILE.npz", help="the ring's `points` and `triangles`")
    options = parser.parse_args()
    ring = options.model == "ring"
    if ring != bool(options.mesh) or (ring and options.nonlinear):
        parser.error("--model ring and --mesh go together, and --nonlinear is for malaria")
    case = dolfinx_cases.Ring(options.mesh) if ring else dolfinx_cases.Malaria(options, options.nonlinear)
    stepper = CrankNicolson(case, options.step)

    with problem.Stopwatch() as watch:
        for n in range(options.steps):
            stepper.advance(n * options.step)

    problem.report(
        watch,
        totals=dolfinx_cases.totals(stepper.u),
        probe=dolfinx_cases.values_at(stepper.u, case.probe),
        nodes=len(case.mesh.geometry.x),
        steps=options.steps,
        newton_iterations=stepper.newton_iterations,
        krylov_iterations=stepper.krylov_iterations,
    )


if __name__ == "__main__":
    main()
