"""The next-generation matrix F V⁻¹ of van den Driessche and Watmough, and its spectral radius."""

import functools
import math
from typing import Any

import numpy as np
import sympy
from scipy import sparse
from scipy.sparse import csgraph, linalg

from dolfepi.analysis.setting import NotFound, Setting
from dolfepi.data.arrays import Array
from dolfepi.errors import InputError
from dolfepi.scenario.problem import Problem
from dolfepi.solve.ode.equations import Entries
from dolfepi.solve.ode.formulas import Derivatives, Formulas

LARGEST_DENSE = 200


def require_infection(problem: Problem) -> None:
    if not any(flow.infection for flow in problem.declared.flows):
        raise InputError(
            f"{problem.where('model')}: the model has no infection flow, so it has no R0. Mark each flow that "
            "creates new infections, as in model.infection(S, I, beta * S * I) in place of model.flow."
        )


def new_infections(formulas: Formulas) -> list[sympy.Expr]:
    """What the infection flows bring into each compartment."""
    declared = formulas.terms.declared
    rated = list(zip(declared.flows, formulas.flow_rates, strict=True))
    return [
        sympy.Add(*(rate for flow, rate in rated if flow.infection and flow.target == name))
        for name in declared.compartments
    ]


@functools.lru_cache(maxsize=32)
def _slopes(formulas: Formulas) -> tuple[Derivatives, Derivatives]:
    """Of the new infections, and of all else that changes the infected."""
    names, infected = formulas.terms.declared.compartments, formulas.terms.infected
    gains = new_infections(formulas)
    sides = gains, [rate - gain for rate, gain in zip(formulas.rates, gains, strict=True)]
    first, second = (
        Derivatives(
            [each if name in infected else sympy.S.Zero for name, each in zip(names, side, strict=True)],
            formulas.states,
            list(formulas.inputs),
        )
        for side in sides
    )
    return first, second


