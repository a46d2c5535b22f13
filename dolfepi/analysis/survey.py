"""Gather all that can be said of a scenario without solving on its mesh."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from dolfepi.analysis import equilibria, formula, generation
from dolfepi.analysis.floquet import Floquet
from dolfepi.analysis.fronts import wave_speed
from dolfepi.analysis.orbit import Orbit
from dolfepi.analysis.periods import find_period, repeats
from dolfepi.analysis.results import Analysis, Equilibrium
from dolfepi.analysis.sensitivity import above_one, critical_value, elasticity
from dolfepi.analysis.setting import NotFound, Setting
from dolfepi.analysis.settling import disease_free_state, require_no_influx
from dolfepi.data.arrays import Array

_ORBIT_POINTS = 49
_ENDLESS = (
    "R0 is infinite: the infected never leave, or multiply through a flow that is not marked as an infection."
)


@contextmanager
def noting(result: Analysis) -> Iterator[None]:
    """What is not found becomes a note."""
    try:
        yield
    except NotFound as reason:
        note(result, str(reason))


def note(result: Analysis, sentence: str) -> None:
    if sentence not in result["notes"]:
        result["notes"].append(sentence)


def finite(number: float) -> float:
    if number == math.inf:
        raise NotFound(_ENDLESS)
    return number


def add_critical(
    result: Analysis, key: str, excess: Callable[[float], float], start: float, tolerance: float
) -> None:
    result["critical"][key] = None
    try:
        result["critical"][key] = critical_value(excess, start, tolerance)
    except NotFound as reason:
        note(
            result, f"No value of {result['critical_parameter']} was found that brings {key} to 1: {reason}."
        )


class Survey:
    """Each `add_` method fills some keys of `result`."""

    def __init__(self, setting: Setting, result: Analysis) -> None:
        self.setting, self.result = setting, result
        self._settles = result["at"] != "initial"
        self._disease_free: Array | None = None
        self._state: Array | None = None
        self._orbit: Orbit | None = None

    def add_r0(self) -> None:
        setting, result = self.setting, self.result
        with noting(result):
            require_no_influx(setting, setting.cleared)
            result["r0_initial"] = finite(generation.reproduction_number(setting, setting.cleared))
        with noting(result):
            self._disease_free = disease_free_state(setting)
        self._state = state = self._disease_free if self._settles else setting.cleared
        if state is None:
            if result["r0_initial"] is not None:
                note(result, "Use --at initial for the thresholds at the initial state.")
            return
        result["state"] = setting.describe(state)
        if self._settles:
            self._tell_of_extinction(state, f"With the rates of t = {setting.t:g}", "R0")
        with noting(result):
            require_no_influx(setting, state)
            result["r0"] = finite(generation.reproduction_number(setting, state))
            if setting.equations.patches:
                local = generation.local_numbers(setting, state)
                result["r0_by_patch"] = [each if math.isfinite(each) else None for each in local]
            if setting.infected.sum() <= equilibria.MOST_UNKNOWNS:
                result["growth_rate"] = float(
                    np.linalg.eigvals(generation.growth_matrix(setting, state)).real.max()
                )

    def _tell_of_extinction(self, state: Array, when: str, threshold: str) -> None:
        """Name the susceptible classes that were there at first and are gone."""
        setting = self.setting
        susceptible = {flow.source for flow in setting.problem.declared.flows if flow.infection}
        before, after = (each.reshape(-1, setting.sites).any(axis=1) for each in (setting.cleared, state))
        gone = [
            name
            for name, lost in zip(setting.names, before & ~after, strict=True)
            if lost and name in susceptible
        ]
        if gone:
            note(
                self.result,
                f"{when}, the population of {' and '.join(gone)} dies out in the long run even "
                f"without infection, and {threshold} is that of what is left. An outbreak may still come first: "
                "see R0 at the initial state.",
            )

    def add_formula(self) -> None:
        setting, result = self.setting, self.result
        if self._state is None or result["r0"] is None:
            return
        if setting.sites > formula.MOST_PATCHES:
            note(result, f"On more than {formula.MOST_PATCHES} patches R0 is given as a number only.")
            return
        found = formula.r0_formula(setting, self._state, result["r0"], settled=self._settles)
        if found is None:
            note(result, "No closed formula for R0 was found.")
            return
        result["r0_formula"], result["r0_state_formula"] = str(found.in_parameters), str(found.in_state)
        result["r0_symbols"] = found.symbols

    def add_equilibria(self) -> None:
        setting, result, state = self.setting, self.result, self._disease_free
        if len(setting.initial) <= equilibria.MOST_UNKNOWNS:
            result["equilibria"] = equilibria.find_equilibria(setting, state)
            return
        note(
            result,
            f"With over {equilibria.MOST_UNKNOWNS} unknowns only the disease-free equilibrium is sought, "
            "and R0 stands for its eigenvalues.",
        )
        if state is not None:
            with noting(result):
                stable = generation.reproduction_number(setting, state) <= 1
                described = setting.describe(state)
                result["equilibria"] = [
                    Equilibrium(
                        state=described, disease_free=True, stable=stable, neutral=False, eigenvalues=[]
                    )
                ]

    def add_wave_speed(self) -> None:
        with noting(self.result):
            if self.result["r0"] is not None and self._state is not None:
                speed = wave_speed(self.setting, self._state)
                if speed is not None:
                    self.result["wave_speed"] = speed

    def add_elasticities(self) -> None:
        setting, result = self.setting, self.result
        if not result["r0"]:
            return
        found = {
            name: elasticity(lambda factor, name=name: self._r0_of(setting.scaled(name, factor)))  # type: ignore[misc]
            for name in setting.adjustable()
        }
        result["elasticities"] = {name: each for name, each in found.items() if each is not None}
        if lacking := [name for name, each in found.items() if each is None]:
            note(
                result,
                f"R0 has no elasticity to {', '.join(lacking)}: the least change leaves it 0 or undefined.",
            )

    def _r0_of(self, other: Setting) -> float:
        require_no_influx(other, other.cleared)
        if not self._settles:
            return generation.reproduction_number(other, other.cleared)
        state = self._disease_free
        if state is None or not self.setting.same_without_infection(other, state, [other.t]):
            state = disease_free_state(other)
        return generation.reproduction_number(other, state)

    def add_seasons(self, period: float | None) -> None:
        setting, result = self.setting, self.result
        if period is None and setting.equations.varies:
            period = find_period(setting)
            if period is None:
                note(
                    result,
                    "The rates change in time, but no period was found, so there is no periodic R0. "
                    "If they repeat, give --period.",
                )
        elif period is not None and not repeats(setting, period):
            note(
                result,
                f"The rates do not repeat with the period {period:g}. The periodic figures are those of the "
                f"stretch from t = {setting.t:g} to {setting.t + period:g}, repeated for ever.",
            )
        if period is None:
            return
        result.update({"period": period, "floquet_multiplier": None, "r0_periodic": None})
        with noting(result):
            self._orbit = orbit = Orbit(setting, period)
            floquet = Floquet(orbit)
            exponent = floquet.exponent()
            times = setting.t + np.linspace(0, period, _ORBIT_POINTS)
            states = np.array([orbit(t) for t in times.tolist()])
            totals = states.reshape(len(times), -1, setting.sites).sum(axis=2).T
            lasting = zip(setting.names, totals.tolist(), setting.passive[:: setting.sites], strict=True)
            result["periodic_orbit"] = {"t": times.tolist()} | {
                name: row for name, row, passive in lasting if not passive or math.isclose(row[0], row[-1])
            }
            self._tell_of_extinction(states.max(axis=0), "Over the seasons", "the periodic R0")
            if exponent < 700:
                result["floquet_multiplier"] = math.exp(exponent)
            else:
                note(result, f"The Floquet multiplier is too large for a number: exp({exponent:.6g}).")
            result["r0_periodic"] = finite(floquet.reproduction_number())
            result["notes"] += floquet.notes

    def add_critical(self, name: str) -> None:
        setting, result = self.setting, self.result
        start = setting.equations.environment.lookup(name)
        add_critical(
            result, "r0", lambda value: above_one(self._r0_of(setting.changed(name, value))), start, 1e-10
        )
        if "period" not in result:
            return

        def excess(value: float) -> float:
            orbit = Orbit(setting.changed(name, value), result["period"], self._orbit)
            if self._orbit is None or np.count_nonzero(orbit(setting.t)) >= np.count_nonzero(
                self._orbit(setting.t)
            ):
                self._orbit = orbit
            return math.asinh(Floquet(orbit).exponent(roughly=True))

        add_critical(result, "r0_periodic", excess, start, 1e-6)
