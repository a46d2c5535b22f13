"""Plain DOLFINx as its tutorials teach it: a mixed element, a new Jacobian and MUMPS in each iteration."""

import problem  # isort: split

import basix.ufl
import dolfinx_cases
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import NonlinearProblem

NEWTON = {
    "snes_type": "newtonls",
    "snes_linesearch_type": "none",
    "snes_rtol": 1e-7,
    "snes_stol": 1e-7,
    "snes_error_if_not_converged": True,
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
}


def main() -> None:
    options = problem.command_line(__doc__).parse_args()
    case = dolfinx_cases.Malaria(options)
    linear = basix.ufl.element("Lagrange", "triangle", 1)
    space = fem.functionspace(case.mesh, basix.ufl.mixed_element([linear] * case.compartments))
    u, old, v = fem.Function(space), fem.Function(space), ufl.TestFunction(space)
    for i in range(case.compartments):
        u.sub(i).interpolate(lambda x, i=i: case.initial(x)[i])

    step, season, old_season = (fem.Constant(case.mesh, value) for value in (options.step, 0.0, 0.0))
    mean_operator = 0.5 * (case.operator(u, v, season) + case.operator(old, v, old_season))
    residual = (ufl.dot(u - old, v) + step * mean_operator) * ufl.dx
    newton = NonlinearProblem(residual, u, petsc_options_prefix="tutorial_", petsc_options=NEWTON)

    iterations = 0
    with problem.Stopwatch() as watch:
        for n in range(options.steps):
            old.x.array[:] = u.x.array
            old_season.value = case.season(n * options.step)
            season.value = case.season((n + 1) * options.step)
            newton.solve()
            iterations += newton.solver.getIterationNumber()

    problem.report(
        watch,
        totals=dolfinx_cases.totals(u),
        probe=dolfinx_cases.values_at(u, case.probe),
        nodes=len(case.mesh.geometry.x),
        steps=options.steps,
        newton_iterations=iterations,
    )


if __name__ == "__main__":
    main()