def linearised(setting: Setting, state: Array, t: float, *, travel: bool = True) -> tuple[Entries, Entries]:
    """The entries of F and of V, numbered over the infected alone. Their places are the same at any state."""
    equations, infected = setting.equations, setting.infected
    gains, (changes, rows, columns) = (
        equations.entries(each, t, state) for each in _slopes(equations.formulas)
    )
    if (stray := ~infected[columns] & (np.abs(changes) > 0) & (state[columns] == 0)).any():
        source, target = (equations.rows[each[stray][0] // setting.sites] for each in (columns, rows))
        raise InputError(
            f"{setting.problem.where('model')}: {source} becomes {target} without a new infection, but is not "
            f"among the infected ({', '.join(setting.problem.terms.infected)}). List them all in model.infected(...)."
        )
    if travel and equations.network is not None:
        moves = equations.travel(t).tocoo()
        changes = np.concatenate([changes, moves.data])
        rows, columns = np.concatenate([rows, moves.row]), np.concatenate([columns, moves.col])
    places = np.cumsum(infected) - 1

    def among_infected(entries: Array, rows: Any, columns: Any) -> Entries:
        kept = infected[rows] & infected[columns]
        return entries[kept], places[rows[kept]], places[columns[kept]]

    return among_infected(*gains), among_infected(-changes, rows, columns)


def matrices(setting: Setting, state: Array, t: float, *, travel: bool = True) -> list[sparse.csr_array]:
    shape = (int(setting.infected.sum()),) * 2
    return [
        sparse.csr_array((entries, (rows, columns)), shape=shape)
        for entries, rows, columns in linearised(setting, state, t, travel=travel)
    ]


def in_chains(F: sparse.csr_array, V: sparse.csr_array) -> Any:
    """The infected states on some closed chain of infections. No other bears on R0: an empty patch, say."""
    gains, links = F != 0, (F != 0) + (V != 0)
    _, group = csgraph.connected_components(links, connection="strong")
    rows, columns = gains.nonzero()
    return np.isin(group, group[rows[group[rows] == group[columns]]])


def reproduction_number(setting: Setting, state: Array) -> float:
    return spectral_radius(*matrices(setting, state, setting.t))


def spectral_radius(F: sparse.csr_array, V: sparse.csr_array) -> float:
    """Of F V⁻¹. It is infinite if the infected never leave."""
    kept = in_chains(F, V)
    if not kept.any():
        return 0.0
    if not kept.all():
        F, V = F[kept][:, kept], V[kept][:, kept]
    require_sound(F.data, V.data)
    factors = _factorised(V)
    if factors is None:
        return math.inf
    size = F.shape[0]
    if size <= LARGEST_DENSE:
        return float(np.abs(np.linalg.eigvals(factors.solve(F.toarray()))).max())
    operator = linalg.LinearOperator(F.shape, lambda x: factors.solve(F @ x), dtype=float)
    try:
        # With vectors, −R0 is an eigenvalue too.
        (number,), _ = linalg.eigs(operator, 1, which="LR", v0=np.ones(size), ncv=30, tol=1e-12, maxiter=6)
    except linalg.ArpackError:
        return _by_inverse_iteration(F, V, factors)
    return float(number.real)


def _by_inverse_iteration(F: sparse.csr_array, V: sparse.csr_array, factors: Any) -> float:
    """Noda's iteration, for the crowded eigenvalues of loosely joined patches. It falls to R0 from above."""
    vector = factors.solve(np.ones(F.shape[0]))
    bound = 1.01 * float((factors.solve(F @ vector) / vector).max())
    for _ in range(200):
        shifted = _factorised(V - F / bound)
        if shifted is None:
            return bound
        following = (vector + shifted.solve(F @ vector) / bound) / bound
        fall = float((vector / following).min())
        if abs(fall) < 1e-12 * bound:
            return bound
        bound, vector = bound - fall, np.maximum(following / following.max(), 1e-250)
    raise NotFound("R0 was not found: the eigenvalue of the next-generation matrix did not converge.")


def require_sound(gains: Array, changes: Array) -> None:
    if not (np.isfinite(gains).all() and np.isfinite(changes).all()):
        raise NotFound(
            "R0 is not defined: a rate has no finite slope where nobody is infected. "
            "Look for a root of an infected compartment, or a division by a population of 0."
        )
    if gains.min(initial=0) < -1e-12 * gains.max(initial=0):
        raise NotFound("R0 is not defined: an infection flow is negative. Check the parameters' signs.")


def _factorised(V: sparse.csr_array) -> Any:
    """None unless the infected die out without new infections, which is when all pivots are positive."""
    try:
        factors = linalg.splu(
            V.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
    except RuntimeError:
        return None
    pivots = factors.U.diagonal()[factors.perm_c]
    return factors if (pivots > 1e-12 * np.abs(V.diagonal())).all() else None


def local_numbers(setting: Setting, state: Array) -> list[float]:
    """Each patch's R0 at this state if the infected did not travel."""
    count, sites = len(setting.problem.terms.infected), setting.sites
    F, V = np.zeros((2, sites, count, count))
    for block, (entries, rows, columns) in zip(
        (F, V), linearised(setting, state, setting.t, travel=False), strict=True
    ):
        np.add.at(block, (rows % sites, rows // sites, columns // sites), entries)
    plain = np.isfinite(F + V).all(axis=(1, 2))
    plain[plain] = np.linalg.eigvals(V[plain]).real.min(axis=1) > 0
    numbers = np.empty(sites)
    numbers[plain] = np.abs(np.linalg.eigvals(np.linalg.solve(V[plain], F[plain]))).max(axis=1)
    for site in np.flatnonzero(~plain):
        numbers[site] = spectral_radius(sparse.csr_array(F[site]), sparse.csr_array(V[site]))
    return numbers.tolist()


def growth_matrix(setting: Setting, state: Array) -> Array:
    """F − V, dense. A slope that does not exist belongs to a state that nobody enters, and counts as 0."""
    F, V = matrices(setting, state, setting.t)
    return np.nan_to_num((F - V).toarray(), posinf=0, neginf=0)
