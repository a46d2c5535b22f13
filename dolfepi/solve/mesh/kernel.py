"""The compiled nodal kernels of one model, and the arrays that they read."""

import ctypes
from collections.abc import Sequence
from ctypes import c_double, c_long, c_void_p
from typing import Any

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from dolfepi.model.symbolic import names_in, symbol
from dolfepi.scenario.environment import Environment
from dolfepi.solve.mesh.codegen import Reactions
from dolfepi.solve.mesh.compiler import compile_library

_PADDING = 16
_FourPointers, _FourNumbers = c_void_p * 4, c_double * 4


class State:
    """A value for each compartment at each node, then at the neighbours' nodes that this rank reads."""

    def __init__(self, owned: int, ghosts: int, count: int) -> None:
        size = (owned + ghosts) * count
        memory = np.zeros(size + 2 * _PADDING)
        skip = -memory.ctypes.data // 8 % 8  # start on a cache line
        self.values = memory[skip : skip + size].reshape(-1, count)
        self.own = self.values[:owned]
        self.address = memory.ctypes.data + 8 * skip


class _System(ctypes.Structure):
    _fields_ = (
        ("nodes", c_long),
        ("operators", c_long),
        *(
            (name, c_void_p)
            for name in (
                "row_starts",
                "columns",
                "entries",
                "diagonal",
                "uses",
                "inputs",
                "fields",
                "source",
                "fixed",
            )
        ),
    )


_SIGNATURES = {
    "rates": [c_void_p] * 3,
    "sweep": [c_void_p, c_double, *[c_void_p] * 6],
    "jacobian": [c_void_p] * 3,
    "smallest_pivot": [c_void_p] * 3,
    "accumulate": [c_void_p, c_void_p, c_double, c_double, c_void_p, c_void_p],
    "begin_step": [c_long, c_void_p, c_void_p, c_double, *[c_void_p] * 3],
    "end_step": [c_long, c_void_p, c_double, c_void_p, c_void_p],
    "extremes": [c_long, *[c_void_p] * 3],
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

    def __init__(self, reactions: Reactions, nodes: int, comm: MPI.Comm) -> None:
        self.reactions, self.nodes, self.count = reactions, nodes, len(reactions.states)
        self.pattern = reactions.pattern
        self._library = compile_library(reactions.recipe(), reactions.source, comm)
        for name, arguments in _SIGNATURES.items():
            function = getattr(self._library, name)
            function.argtypes, function.restype = arguments, c_double if name == "smallest_pivot" else None
        self._system = _System(nodes=nodes)
        self._address = ctypes.addressof(self._system)
        self._held: dict[str, Any] = {}
        self._inputs = np.zeros(len(reactions.uniform))
        self._fields = np.zeros((len(reactions.fields), nodes))
        self._point_at(
            inputs=self._inputs, fields=np.array([row.ctypes.data for row in self._fields], dtype=np.uintp)
        )
        self._timed: list[tuple[NDArray[Any], int, str]] = []
        self.guard = np.zeros(self.count)  # an iterate above it does not jump below zero
        self._measures = np.zeros((4, self.count))
        self._sweep_addresses = self.guard.ctypes.data, self._measures.ctypes.data

    def _point_at(self, **arrays: NDArray[Any] | None) -> None:
        self._held |= arrays
        for name, array in arrays.items():
            setattr(self._system, name, None if array is None else array.ctypes.data)

    def load(self, environment: Environment) -> None:
        """Take every input from a new environment."""
        slots = [(self._inputs, index, each.name) for index, each in enumerate(self.reactions.uniform)]
        slots += [(self._fields, index, each.name) for index, each in enumerate(self.reactions.fields)]
        self._timed = slots
        self.update(environment)
        self._timed = [slot for slot in slots if environment.varies_in_time([slot[2]])]

    def update(self, environment: Environment) -> None:
        """Take the inputs that vary in time."""
        for array, index, name in self._timed:
            value = environment.lookup(name)
            array[index] = value if isinstance(value, float) else value[: self.nodes]

    def set_transport(
        self,
        row_starts: NDArray[np.int32],
        columns: NDArray[np.int32],
        entries: Any,
        diagonal: Any,
        uses: Any,
    ) -> None:
        """`entries` is (entries off the diagonal, operators), `diagonal` (operators, nodes), `uses` (operators, compartments)."""
        lanes = 2 if self.count <= 2 else 4 if self.count <= 4 else 8
        padded = np.pad(np.asarray(uses, dtype=float), ((0, 0), (0, -self.count % lanes)))
        self._system.operators = len(uses)
        self._point_at(
            row_starts=row_starts,
            columns=columns,
            entries=np.ascontiguousarray(entries),
            diagonal=np.ascontiguousarray(diagonal),
            uses=np.ascontiguousarray(padded),
        )

    def set_source(self, source: NDArray[np.float64] | None) -> None:
        self._point_at(source=None if source is None else np.ascontiguousarray(source))

    def set_fixed(self, fixed: NDArray[np.bool_] | None) -> None:
        self._point_at(fixed=fixed)

    def rates(self, state: State, out: State) -> None:
        self._library.rates(self._address, state.address, out.address)

    def sweep(
        self, h: float, state: State, known: State, following: State, rates: State
    ) -> NDArray[np.float64]:
        """Returns, per compartment, the largest residual, correction, value and negative of a value."""
        guard, measures = self._sweep_addresses
        self._library.sweep(
            self._address, h, guard, state.address, known.address, following.address, rates.address, measures
        )
        return self._measures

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
        self,
        states: Sequence[State],
        weights: Sequence[float],
        h: float,
        rates: State,
        known: State,
        guess: State,
    ) -> None:
        size = self.nodes * self.count
        self._library.begin_step(
            size, _four(states), _FourNumbers(*weights), h, rates.address, known.address, guess.address
        )

    def end_step(self, known: State, h: float, rates: State, out: State) -> None:
        self._library.end_step(self.nodes * self.count, known.address, h, rates.address, out.address)

    def extremes(self, states: Sequence[State], weights: Sequence[float] = (1.0,)) -> NDArray[np.float64]:
        """Per compartment, the largest value of a weighted sum of up to four states, then of its negative."""
        out = np.empty((2, self.count))
        self._library.extremes(self.nodes, _four(states), _FourNumbers(*weights), out.ctypes.data)
        return out


def _four(states: Sequence[State]) -> Any:
    return _FourPointers(*[state.address for state in states], *[states[0].address] * (4 - len(states)))
