"""The principal eigenvalue of F x = R0 V x on a mesh, by SLEPc."""

import math
from typing import Any

import numpy as np
from slepc4py import SLEPc

from dolfepi.analysis.linearisation import Block, destroying, make_direct
from dolfepi.analysis.setting import NotFound
from dolfepi.data.arrays import Array

_MOST_ROUNDS = 30
_DEPTH = 1e-7  # how far below its peak an eigenfunction is trusted in one round


def principal_pair(block: Block, F: Any, V: Any) -> tuple[float, Array | None]:
    """R0, and the infected that belong to it as (own nodes, compartments). `F` and `V` are rescaled in place.

    Slow diffusion crowds the eigenvalues, so each round shifts to just above the last one's. Wind makes the
    eigenfunction span many decades and the eigenvalue sensitive, so each round divides by the last eigenfunction.
    """
    nodes, shape = block.nodes, (block.nodes.owned, len(block.chosen))
    stay = block.solve(V, np.ones(shape))
    with destroying(V.getDiagonal()) as diagonal:
        stays = None if stay is None else stay.ravel() * diagonal.array
    if stays is None or nodes.max(np.abs(stays).max(initial=0)) > 1e13 or nodes.sum(stays.sum()) <= 0:
        return math.inf, None
    number, logarithm, margin = None, np.zeros(shape), 0.05
    for _ in range(_MOST_ROUNDS):
        former = number
        number, vector = _solve(block, F, V, None if former is None else former * (1 + margin))
        if number <= 0:
            return 0.0, None
        sizes = np.abs(vector).reshape(shape)
        peaks = np.maximum(nodes.max(sizes.max(axis=0, initial=0)), 1e-100)
        scale = np.maximum(sizes, _DEPTH * peaks)
        if former is not None:
            gap = abs(number / former - 1)
            is_positive = nodes.max(-vector.min(initial=0)) < 1e-2 * peaks.max()
            if gap < 1e-9 and is_positive:
                logarithm += np.log(np.maximum(sizes, 1e-300))
                return number, np.exp(logarithm - nodes.max(logarithm.max(initial=-np.inf)))
            margin = min(max(3 * gap, 1e-4), 1.0) if is_positive else 10 * margin
        logarithm += np.log(scale)
        with destroying(F.createVecLeft()) as left, destroying(F.createVecRight()) as right:
            left.array[:], right.array[:] = 1 / scale.ravel(), scale.ravel()
            F.diagonalScale(left, right)
            V.diagonalScale(left, right)
    raise NotFound("The spatial R0 did not converge. Try a finer mesh, or a smaller domain.")


def _solve(block: Block, F: Any, V: Any, shift: float | None) -> tuple[float, Array]:
    """The eigenvalue nearest to `shift`, or a first guess at the largest."""
    with destroying(SLEPc.EPS().create(block.nodes.comm)) as solver, destroying(F.createVecRight()) as vector:
        solver.setOperators(F, V)
        solver.setProblemType(SLEPc.EPS.ProblemType.GNHEP)
        solver.setDimensions(1, min(30, F.getSize()[0]))
        solver.setTolerances(1e-3 if shift is None else 1e-10, 300)
        if shift is None:
            # With vectors, −R0 is an eigenvalue too.
            solver.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
        else:
            solver.setTarget(shift)
            solver.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
            solver.getST().setType(SLEPc.ST.Type.SINVERT)
        make_direct(solver.getST().getKSP())
        vector.set(1.0)
        solver.setInitialSpace([vector])
        solver.solve()
        if solver.getConverged() < 1:
            raise NotFound("The spatial R0 did not converge. Try a finer mesh, or a smaller domain.")
        number = solver.getEigenpair(0, vector).real
        return block.nodes.comm.bcast(float(number)), vector.array * math.copysign(1, vector.sum())
