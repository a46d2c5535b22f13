"""The spatial R0: the next-generation operator with diffusion, wind and boundary conditions."""

from contextlib import ExitStack, closing, suppress
from pathlib import Path

from mpi4py import MPI

import numpy as np
from scipy import sparse

from dolfepi.analysis.eigenproblem import principal_pair
from dolfepi.analysis.generation import in_chains
from dolfepi.analysis.linearisation import Block, destroying, new_infections_only, rates_at, state_of
from dolfepi.analysis.mesh_settling import fastest_rate, felt_by_the_infected, is_at_rest, settle_on_mesh
from dolfepi.analysis.results import Analysis
from dolfepi.analysis.sensitivity import above_one
from dolfepi.analysis.setting import NotFound, Setting, cleared, with_value
from dolfepi.analysis.settling import settle
from dolfepi.analysis.survey import add_critical, finite, note, noting
from dolfepi.data.arrays import Array
from dolfepi.errors import InputError
from dolfepi.model.symbolic import names_in, symbol
from dolfepi.parallel import on_root
from dolfepi.scenario import values
from dolfepi.scenario.environment import is_spatial
from dolfepi.scenario.problem import Problem
from dolfepi.solve.mesh.assembled import Entries
from dolfepi.solve.mesh.equations import Equations
from dolfepi.solve.mesh.simulation import MeshSimulation


def add_spatial(
    problem: Problem, mixed: Setting | None, result: Analysis, picture: Path | None, comm: MPI.Intracomm
) -> None:
    """Collective. `mixed` is the problem's well-mixed counterpart, on rank 0."""
    result["r0_spatial"] = None
    with ExitStack() as stack, np.errstate(all="ignore"):
        simulation = stack.enter_context(MeshSimulation(problem, comm))
        operator = stack.enter_context(closing(Operator(simulation, mixed, result)))
        for sentence in (*simulation.facts()["notes"], *simulation.sites.warnings):
            note(result, sentence)
        with noting(result):
            number, infected = operator.principal(problem)
            result["r0_spatial"] = finite(number)
            if infected:
                from dolfepi.analysis.eigenmap import add_map

                add_map(simulation.nodes, infected, result, picture)
        if "critical_parameter" in result:
            name = result["critical_parameter"]

            def excess(value: float) -> float:
                constant = values.constant(value, problem.values[name].where)
                return above_one(operator.principal(with_value(problem, name, constant))[0])

            # Where the threshold is a population's extinction, the search is long and its answer the well-mixed one.
            with suppress(NotFound):
                known = result["critical"].get("r0")
                if known and excess(known * (1 - 1e-6)) * excess(known * (1 + 1e-6)) < 0:
                    result["critical"]["r0_spatial"] = known
                    return
            add_critical(result, "r0_spatial", excess, simulation.equations.environment.lookup(name), 1e-7)


