"""Solve exactly for the few nodes of a map's smallest cells, which alone would make the sweeps crawl."""

from typing import Any

import numpy as np

from dolfepi.data.arrays import Array
from dolfepi.solve.mesh.equations import Equations
from dolfepi.solve.mesh.kernel import State
from dolfepi.solve.mesh.stage import Stage

_TIGHT = 1.7  # times the typical stiffness
_HARMLESS = 0.5  # h · stiffness at which a node needs no help
_MOST_NODES = 20_000
_STEPS_BETWEEN_LOOKS = 4


class SmallCells:
    """After a sweep, put right what it got wrong at those nodes by lagging their neighbours."""

    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        self._on_diagonal = [
            index for index, (row, column) in enumerate(equations.kernel.pattern) if row == column
        ]
        self._steps = 0
        self._tight = np.empty(0, dtype=np.intp)
        self.forget()

    def forget(self) -> None:
        self._stiffness, self._load = np.nan, self._equations.loads
        self._factors: Any = None

    def prepare(self, h: float, state: State) -> None:
        """The factors only precondition, so they stay until the step or the reactions have changed much."""
        equations = self._equations
        if h * equations.stiffest <= _HARMLESS:
            self._factors, self._stiffness = None, np.nan
            return
        self._steps += 1
        if 0.9 < h * equations.stiffness / self._stiffness < 1.1 and self._load == equations.loads:
            if self._factors is None or self._steps % _STEPS_BETWEEN_LOOKS:
                return
            now = h * equations.kernel.jacobian(state)[np.ix_(self._on_diagonal, self._tight)]
            if (np.abs(now - self._reacting) < 0.25 * (1 + np.abs(self._reacting))).all():
                return
        self.forget()
        self._stiffness, self._steps = h * equations.stiffness, 0
        stiffness = equations.transport.diagonals.max(axis=0)
        tight = np.flatnonzero(stiffness > max(_TIGHT * equations.stiffness, _HARMLESS / h))
        if tight.size:
            self._tight = np.sort(tight[np.argsort(stiffness[tight])[-_MOST_NODES:]])
            self._factor(self._tight, h, state)

    def _factor(self, tight: np.ndarray, h: float, state: State) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        equations, transport, count = self._equations, self._equations.transport, self._equations.count
        owned, size = equations.nodes.owned, len(tight) * count
        chosen = np.flatnonzero(np.isin(transport.rows, tight) & (transport.columns < owned))
        entries = h * transport.operators[:, chosen].T @ transport.uses
        rows = np.searchsorted(tight, transport.rows[chosen])[:, None] * count + np.arange(count)
        read, columns = np.unique(
            transport.columns[chosen, None] * count + np.arange(count), return_inverse=True
        )
        own = (tight[:, None] * count + np.arange(count)).ravel()
        is_free = sparse.diags_array(
            np.ones(size) if equations.is_fixed is None else 1.0 - equations.is_fixed.ravel()[own]
        )

        def moving(kept: Any) -> Any:
            triples = (entries * kept).ravel(), (rows.ravel(), columns.ravel())
            return sparse.csr_array(is_free @ sparse.csr_array(triples, shape=(size, len(read))))

        pairs = np.array(equations.kernel.pattern, dtype=int).reshape(-1, 2)
        places = [(np.arange(len(tight)) * count + pairs[:, [side]]).ravel() for side in (0, 1)]
        slopes = h * equations.kernel.jacobian(state)[:, tight]
        self._reacting = slopes[self._on_diagonal]
        reacting = sparse.csr_array((slopes.ravel(), places), shape=(size, size))
        self._read, self._own, self._own_among_read = read, own, np.searchsorted(read, own)
        self._lagged = moving(~transport.is_diagonal[chosen, None])
        matrix = sparse.eye_array(size) + moving(True)[:, self._own_among_read] - is_free @ reacting
        try:
            # Without pivoting, a compartment that is exactly zero stays so.
            self._factors = splu(
                sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"Equil": False}
            )
        except RuntimeError:  # singular: the plain sweeps will find that this step fails
            self._factors = None

    def sweep(self, stage: Stage, weights: Array | None, older: State, state: State, out: State) -> None:
        """`Kernel.improve`, then the correction."""
        kernel = self._equations.kernel
        if self._factors is None:
            kernel.improve(stage.h, stage.known, weights, older, state, out)
            return
        earliest, earlier = older.values.take(self._read), state.values.take(self._read)
        kernel.improve(stage.h, stage.known, weights, older, state, out)
        swept = out.values.take(self._read)
        if weights is None:
            correction = self._factors.solve(self._lagged @ (swept - earlier))
        else:
            plain = ((swept - earliest).reshape(-1, kernel.count) / weights).ravel() + earliest
            correction = (
                self._factors.solve(self._lagged @ (plain - earlier)).reshape(-1, kernel.count) * weights
            ).ravel()
        corrected = swept[self._own_among_read] - correction
        if corrected.min() < 0:
            # As in the sweep, an iterate crosses zero only from close by.
            start = earlier[self._own_among_read]
            crossing = (corrected < 0) & (start > np.tile(kernel.guard, len(self._tight)))
            corrected[crossing] = 1e-3 * start[crossing]
        out.values.reshape(-1)[self._own] = corrected
