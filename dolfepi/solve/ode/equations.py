"""A problem without a mesh as a system of ordinary differential equations."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dolfepi.data.arrays import Array
from dolfepi.errors import InputError, SolveError
from dolfepi.scenario.environment import Environment
from dolfepi.scenario.problem import Problem
from dolfepi.scenario.sites import Sites
from dolfepi.scenario.values import Value
from dolfepi.solve.ode.formulas import Derivatives, formulas_of

if TYPE_CHECKING:
    from dolfepi.domain.patches import Network

type Entries = tuple[Array, NDArray[np.int64], NDArray[np.int64]]  # of a matrix, with their rows and columns


class Equations:
    """The state is flat: each compartment's count at every site, then each named flow's likewise."""

    def __init__(
        self, problem: Problem, like: "Equations | None" = None, environment: Environment | None = None
    ) -> None:
        """A problem on a mesh needs an `environment` that gives one number for each value."""
        self.problem = problem
        self.formulas = formulas_of(problem.terms)
        self.network: Network | None = None
        if problem.kind == "patches":
            from dolfepi.domain import patches

            self.network = patches.Network(problem, like.network if like else None)
        self.environment = environment or self._environment()
        self.patches = self.network.names if self.network else []
        self.sites = len(self.patches) or 1
        self.compartments = list(problem.declared.compartments)
        self.rows = [*self.compartments, *problem.declared.flow_names]
        self.unknowns = len(self.compartments) * self.sites
        self.inputs = self.reader(self.formulas.inputs)
        self.used = [*self.formulas.inputs.values(), self.formulas.switches]
        self.used += self.network.values if self.network else []
        self.varies = any(self.environment.varies_in_time(value.needs) for value in self.used)
        self._area = self.network.area(problem.start) if self.network else np.ones(1)
        self._travel = (problem.start, self.network.travel(problem.start)) if self.network else None

    def _environment(self) -> Environment:
        if self.network:
            return self.network.densities
        return Environment(self.problem.values, Sites(), self.problem.start)

    def reader(self, inputs: Mapping[str, Value]) -> Callable[[float], list[Any]]:
        """The function from a time to the inputs' values. It computes only those that change."""
        environment = self.environment.at(self.problem.start)
        first = [self._plain(environment.evaluate(value)) for value in inputs.values()]
        for (name, value), found in zip(inputs.items(), first, strict=True):
            if not np.isfinite(found).all():
                bad = int(np.argmin(np.isfinite(found)))
                where = self.problem.values.get(name, value).where
                raise InputError(
                    f"{where}: {name} is {np.ravel(found)[bad]}{self.place(bad) if np.ndim(found) else ''} "
                    "at the start. Give it a finite value."
                )
        changing = [(place, name) for place, name in enumerate(inputs) if environment.varies_in_time([name])]

        def read(t: float) -> list[Any]:
            found = first.copy()
            environment.at(t)
            for place, name in changing:
                found[place] = self._plain(environment.lookup(name))
            return found

        return read if changing else lambda t: first

    def _plain(self, value: Any) -> Any:
        return value if self.sites > 1 or type(value) is float else float(np.ravel(value)[0])

    def area(self, t: float) -> Array:
        return self.network.area(t) if self.network and self.network.area_varies else self._area

    def travel(self, t: float) -> sparse.csr_array:
        assert self.network is not None
        if self._travel is None or (self.network.travel_varies and t != self._travel[0]):
            self._travel = t, self.network.travel(t)
        return self._travel[1]

    def densities(self, t: float, state: Array) -> Array:
        return state[: self.unknowns].reshape(-1, self.sites) / self.area(t)

    def initial_state(self) -> Array:
        state = np.zeros((len(self.rows), self.sites))
        for row, name, value in zip(state, self.compartments, self.problem.initial, strict=False):
            row[:] = self._initial(value)
            if not (good := np.isfinite(row) & (row >= 0)).all():
                bad = int(good.argmin())
                raise InputError(
                    f"{value.where}: {name} starts at {row[bad]:g}{self.place(bad)}. Give 0 or more."
                )
        return state.ravel()

    def _initial(self, value: Value) -> Any:
        environment = self.network.counts if self.network else self.environment
        return environment.at(self.problem.start).evaluate(value)

    def rates(self, t: float, state: Array) -> Array:
        if self.network is None:
            return self.formulas.change.at_point(state[: self.unknowns].tolist(), self.inputs(t))
        change = (self.formulas.change(self.densities(t, state), self.inputs(t)) * self.area(t)).ravel()
        change[: self.unknowns] += self.travel(t) @ state[: self.unknowns]
        return change

    def jacobian(self, t: float, state: Array) -> sparse.coo_array:
        size = len(self.rows) * self.sites
        entries, rows, columns = self.jacobian_entries(t, state)
        return sparse.coo_array((entries, (rows, columns)), shape=(size, size))

    def jacobian_entries(self, t: float, state: Array) -> Entries:
        """Entries in the same place add up."""
        entries, rows, columns = self.entries(self.formulas.jacobian, t, state)
        if self.network is None:
            return entries, rows, columns
        travel = self.travel(t)
        return (
            np.concatenate([entries, travel.data]),
            np.concatenate([rows, np.repeat(np.arange(self.unknowns), np.diff(travel.indptr))]),
            np.concatenate([columns, travel.indices]),
        )

    def entries(self, derivatives: Derivatives, t: float, state: Array) -> Entries:
        """Derivatives at each site, placed in the layout of the state."""
        entries = derivatives.kernel(self.densities(t, state), self.inputs(t)).ravel()
        if self.sites == 1:
            return entries, derivatives.rows, derivatives.columns
        rows, columns = (
            (each[:, None] * self.sites + np.arange(self.sites)).ravel()
            for each in (derivatives.rows, derivatives.columns)
        )
        return entries, rows, columns

    def breaks(self, start: float, end: float) -> list[float]:
        """The times between `start` and `end` at which an input jumps, or a series has a corner."""
        if not self.varies:
            return []
        times = set(self.environment.jump_times(self.used, start, end))
        for series in {series for value in self.reached() for series in value.series}:
            times.update(series.knots(start, end))
        return sorted(times)

    def reached(self) -> list[Value]:
        """Every value that the rates read, directly or through others."""
        names = self.environment.needs(name for value in self.used for name in value.needs)
        return self.used + [
            self.problem.values[name] for name in sorted(names) if name in self.problem.values
        ]

    def small_last(self) -> NDArray[np.int64]:
        """An order in which pivoting cannot leak the rounding errors of the many into the infected."""
        infected = self.problem.terms.infected
        rank = [2 if name in infected else 1 if name in self.compartments else 0 for name in self.rows]
        return np.argsort(np.repeat(rank, self.sites), kind="stable")

    def site_of_each(self) -> NDArray[np.int64]:
        return np.tile(np.arange(self.sites), len(self.rows))

    def place(self, site: int) -> str:
        return f" in '{self.patches[site]}'" if self.patches else ""

    def label(self, unknown: int) -> str:
        return self.rows[unknown // self.sites] + self.place(unknown % self.sites)

    def check_inputs(self, t: float) -> None:
        for name, found in zip(self.formulas.inputs, self.inputs(t), strict=True):
            if not np.isfinite(found).all():
                raise SolveError(
                    f"at t = {t:.6g}, {name} is not a finite number. Check {self.problem.values[name].where}."
                )
