"""The compiled nodal kernels of one model, and the arrays that they read."""

import ctypes
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from ctypes import c_double, c_long, c_uint, c_void_p
from typing import TYPE_CHECKING, Any

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from dolfepi.model.symbolic import names_in, symbol
from dolfepi.scenario.environment import Environment
from dolfepi.solve.mesh.codegen import Reactions
from dolfepi.solve.mesh.compiler import compile_library

if TYPE_CHECKING:
    from dolfepi.solve.mesh.transport import Transport

_SLICE, _VECTOR = 4, 8  # as in kernel.c, at its widest
_FourPointers, _FourNumbers = c_void_p * 4, c_double * 4


class State:
    """A value for each compartment at each node, then at the neighbours' nodes that this rank reads."""

    def __init__(self, owned: int, ghosts: int, count: int) -> None:
        size = (owned + ghosts) * count
        memory = np.zeros(size + _VECTOR * (count + 2))
        skip = -memory.ctypes.data // 8 % 8  # start on a cache line
        self.values = memory[skip : skip + size].reshape(-1, count)
        self.own = self.values[:owned]
        self.address = memory.ctypes.data + 8 * skip


_ARRAYS = (
    "slice_starts",
    "offsets",
    "entries",
    "diagonal",
    "uses",
    "inputs",
    "fields",
    "weights",
    "source",
    "fixed",
)


class _System(ctypes.Structure):
    _fields_ = (
        *((name, c_long) for name in ("nodes", "operators", "padded_nodes")),
        *((name, c_void_p) for name in _ARRAYS),
    )


_SIGNATURES: dict[str, tuple[Any, list[Any]]] = {
    "improve": (None, [c_void_p, c_double, *[c_void_p] * 6]),
    "evaluate": (None, [c_void_p, c_double, *[c_void_p] * 4]),
    "jacobian": (None, [c_void_p] * 3),
    "smallest_pivot": (c_double, [c_void_p] * 3),
    "accumulate": (None, [c_void_p, c_void_p, c_double, c_double, c_void_p, c_void_p]),
    "begin_step": (None, [c_long, c_void_p, c_void_p, c_double, c_double, *[c_void_p] * 3]),
    "extremes": (None, [c_long, *[c_void_p] * 3]),
    "flush_subnormals": (c_uint, []),
    "restore_subnormals": (None, [c_uint]),
}


def reactions_of(
    states: Sequence[Any], rates: Sequence[Any], flows: Sequence[Any], environment: Environment
) -> Reactions:
    names = sorted(names_in(*rates, *flows) - names_in(*states))
    fields = [name for name in names if environment.varies_in_space([name])]
    uniform = [name for name in names if name not in fields]
    return Reactions(
        tuple(states), tuple(rates), tuple(flows), tuple(map(symbol, uniform)), tuple(map(symbol, fields))
    )


