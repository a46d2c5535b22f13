"""Search for the equilibria of the frozen equations, and judge their stability."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph

from dolfepi.analysis.generation import new_infections
from dolfepi.analysis.results import Equilibrium
from dolfepi.analysis.setting import Setting
from dolfepi.analysis.settling import Unsettled, settle
from dolfepi.data.arrays import Array
from dolfepi.solve.ode.formulas import Kernel

MOST_UNKNOWNS = 300
_MOST_GROUPS = 4  # of populations, or of strains, whose every choice is tried
_STEPS = 3000


class Search:
    """Follow the equations from several starts, then try Newton's method on each set of occupied compartments.

    Closed populations keep their initial sizes. Of a continuum, only the points that a start reaches are listed.
    """

    def __init__(self, setting: Setting, disease_free: Array | None) -> None:
        self.setting = setting
        self.found: list[Array] = [] if disease_free is None else [disease_free]
        self._random = np.random.default_rng(0)
        self._size = len(setting.initial)
        formulas = setting.equations.formulas
        self._infections = Kernel(new_infections(formulas), formulas.states, list(formulas.inputs))
        self._populations = self._find_populations()
        self._typical = np.ones(self._size)
        for members in self._populations:
            self._typical[members] = (
                max(each[members].max() for each in (setting.initial, *self.found)) or 1.0
            )
        self._laws = self._conservation_laws(np.ones(self._size, dtype=bool))
        self._active_laws = self._conservation_laws(~setting.passive)

    def run(self) -> list[Equilibrium]:
        setting = self.setting
        starts = list(self._starts_without_infection())
        for start in starts[1 if self.found else 0 :]:
            self._follow(start, ~setting.infected)
        bases = [*starts, *self.found]
        guesses = [self._follow(setting.initial, np.ones(self._size, dtype=bool))]
        supports = [self._closed(setting.initial > 0)]
        supports += [self._closed((base > 0) | strain) for base in bases for strain in self._strains()]
        for support in {each.tobytes(): each for each in supports if each.any()}.values():
            near = [np.where(each > 0, each, 1e-4 * self._typical) for each in (*guesses, *self.found[:1])]
            count = 10 if setting.sites == 1 else 2
            spread = 10 ** self._random.uniform(-6, 0.5, (count, self._size)) * self._typical
            for guess in (*near, *spread):
                self._keep(self._newton(guess, support))
        self.found.sort(key=lambda state: (state[setting.infected].sum(), (state > 0).sum()))
        return [self._judged(state) for state in self.found]

    def _find_populations(self) -> list[Any]:
        """The groups of compartments that flows join."""
        names = self.setting.names
        joined = np.zeros((len(names),) * 2)
        for flow in self.setting.problem.declared.flows:
            if flow.source and flow.target:
                joined[names.index(flow.source), names.index(flow.target)] = 1
        count, group = csgraph.connected_components(joined, directed=False)
        return [np.repeat(group == each, self.setting.sites) for each in range(count)]

    def _generic(self) -> Array:
        return self._typical * self._random.uniform(0.05, 0.2, self._size)

    def _conservation_laws(self, among: Any) -> Array:
        """Rows w, with weight in `among` only, for which w·state never changes."""
        samples = np.array([self.setting.rates(self._generic())[among] for _ in range(self._size + 5)])
        if not among.any() or not np.isfinite(samples).all():
            return np.empty((0, self._size))
        sizes = np.abs(samples).max(axis=0)
        sizes[sizes == 0] = 1
        weights = linalg.null_space(samples / sizes, 1e-12).T
        laws = np.zeros((len(weights), self._size))
        laws[:, among] = np.where(np.abs(weights) > 1e-8, weights, 0) / sizes
        return laws

    def _starts_without_infection(self) -> Iterator[Array]:
        """The cleared initial state first; then with each choice of the open populations absent or present."""
        setting = self.setting
        yield setting.cleared
        conserved = self._laws.any(axis=0)
        groups = [each & ~setting.infected for each in self._populations if not (each & conserved).any()]
        groups = [each for each in groups if each.any()][:_MOST_GROUPS]
        for flipped in itertools.islice(itertools.product((False, True), repeat=len(groups)), 1, None):
            start = setting.cleared.copy()
            for members in itertools.compress(groups, flipped):
                start[members] = 0 if start[members].any() else self._typical[members]
            yield start

    def _strains(self) -> list[Any]:
        """No infection, all of it, and each part of it that can last alone."""
        infected = self.setting.infected
        healthy = np.where(infected, 0, self._generic())
        links = self.setting.jacobian(healthy) * np.outer(infected, infected) != 0
        _, group = csgraph.connected_components(links, connection="strong")
        parts = [group == each for each in np.unique(group[infected])]
        return [np.zeros_like(infected), infected, *parts[:_MOST_GROUPS]]

    def _closed(self, support: Any) -> Any:
        """Without the infected that nothing in `support` feeds, and with every compartment that it fills."""
        setting = self.setting
        while True:
            state = support * self._generic()
            slopes = setting.jacobian(state) * (1 - np.eye(self._size))
            fed = (slopes[:, support & setting.infected] > 0).any(axis=1) | (self._gains(state) > 0)
            if not (starved := support & setting.infected & ~fed).any():
                break
            support = support & ~starved
        while (more := ~support & (setting.rates(support * self._generic()) > 0)).any():
            support = support | more
        return support

    def _follow(self, start: Array, free: Any) -> Array:
        try:
            state = settle(self.setting, start, free, _STEPS)
        except Unsettled as reason:
            return reason.state
        # Slow, deep waves can be taken for an end. Such an end, with the infection gone, is still a rest.
        if not self.setting.rates(state)[~free].any():
            self._keep(state)
        return state

    def _newton(self, guess: Array, support: Any) -> Array | None:
        """In logarithms and rates per head, which keeps the iteration off the equilibria with fewer compartments."""
        setting, free = self.setting, support & ~self.setting.passive
        if not free.any():
            return None
        state = np.where(free, guess, setting.cleared * setting.passive)
        laws, totals = self._active_laws, self._active_laws @ setting.initial
        for _ in range(80):
            x = state[free]
            per_head = setting.rates(state)[free] / x
            jacobian = setting.jacobian(state)
            slopes = jacobian[free][:, free] * x / x[:, None] - np.diag(per_head)
            matrix = np.vstack([slopes, laws[:, free] * x])
            residual = np.concatenate([per_head, laws @ state - totals])
            if not (np.isfinite(matrix).all() and np.isfinite(residual).all()):
                return None
            sizes = np.abs(matrix).max(axis=1) + np.abs(residual) + 1e-300
            step, _, rank, _ = np.linalg.lstsq(matrix / sizes[:, None], -residual / sizes, rcond=1e-13)
            longest = np.abs(step).max()
            state[free] = x * np.exp(step * min(1, 2 / max(longest, 1e-300)))
            if longest < 1e-9:
                # Where births and deaths just balance, rounding has roots of its own.
                firmness = np.abs(slopes).max(axis=1)
                is_faint = (firmness > 0) & (firmness < 1e-13 * np.abs(jacobian.diagonal()).max())
                is_root = rank == len(x) and np.abs(residual / sizes).max() < 1e-8 and not is_faint.any()
                return state if is_root else None
            if np.abs(np.log10(state[free] / self._typical[free])).max() > 24:
                return None
        return None

    def _gains(self, state: Array) -> Array:
        equations, t = self.setting.equations, self.setting.t
        return self._infections(equations.densities(t, state), equations.inputs(t)).ravel()

    def _keep(self, state: Array | None) -> None:
        if state is None:
            return
        compared = ~self.setting.passive
        if self._gains(state).min() >= 0 and not any(
            np.allclose(state[compared], other[compared], rtol=1e-4, atol=0) for other in self.found
        ):
            self.found.append(state)

    def _judged(self, state: Array) -> Equilibrium:
        setting = self.setting
        eigenvalues = np.linalg.eigvals(setting.jacobian(state)).astype(complex)
        # Each conservation law has the eigenvalue 0, which says nothing about stability.
        by_size = np.argsort(np.abs(eigenvalues))
        noise = 1e-14 * np.abs(eigenvalues).max()
        eigenvalues[by_size[: len(self._laws)]] = 0
        eigenvalues.real[np.abs(eigenvalues.real) <= noise] = 0
        eigenvalues.imag[np.abs(eigenvalues.imag) <= noise] = 0
        spare = max(len(self._laws), int(setting.tallies(state).sum()) + len(self._active_laws))
        return Equilibrium(
            state=setting.describe(state),
            disease_free=not state[setting.infected].any(),
            stable=bool((eigenvalues.real <= 0).all()),
            neutral=bool((eigenvalues.real == 0).sum() > spare),
            eigenvalues=[[each.real, each.imag] for each in np.sort(eigenvalues)[::-1].tolist()],
        )


def find_equilibria(setting: Setting, disease_free: Array | None) -> list[Equilibrium]:
    with np.errstate(all="ignore"):
        return Search(setting, disease_free).run()
