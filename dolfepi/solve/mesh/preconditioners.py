"""The linear solvers for Newton's method, from the cheapest to the surest."""

import math
from dataclasses import dataclass
from typing import Any

from petsc4py import PETSc

from dolfepi.solve.mesh.equations import Equations

# Above this many nodes a factorisation costs more than multigrid does.
MOST_NODES_TO_FACTOR = 50_000


@dataclass(frozen=True)
class Preconditioner:
    name: str
    options: dict[str, Any]
    patience: int  # with more Krylov iterations than this, the next one is worth its cost
    stiffest: float = math.inf  # it is not even tried above this h · stiffness


def ladder(equations: Equations, stiffness: float) -> list[Preconditioner]:
    """None of them pivots, which would leak rounding error into compartments that must stay exactly zero."""
    is_serial = equations.nodes.comm.size == 1
    direct: dict[str, Any]
    if is_serial:
        direct = {"pc_type": "lu"}
    elif PETSc.Sys.hasExternalPackage("mumps"):
        direct = {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "mat_mumps_cntl_1": 0.0}
        direct |= {"mat_mumps_icntl_6": 0, "mat_mumps_icntl_8": 0}
    else:
        direct = {"pc_type": "asm", "sub_pc_type": "lu"}
    nodes = equations.nodes.index_map.size_global
    is_small = nodes <= MOST_NODES_TO_FACTOR
    split: dict[str, Any] = {
        "pc_type": "fieldsplit",
        "pc_fieldsplit_type": "additive",
        "pc_fieldsplit_block_size": equations.count,
    }
    for index, moves in enumerate(equations.moves):
        own = {"pc_type": "jacobi"} if not moves else direct if is_small else _multigrid(nodes, stiffness)
        if equations.count == 1:
            split = own
        else:
            split |= {
                f"fieldsplit_{index}_{key}": value for key, value in (own | {"ksp_type": "preonly"}).items()
            }
    return [
        Preconditioner(
            "GMRES with ILU", {"pc_type": "ilu" if is_serial else "bjacobi"}, patience=25, stiffest=20
        ),
        Preconditioner(f"GMRES with {'LU' if is_small else 'multigrid'} per compartment", split, patience=60),
        Preconditioner("GMRES with LU", direct, patience=10**9),
    ]


def _multigrid(nodes: int, stiffness: float) -> dict[str, Any]:
    smoother = {"ksp_type": "richardson", "ksp_max_it": 1, "pc_type": "sor"}
    options: dict[str, Any] = {"pc_type": "gamg", "pc_gamg_threshold": 0.01}
    options |= {f"mg_levels_{key}": value for key, value in smoother.items()}
    if stiffness:
        # Levels coarser than one step's diffusion length gain nothing, and would spread noise ahead of a front.
        options["pc_gamg_coarse_eq_limit"] = max(10, int(nodes / max(stiffness / 2, 2)))
        options |= {f"mg_coarse_{key}": value for key, value in (smoother | {"ksp_max_it": 4}).items()}
        options["pc_gamg_parallel_coarse_grid_solver"] = True
    return options