class Kernel:
    """Every method works on this rank's own nodes and sends no message. kernel.c says what each computes."""

    def __init__(self, reactions: Reactions, weights: NDArray[np.float64], comm: MPI.Comm) -> None:
        self.reactions, self.nodes, self.count = reactions, len(weights), len(reactions.states)
        self.pattern = reactions.pattern
        self._library = compile_library(reactions.recipe(), reactions.source, comm)
        for name, (result, arguments) in _SIGNATURES.items():
            function = getattr(self._library, name)
            function.restype, function.argtypes = result, arguments
        self._system = _System(nodes=self.nodes, padded_nodes=self.nodes + -self.nodes % _VECTOR)
        self._address = ctypes.addressof(self._system)
        self._held: dict[str, Any] = {}
        self._inputs = np.zeros(len(reactions.uniform))
        self._fields = np.zeros((len(reactions.fields), self.nodes))
        addresses = np.array([row.ctypes.data for row in self._fields], dtype=np.uintp)
        self._point_at(inputs=self._inputs, fields=addresses, weights=np.ascontiguousarray(weights))
        self._timed: list[tuple[NDArray[Any], int, str]] = []
        self.kept: Any = None  # marks the transport's entries off the diagonal that are not zero
        self.guard = np.zeros(self.count)  # an iterate above it does not jump below zero
        measures = np.zeros(3 * self.count + len(reactions.flows))
        self._extremes, self.flow_totals = (
            measures[: 3 * self.count].reshape(3, -1),
            measures[3 * self.count :],
        )
        self._guard_address, self._measures_address = self.guard.ctypes.data, measures.ctypes.data

    def _point_at(self, **arrays: NDArray[Any] | None) -> None:
        self._held |= arrays
        for name, array in arrays.items():
            setattr(self._system, name, None if array is None else array.ctypes.data)

    def load(self, environment: Environment) -> None:
        """Take every input from a new environment."""
        slots: list[Any] = [
            (self._inputs, index, each.name) for index, each in enumerate(self.reactions.uniform)
        ]
        slots += [(self._fields, index, each.name) for index, each in enumerate(self.reactions.fields)]
        self._timed = slots
        self.update(environment)
        self._timed = [slot for slot in slots if environment.varies_in_time([slot[2]])]

    def update(self, environment: Environment) -> None:
        """Take the inputs that vary in time."""
        for array, index, name in self._timed:
            value = environment.lookup(name)
            array[index] = value if isinstance(value, float) else value[: self.nodes]

    def set_transport(self, transport: "Transport") -> None:
        """Lay the matrices out in slices of rows, without the entries that are zero in all of them."""
        kept = transport.operators.any(axis=0) & ~transport.is_diagonal
        if self.kept is None or not np.array_equal(kept, self.kept):
            self.kept, rows, padded = kept, transport.rows[kept], self._system.padded_nodes
            lengths = np.bincount(rows, minlength=padded)
            widths = lengths.reshape(-1, _SLICE).max(axis=1)
            starts = np.concatenate([[0], np.cumsum(widths)])
            within_row = np.arange(len(rows)) - (np.cumsum(lengths) - lengths)[rows]
            self._places = (starts[rows // _SLICE] + within_row) * _SLICE + rows % _SLICE
            # Padding reads the slice's first node, which is in the cache anyway.
            offsets = np.repeat(np.arange(0, padded, _SLICE), widths * _SLICE)
            offsets[self._places] = transport.columns[kept]
            self._point_at(
                slice_starts=starts.astype(np.int32), offsets=(offsets * self.count).astype(np.int32)
            )
        operators = self._system.operators = len(transport.uses)
        entries = np.zeros((len(self._held["offsets"]), operators))
        diagonal = np.zeros((operators, self._system.padded_nodes))
        uses = np.zeros((operators, self.count + -self.count % _VECTOR))
        for index, operator in enumerate(transport.operators):
            entries[self._places, index] = operator[kept]
        diagonal[:, : self.nodes], uses[:, : self.count] = transport.diagonals, transport.uses
        self._point_at(entries=entries, diagonal=diagonal, uses=uses)

    def set_source(self, source: NDArray[np.float64] | None) -> None:
        self._point_at(source=None if source is None else np.ascontiguousarray(source))

    def set_fixed(self, fixed: NDArray[np.bool_] | None) -> None:
        self._point_at(fixed=fixed)

    def rates(self, state: State, out: State) -> None:
        self._library.evaluate(self._address, 1.0, state.address, None, out.address, self._measures_address)

    def improve(
        self,
        h: float,
        known: State,
        weights: NDArray[np.float64] | None,
        older: State,
        state: State,
        out: State,
    ) -> None:
        self._library.improve(
            self._address,
            h,
            self._guard_address,
            None if weights is None else weights.ctypes.data,
            older.address,
            state.address,
            known.address,
            out.address,
        )

    def evaluate(self, h: float, state: State, known: State, out: State) -> NDArray[np.float64]:
        """Returns, per compartment, the largest residual, value and negative of a value. Sets `flow_totals`."""
        self._library.evaluate(
            self._address, h, state.address, known.address, out.address, self._measures_address
        )
        return self._extremes

    def jacobian(self, state: State) -> NDArray[np.float64]:
        """The reactions' derivatives, as (entries of `pattern`, nodes)."""
        entries = np.empty((len(self.pattern), self.nodes))
        self._library.jacobian(self._address, state.address, entries.ctypes.data)
        return entries

    def smallest_pivot(self, steps: NDArray[np.float64], state: State) -> float:
        return self._library.smallest_pivot(self._address, steps.ctypes.data, state.address)

    def accumulate(
        self, state: State, old_weight: float, new_weight: float, latest: State, sums: State
    ) -> None:
        self._library.accumulate(
            self._address, state.address, old_weight, new_weight, latest.address, sums.address
        )

    def begin_step(
        self, states: Sequence[State], weights: Sequence[float], scale: float, keep: float, *arrays: State
    ) -> None:
        before, known, guess = arrays
        self._library.begin_step(
            self.nodes * self.count,
            _four(states),
            _FourNumbers(*weights),
            scale,
            keep,
            before.address,
            known.address,
            guess.address,
        )

    @contextmanager
    def without_subnormals(self) -> Iterator[None]:
        mode = self._library.flush_subnormals()
        try:
            yield
        finally:
            self._library.restore_subnormals(mode)

    def extremes(self, states: Sequence[State], weights: Sequence[float] = (1.0,)) -> NDArray[np.float64]:
        """Per compartment, the largest value of a weighted sum of up to four states, then of its negative."""
        out = np.empty((2, self.count))
        self._library.extremes(self.nodes, _four(states), _FourNumbers(*weights), out.ctypes.data)
        return out


def _four(states: Sequence[State]) -> Any:
    return _FourPointers(*[state.address for state in states], *[states[0].address] * (4 - len(states)))
