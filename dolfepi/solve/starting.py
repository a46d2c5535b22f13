"""Pick the simulation that a problem asks for."""

import sys

from mpi4py import MPI

from dolfepi.scenario.problem import Problem
from dolfepi.solve.simulation import Simulation


def start_simulation(problem: Problem, comm: MPI.Intracomm) -> Simulation:
    # Imported here, so that a run on a mesh does not load SciPy's integrators, nor one without it DOLFINx.
    if problem.kind == "mesh":
        if "petsc4py.PETSc" not in sys.modules:
            import petsc4py

            petsc4py.init(
                ["dolfepi", "-no_signal_handler"]
            )  # or it takes SIGTERM, and a closed pipe, for a crash
        from dolfepi.solve.mesh.simulation import MeshSimulation

        return MeshSimulation(problem, comm)
    from dolfepi.solve.ode.simulation import OdeSimulation

    return OdeSimulation(problem)
