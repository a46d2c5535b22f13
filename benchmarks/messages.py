"""Count what a step of the benchmark problem sends: `mpirun -n N python benchmarks/messages.py`."""

from typing import Any

from mpi4py import MPI

import numpy as np

from dolfepi import Scenario
from dolfepi.scenario.problem import Problem
from dolfepi.solve.mesh.simulation import MeshSimulation

CHANGES = {
    "domain.rectangle": [0, 0, 160, 80],
    "domain.cells": [352, 176],
    "parameters.alpha_H": 0.2,
    "parameters.alpha_M": 0.1,
    "parameters.W": [0.03, 0.01],
}


class Counting(MPI.Intracomm):
    reductions = 0

    def Allreduce(self, *arguments: Any, **options: Any) -> None:
        Counting.reductions += 1
        super().Allreduce(*arguments, **options)


def main() -> None:
    comm, exchanges = MPI.COMM_WORLD, 0
    with MeshSimulation(Problem(Scenario.load("malaria/rectangle", CHANGES)), comm) as simulation:
        nodes, halo = simulation.nodes, simulation.equations.halo
        nodes.comm, fill = Counting(nodes.comm), halo.fill

        def counted_fill(state: Any) -> None:
            nonlocal exchanges
            exchanges += 1
            fill(state)

        halo.fill = counted_fill
        simulation.advance(simulation.problem.end)
        steps, ghosts = simulation.statistics.steps, halo.global_numbers[nodes.owned :]
        owners = np.searchsorted(comm.allgather(nodes.index_map.local_range[0]), ghosts, side="right")
        neighbours, border = (
            comm.allreduce(each, op=MPI.MAX) for each in (len(set(owners)), len(ghosts) / nodes.owned**0.5)
        )
    if comm.rank == 0:
        print(
            f"{comm.size} ranks, a step: {exchanges / steps:.2f} halo exchanges and {Counting.reductions / steps:.2f} "
            f"reductions; at most {neighbours} neighbours and {border:.1f}·√(own nodes) ghosts"
        )


if __name__ == "__main__":
    main()