class Operator:
    """F comes from the same discretisation of the new infections alone, and V from all the rest."""

    def __init__(self, simulation: MeshSimulation, mixed: Setting | None, result: Analysis) -> None:
        self._simulation, self._equations, self._mixed = simulation, simulation.equations, mixed
        self._new_infections = new_infections_only(simulation.problem)
        self._gains = Equations(self._new_infections, simulation.nodes, self._equations.environment)
        self._t, self._settles = result["time"], result["at"] != "initial"
        self._names = list(simulation.problem.declared.compartments)
        self._infected = [self._names.index(name) for name in result["infected"]]
        self._last: tuple[Array, Array] | None = (
            None  # what tells a search for the disease-free state, and its end
        )

    def principal(self, problem: Problem) -> tuple[float, dict[str, Array]]:
        equations, gains = self._equations, self._gains
        own = self._disease_free(problem)
        gains.load(self._new_infections, equations.environment)
        gains.set_time(self._t)
        changes = equations.jacobian(state_of(equations, own), 1.0, mass=0.0)
        rows, columns, slopes = gains.jacobian(state_of(gains, own), -1.0, mass=0.0)
        if equations.is_fixed is not None:
            first = equations.nodes.index_map.local_range[0] * equations.count
            slopes = np.where(equations.is_fixed.ravel()[rows - first], 0.0, slopes)
        chosen = self._chained((rows, columns, slopes), changes)
        if not chosen:
            return 0.0, {}
        block = Block(equations, chosen)
        new, others = block.restricted((rows, columns, slopes)), block.restricted(changes)
        lowest, highest = equations.nodes.max([-new[2].min(initial=0), new[2].max(initial=0)])
        if lowest > (1e-6 if equations.lumped else 1) * highest:
            raise NotFound("The spatial R0 is not defined: an infection flow is negative somewhere.")
        with destroying(block.matrix(new)) as F, destroying(block.matrix(new, others)) as V:
            number, infected = principal_pair(block, F, V)
        names = [self._names[place] for place in chosen]
        return number, {} if infected is None else dict(zip(names, infected.T, strict=True))

    def close(self) -> None:
        self._gains.close()

    def _chained(self, *sides: Entries) -> list[int]:
        """The infected compartments on some closed chain of infections."""
        count, links = len(self._names), []
        for rows, columns, slopes in sides:
            pairs = (rows % count * count + columns % count)[(slopes != 0) & np.isfinite(slopes)]
            met = self._equations.nodes.max(np.bincount(pairs, minlength=count**2)).reshape(count, count)
            links.append(sparse.csr_array(met[self._infected][:, self._infected]))
        return np.array(self._infected)[in_chains(*links)].tolist()

    def _disease_free(self, problem: Problem) -> Array:
        equations, nodes = self._equations, self._equations.nodes
        self._simulation.restart(problem)
        equations.set_time(self._t)
        start = state_of(equations, cleared(problem, self._simulation.state.T).T)
        equations.impose(start)
        self._require_no_influx(start.own)
        if not self._settles:
            return start.own
        odd = (start.own + 1) * (1.5 + np.sin(nodes.points[: nodes.owned].sum(axis=1)))[:, None]
        odd[:, self._infected] = 0
        signature = np.hstack([start.own, rates_at(equations, odd)])
        if self._last is None or nodes.max(not np.array_equal(signature, self._last[0])):
            self._last = signature, settle_on_mesh(problem, equations, self._head_start(problem, start.own))
        self._require_no_influx(self._last[1])
        return self._last[1]

    def _head_start(self, problem: Problem, start: Array) -> Array:
        """Where the uninfected live alike everywhere, and forget their start, they settle as if well mixed."""
        equations, nodes = self._equations, self._equations.nodes
        felt = felt_by_the_infected(problem, equations)
        means = nodes.sum(nodes.weights @ start) / nodes.area
        has_gaps = (nodes.max((start <= 0).any(axis=0)) > 0) & (means > 0)
        if has_gaps[felt].any():
            return start
        rest = on_root(nodes.comm, lambda: _uniform_rest(problem, self._mixed, means, felt))
        if rest is None:
            return start
        own = np.tile(rest, (nodes.owned, 1))
        return own if is_at_rest(equations, own, felt, 1e3 * fastest_rate(problem, equations, own)) else start

    def _require_no_influx(self, own: Array) -> None:
        present = (own != 0) | (rates_at(self._equations, own) != 0)
        influx = self._equations.nodes.max(present[:, self._infected].any(axis=0))
        if influx.any():
            raise NotFound(
                f"There is no disease-free state on the mesh: {self._names[self._infected[influx.argmax()]]} fills "
                "even when nobody is infected. Set the imported infections, and its boundary values, to 0."
            )


def _uniform_rest(problem: Problem, like: Setting | None, means: Array, felt: list[int]) -> Array | None:
    """The well-mixed disease-free state, unless it depends on the place or on the sizes at the start."""
    terms = problem.terms
    names = {terms.states[place].name for place in felt}
    healthy = {symbol(name): 0 for name in terms.infected}
    read = names_in(*(terms.rates()[place].xreplace(healthy) for place in felt))
    bounded = any(names & conditions.keys() for conditions in problem.settings.boundary.values())
    if like is None or not felt or bounded or is_spatial(read) or read & terms.spatial:
        return None
    try:
        setting = Setting(problem, like.t, like)
        rest = settle(setting, means, ~setting.infected)
    except (NotFound, InputError):
        return None
    occupied = [place for place in felt if rest[place] > 0]
    slopes = setting.jacobian(rest)[occupied][:, occupied]
    return rest if not occupied or np.linalg.matrix_rank(slopes) == len(occupied) else None
