"""Pick the simulation that a problem asks for."""

from mpi4py import MPI

from dolfepi.scenario.problem import Problem
from dolfepi.solve.simulation import Simulation


def start_simulation(problem: Problem, comm: MPI.Intracomm) -> Simulation:
    # Imported here, so that a run on a mesh does not load SciPy's integrators, nor one without it DOLFINx.
    if problem.kind == "mesh":
        from dolfepi.solve.mesh.simulation import MeshSimulation

        return MeshSimulation(problem, comm)
    from dolfepi.solve.ode.simulation import OdeSimulation

    return OdeSimulation(problem)
