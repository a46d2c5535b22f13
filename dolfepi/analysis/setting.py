"""A scenario as the thresholds see it: equations without a mesh, and the same with one value changed."""

import copy
import functools
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from dolfepi.data.arrays import Array
from dolfepi.errors import InputError, suggest
from dolfepi.model.infected import closure
from dolfepi.model.symbolic import names_in
from dolfepi.scenario import values
from dolfepi.scenario.environment import Environment, all_needs, is_spatial
from dolfepi.scenario.problem import Problem
from dolfepi.solve.ode.equations import Equations


class NotFound(Exception):
    """There is no number to give. The message says why, in a sentence for the user."""


class Means(Environment):
    """The values on a mesh, each reduced to its mean over the domain."""

    def __init__(self, nodal: Environment, weights: Array) -> None:
        super().__init__(nodal.values, nodal.sites, nodal.t)
        self.nodal, self.weights = nodal, weights

    def lookup(self, name: str) -> Any:
        return self.evaluate(values.Value(lambda context: context.lookup(name), self._asker))

    def evaluate(self, value: values.Value) -> Any:
        found = self.nodal.at(self.t).evaluate(value)
        return float(self.weights @ found / self.weights.sum()) if np.ndim(found) else found


def mesh_means(problem: Problem) -> Means:
    """This builds the whole mesh on the calling rank."""
    from mpi4py import MPI

    from dolfepi.domain.distributed import build_mesh
    from dolfepi.domain.mesh_sites import MeshSites
    from dolfepi.domain.nodes import Nodes

    nodes = Nodes(build_mesh(problem, MPI.COMM_SELF), 1)
    sites = MeshSites(nodes, problem.declared.length_unit)
    return Means(Environment(problem.values, sites, problem.start), nodes.weights)


def with_value(problem: Problem, name: str, value: values.Value) -> Problem:
    changed = copy.copy(problem)
    changed.values = problem.values | {name: value}
    return changed


def susceptible_classes(problem: Problem) -> dict[str, str | None]:
    """For each infected compartment, the uninfected one that its members come from, if there is one."""
    infected, flows = problem.terms.infected, problem.declared.flows
    onward = {(str(flow.source), str(flow.target)) for flow in flows if flow.source in infected}
    entries = [flow for flow in flows if flow.infection and flow.source not in (None, *infected)]
    return {
        name: next((flow.source for flow in entries if name in closure([str(flow.target)], onward)), None)
        for name in infected
    }


def cleared(problem: Problem, state: Array) -> Array:
    """A state of the shape (compartments, sites), with its infected made susceptible or else removed."""
    names, state = list(problem.declared.compartments), state.copy()
    for name, susceptible in susceptible_classes(problem).items():
        if susceptible is not None:
            state[names.index(susceptible)] += state[names.index(name)]
        state[names.index(name)] = 0
    return state


class Setting:
    """States are flat, as in `Equations`, but hold no named flows. `t` is when the rates are frozen."""

    def __init__(self, problem: Problem, t: float, like: "Setting | None" = None) -> None:
        self.problem, self.t = problem, t
        environment = None
        if problem.kind == "mesh":
            means = like.equations.environment if like else mesh_means(problem)
            assert isinstance(means, Means)
            nodal = Environment(problem.values, means.sites, problem.start, means.nodal.memory)
            environment = Means(nodal, means.weights)
        self.equations: Equations = Equations(problem, like.equations if like else None, environment)
        self.names, self.sites = self.equations.compartments, self.equations.sites
        self.infected = self.mask(problem.terms.infected)
        self.initial = self.equations.initial_state()[: self.equations.unknowns]
        self.cleared = cleared(problem, self.initial.reshape(-1, self.sites)).ravel()

    def mask(self, names: Any) -> Any:
        return np.repeat([name in names for name in self.names], self.sites)

    def rates(self, state: Array, t: float | None = None) -> Array:
        return self.equations.rates(self.t if t is None else t, state)[: len(state)]

    def jacobian(self, state: Array) -> Array:
        """Dense, and with 0 for a slope that does not exist, as that of infection among nobody."""
        entries, rows, columns = self.equations.jacobian_entries(self.t, state)
        size, kept = len(state), (rows < len(state)) & np.isfinite(entries)
        return np.bincount(rows[kept] * size + columns[kept], entries[kept], size * size).reshape(size, size)

    @functools.cached_property
    def passive(self) -> Any:
        """The compartments that no rate reads, such as one that counts the dead."""
        return ~self.mask(names_in(*self.equations.formulas.rates))

    def tallies(self, state: Array) -> Any:
        """The passive compartments that keep filling at this state."""
        if not self.passive.any():
            return self.passive
        equations = self.equations
        local = equations.formulas.change(equations.densities(self.t, state), equations.inputs(self.t))
        return self.passive & self.mask([n for n, row in zip(self.names, local, strict=False) if row.any()])

    def describe(self, state: Array) -> dict[str, Any]:
        """Each compartment's value, or its list of values on patches. Tallies have no lasting value."""
        table, tallies = state.reshape(-1, self.sites), self.tallies(state)[:: self.sites]
        return {
            name: row.tolist() if self.equations.patches else float(row[0])
            for name, row, tally in zip(self.names, table, tallies, strict=True)
            if not tally
        }

    def same_without_infection(self, other: "Setting", near: Array, times: Iterable[float]) -> bool:
        """Whether the two start alike, and their uninfected change alike at a state of the size of `near`."""
        odd = (self.cleared + near + 1) * np.linspace(0.4, 0.9, len(near)) * ~self.infected
        return np.array_equal(self.cleared, other.cleared) and all(
            np.array_equal(self.rates(odd, t), other.rates(odd, t)) for t in times
        )

    def changed(self, name: str, number: float) -> "Setting":
        value = values.constant(number, self.problem.values[name].where)
        return Setting(with_value(self.problem, name, value), self.t, self)

    def scaled(self, name: str, factor: float) -> "Setting":
        """With one value multiplied by `factor`, everywhere and at all times."""
        plain = self.problem.values[name]
        value = replace(plain, evaluate=lambda context: factor * plain.evaluate(context))
        return Setting(with_value(self.problem, name, value), self.t, self)

    def adjustable(self) -> list[str]:
        """The parameters and variables that the equations or the initial state read."""
        equations = self.equations
        used = (name for value in (*equations.used, *self.problem.initial) for name in value.needs)
        needed = equations.environment.needs(used)
        return [name for name in self.problem.values if name in needed]


def check_adjustable(problem: Problem, name: str) -> None:
    """Refuse a name for --critical that does not stand for one number."""
    names = [each for each in problem.values if not each.startswith("@")]
    if f"{name}[0]" in names:
        raise InputError(f"--critical: {name} is a vector. Name {name}[0] or {name}[1].")
    if name not in names:
        offer = suggest(name, names, "parameters and variables")
        raise InputError(f"--critical: there is no parameter or variable '{name}'. {offer}")
    needs = all_needs(problem.values)[name]
    if "t" in needs or is_spatial(needs):
        raise InputError(
            f"--critical: {name} varies in {'time' if 't' in needs else 'space'}, so it has no one critical "
            "value. Multiply it by a name from [variables], such as factor = 1, and ask for that."
        )
