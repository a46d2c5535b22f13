"""R0 in symbols."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from scipy.sparse import csgraph

from dolfepi.analysis.generation import new_infections
from dolfepi.analysis.setting import Setting
from dolfepi.data.arrays import Array
from dolfepi.model.symbolic import derivative, names_in, symbol

MOST_PATCHES = 2
_SECONDS = 4.0  # of processor time, for each of the two stages
_SQRT = sympy.Function("sqrt")  # a root that SymPy leaves whole


@dataclass
class Formula:
    in_state: sympy.Expr  # with the uninfected compartments as symbols
    in_parameters: sympy.Expr  # with their disease-free values put in, where those have a closed form
    symbols: dict[str, float]


class _TooSlow(BaseException):
    """Not an `Exception`, which SymPy might swallow."""


@contextmanager
def _given_up_after(seconds: float) -> Iterator[None]:
    """Leave the block when its time is up. Unlike a signal, a trace function works in any thread."""
    deadline, calls, former = time.thread_time() + seconds, 0, sys.gettrace()

    def watch(*event: Any) -> None:
        nonlocal calls
        calls += 1
        if calls % 1000 == 0 and time.thread_time() > deadline:
            raise _TooSlow

    sys.settrace(watch)
    try:
        # SymPy says in many ways that it cannot do something; the formula is then left out.
        with suppress(_TooSlow, Exception):
            yield
    finally:
        sys.settrace(former)


def r0_formula(setting: Setting, state: Array, r0: float, *, settled: bool) -> Formula | None:
    """None if no closed form is found in time. A formula is given only if it evaluates to `r0`."""
    found, symbols = None, _Symbols(setting, state)
    with _given_up_after(_SECONDS):
        radius = _radius(*symbols.matrices())
        if radius is not None and math.isclose(symbols.evaluate(radius), r0, rel_tol=1e-6):
            found = Formula(radius, radius, {})
    if found is None:
        return None
    if settled and r0 > 0 and setting.sites == 1:
        with _given_up_after(_SECONDS):
            solution = symbols.disease_free()
            solved = _tidy(_radius(*(each.xreplace(solution) for each in symbols.matrices())))
            if math.isclose(symbols.evaluate(solved), r0, rel_tol=1e-6):
                found.in_parameters = solved
    found.symbols = {
        name: symbols.values[name] for name in sorted(names_in(found.in_state, found.in_parameters))
    }
    return found


class _Symbols:
    """On patches, what differs between them is numbered: N_1, N_2. m_I_1_2 is the rate of I from 1 to 2."""

    def __init__(self, setting: Setting, state: Array) -> None:
        self.setting, equations = setting, setting.equations
        self.formulas = equations.formulas
        given = dict(zip(self.formulas.inputs, equations.inputs(setting.t), strict=True))
        given |= dict(zip(setting.names, equations.densities(setting.t, state), strict=True))
        self.values: dict[str, float] = {}
        self._at_site: list[dict[sympy.Symbol, sympy.Symbol]] = [{} for _ in range(setting.sites)]
        for name, value in given.items():
            for site, renamed in enumerate(self._at_site):
                numbered = f"{name}_{site + 1}" if np.size(value) > 1 else name
                while numbered != name and numbered in given:
                    numbered += "_"
                renamed[symbol(name)] = symbol(numbered)
                self.values[numbered] = float(np.ravel(value)[site % np.size(value)])
        self._healthy = {symbol(name): 0 for name in setting.problem.terms.infected}
        # R0 exists only while nothing is imported, so a rate of import that is 0 has no place in it.
        for state, rate in zip(self.formulas.states, self.formulas.rates, strict=True):
            if state in self._healthy:
                imports = names_in(sympy.sympify(rate.xreplace(self._healthy))) & set(self.formulas.inputs)
                self._healthy |= {symbol(name): 0 for name in imports if not np.any(given[name])}

    def evaluate(self, expression: sympy.Expr) -> float:
        at = {symbol(name): sympy.Float(value) for name, value in self.values.items()}
        found = complex(sympy.sympify(expression).replace(_SQRT, sympy.sqrt).xreplace(at))
        return found.real if abs(found.imag) <= 1e-9 * abs(found) else math.nan

    def matrices(self) -> tuple[sympy.Matrix, sympy.Matrix]:
        setting, infected = self.setting, self.setting.problem.terms.infected
        gains, sites = dict(zip(setting.names, new_infections(self.formulas), strict=True)), setting.sites
        rates = dict(zip(setting.names, self.formulas.rates, strict=True))
        F, V = (sympy.zeros(len(infected) * sites) for _ in "FV")
        for row, name in enumerate(infected):
            for column, other in enumerate(infected):
                for matrix, rate in ((F, gains[name]), (V, gains[name] - rates[name])):
                    slope = _exact(derivative(rate, symbol(other)).xreplace(self._healthy))
                    for site, renamed in enumerate(self._at_site):
                        matrix[row * sites + site, column * sites + site] = slope.xreplace(renamed)
        if sites > 1:
            travel = setting.equations.travel(setting.t).toarray()[setting.infected][:, setting.infected]
            for target, source in zip(*np.nonzero(travel > 0), strict=True):
                name = f"m_{infected[source // sites]}_{source % sites + 1}_{target % sites + 1}"
                self.values[name] = float(travel[target, source])
                V[target, source] -= symbol(name)
                V[source, source] += symbol(name)
        return F, V

    def disease_free(self) -> dict[sympy.Symbol, sympy.Expr]:
        """The solution of the equations without infection on which the state lies. A continuum keeps symbols."""
        rates = {
            state: _exact(rate.xreplace(self._healthy))
            for state, rate in zip(self.formulas.states, self.formulas.rates, strict=True)
            if state not in self._healthy
        }
        # Empty whatever the parameters are, and not just because one of them is 0.
        empty = {state: sympy.S.Zero for state in rates if self.values[state.name] == 0}
        while filled := [state for state in empty if rates[state].xreplace(empty) != 0]:
            empty = {state: zero for state, zero in empty.items() if state not in filled}
        equations = [self._vanishing_factor(rate.xreplace(empty)) for state, rate in rates.items()]
        equations = [each for each in equations if each != 0]
        unknowns = [state for state in rates if any(each.has(state) for each in equations)]
        for solution in (
            sympy.solve(equations, unknowns, dict=True, check=False, simplify=False) if unknowns else ()
        ):
            if all(
                math.isclose(self.evaluate(each), self.values[s.name], rel_tol=1e-6)
                for s, each in solution.items()
            ):
                return empty | solution
        return empty

    def _vanishing_factor(self, rate: sympy.Expr) -> sympy.Expr:
        """The rate without its denominator, and without the occupied compartments that are its factors."""
        factors = sympy.Mul.make_args(sympy.factor_terms(sympy.numer(sympy.together(rate))))
        occupied = {state for state in self.formulas.states if self.values[state.name] != 0}
        return sympy.Mul(*(each for each in factors if each.as_base_exp()[0] not in occupied))


def _exact(expression: Any) -> sympy.Expr:
    expression = sympy.sympify(expression)
    return expression.xreplace(
        {each: sympy.Rational(repr(float(each))) for each in expression.atoms(sympy.Float)}
    )


def _radius(F: sympy.Matrix, V: sympy.Matrix) -> sympy.Expr | None:
    """The spectral radius of F V⁻¹, if each of its blocks leads to an equation of at most the second degree."""
    entered = [row for row in range(F.rows) if any(F[row, :])]
    if not entered:
        return sympy.S.Zero
    # Sums stay whole under short names, so that the result reads as it would by hand.
    short: dict[sympy.Expr, sympy.Expr] = {}
    V = V.applyfunc(lambda each: _named(sympy.factor_terms(each), short))
    F = F.applyfunc(lambda each: _named(sympy.factor_terms(each), short))
    K = (F * V.LUsolve(sympy.eye(V.rows)[:, entered]))[entered, :].applyfunc(sympy.factor)
    count, group = csgraph.connected_components(
        np.array(K.applyfunc(lambda each: int(each != 0)), int), connection="strong"
    )
    radii = [_block_radius(K.extract(*[np.flatnonzero(group == each).tolist()] * 2)) for each in range(count)]
    if None in radii:
        return None
    long = {name: expression for expression, name in short.items()}
    found = [sympy.sympify(each).xreplace(long) for each in radii if each != 0]
    return sympy.Max(*found, evaluate=False) if len(found) > 1 else sympy.Add(*found)


def _named(entry: sympy.Expr, short: dict[sympy.Expr, sympy.Expr]) -> sympy.Expr:
    if entry.is_Atom:
        return entry
    if entry.is_Mul or (entry.is_Pow and entry.exp.is_Integer):
        return entry.func(*(_named(each, short) for each in entry.args))
    if entry.could_extract_minus_sign():
        return -_named(-entry, short)
    return short.setdefault(entry, sympy.Dummy(real=True))


def _block_radius(K: sympy.Matrix) -> sympy.Expr | None:
    marks = {each: sympy.Dummy() for each in K if each != 0}
    entries = {mark: each for each, mark in marks.items()}
    coefficients = [
        each.xreplace(entries)
        for each in K.applyfunc(lambda each: marks.get(each, 0)).charpoly().all_coeffs()
    ]
    # Exact arithmetic at one odd point tells the coefficients that cancel.
    point = {
        each: sympy.Rational(sympy.prime(k + 20), 7 + k * k)
        for k, each in enumerate(sorted(K.free_symbols, key=sympy.default_sort_key))
    }
    powers = [power for power, each in enumerate(coefficients) if power and each.xreplace(point) != 0]
    if not powers:
        return sympy.S.Zero
    cycle = math.gcd(*powers)
    trace = -coefficients[cycle]
    if powers[-1] == cycle:
        return _root(trace, cycle)
    if powers[-1] == 2 * cycle:
        trace = sympy.factor_terms(trace)
        return _root((trace + _root(trace**2 - 4 * sympy.factor(coefficients[2 * cycle]), 2)) / 2, cycle)
    return None


def _root(expression: sympy.Expr, degree: int) -> sympy.Expr:
    return _SQRT(expression) if degree == 2 else expression ** sympy.Rational(1, degree)


def _tidy(expression: sympy.Expr) -> sympy.Expr:
    """Factorised where that is shorter."""
    if expression.func == _SQRT:
        return _SQRT(_tidy(expression.args[0]))
    if isinstance(expression, sympy.Max):
        return sympy.Max(*map(_tidy, expression.args), evaluate=False)
    if expression.has(_SQRT):
        return expression
    return min(expression, sympy.factor(expression), key=sympy.count_ops)
