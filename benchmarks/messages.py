"""Count what a step of the benchmark problem sends: `mpirun -n N python benchmarks/messages.py`."""

from contextlib import ExitStack
from unittest.mock import patch

from mpi4py import MPI

import numpy as np

from dolfepi import Scenario
from dolfepi.domain.nodes import Nodes
from dolfepi.scenario.problem import Problem
from dolfepi.solve.mesh.halo import Halo
from dolfepi.solve.mesh.simulation import MeshSimulation
from dolfepi.solve.mesh.stage import Stage

CHANGES = {
    "domain.rectangle": [0, 0, 160, 80],
    "domain.cells": [352, 176],
    "parameters.alpha_H": 0.2,
    "parameters.alpha_M": 0.1,
    "parameters.W": [0.03, 0.01],
}


def main() -> None:
    comm = MPI.COMM_WORLD
    with (
        MeshSimulation(Problem(Scenario.load("malaria/rectangle", CHANGES)), comm) as simulation,
        ExitStack() as stack,
    ):
        # Each call of the first is one halo exchange, and of the others one reduction.
        senders = ((Halo, "fill"), (Stage, "judge"), (Nodes, "sum"), (Nodes, "max"))
        spies = [
            stack.enter_context(patch.object(owner, name, autospec=True, side_effect=getattr(owner, name)))
            for owner, name in senders
        ]
        simulation.advance(simulation.problem.end)
        exchanges, *reductions = (spy.call_count / simulation.statistics.steps for spy in spies)
        nodes = simulation.nodes
        ghosts = simulation.equations.halo.global_numbers[nodes.owned :]
        owners = np.searchsorted(comm.allgather(nodes.index_map.local_range[0]), ghosts, side="right")
        neighbours, border = nodes.max([len(set(owners)), len(ghosts) / nodes.owned**0.5])
    if comm.rank == 0:
        print(
            f"{comm.size} ranks, a step: {exchanges:.2f} halo exchanges and {sum(reductions):.2f} reductions; "
            f"at most {neighbours:.0f} neighbours and {border:.1f}·√(own nodes) ghosts"
        )


if __name__ == "__main__":
    main()
