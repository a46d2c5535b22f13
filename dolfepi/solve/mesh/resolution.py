"""Whether the mesh resolves an invading front."""

import math

import numpy as np

from dolfepi.solve.mesh.checks import diffusivity_range
from dolfepi.solve.mesh.equations import Equations
from dolfepi.solve.mesh.kernel import State

_AHEAD = 1e-4  # a compartment is ahead of its front where it is below this share of its peak
_MOVING = 1e-4  # growth in which the compartments that diffuse have less of a share is local
_SAMPLE = 128


def thinnest_front(equations: Equations, state: State, peaks: list[float]) -> tuple[float, float, str]:
    """Where a front is thinnest for the cells: its width sqrt(α/growth rate), the cells' size and its compartment.

    Growth is the leading eigenvalue of the reactions among the compartments that have not arrived, and α their
    diffusivities weighted by its eigenvectors. The width is infinite if nothing invades.
    """
    nodes, names, top = equations.nodes, equations.binding.compartments, np.array(peaks)
    diffusivities = np.column_stack([diffusivity_range(equations, name, state)[1] for name in names])
    spacing, entries = nodes.spacing, equations.kernel.jacobian(state)
    is_ahead = (np.abs(state.own) < _AHEAD * top) | (top == 0)
    if equations.is_fixed is not None:
        # A compartment that is held at zero on a side has a boundary layer there, not a front.
        is_ahead &= ~equations.is_fixed
    for (row, column), values in zip(equations.kernel.pattern, entries, strict=True):
        if row == column:
            # What multiplies where it stands, without moving, is no part of a front.
            is_ahead[:, row] &= (diffusivities[:, row] > 0) | ~(values[: nodes.owned] > 0)
    candidates = np.flatnonzero(is_ahead[:, top > 0].any(axis=1))
    chosen = candidates[:: max(1, len(candidates) // _SAMPLE)]
    jacobians = np.zeros((len(chosen), len(names), len(names)))
    for (row, column), values in zip(equations.kernel.pattern, entries, strict=True):
        jacobians[:, row, column] = np.nan_to_num(values[chosen]) * (
            is_ahead[chosen, row] & is_ahead[chosen, column]
        )
    found = []
    if len(chosen):
        (growth, right), (_, left) = (_leading(each) for each in (jacobians, jacobians.transpose(0, 2, 1)))
        with np.errstate(all="ignore"):
            shares = left * right / (left * right).sum(axis=1, keepdims=True)
            widths = np.sqrt((shares * diffusivities[chosen]).sum(axis=1) / growth)
        moving = shares * (diffusivities[chosen] > 0)
        invades = (growth > 0) & (moving.sum(axis=1) > _MOVING) & (shares[:, top > 0].sum(axis=1) > 1e-9)
        if invades.any():
            # Nearly the worst node, so that one odd cell on the coast does not speak for the mesh.
            ranked = np.flatnonzero(invades)[np.argsort((widths / spacing[chosen])[invades])]
            worst = ranked[len(ranked) // 10]
            carrier = names[int(np.argmax(moving[worst]))]
            found.append((float(widths[worst]), float(spacing[chosen[worst]]), carrier))
    fronts = [front for each in nodes.comm.allgather(found) for front in each]
    return min(fronts, key=lambda front: front[0] / front[1], default=(math.inf, 1.0, ""))


def _leading(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values, vectors = np.linalg.eig(matrices)
    every, best = np.arange(len(matrices)), values.real.argmax(axis=1)
    return values.real[every, best], np.abs(vectors[every, :, best])
