"""A reference value, and the ways in which dolfepi computes its counterpart."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import numpy as np

import dolfepi
from dolfepi.analysis.generation import reproduction_number
from dolfepi.analysis.setting import Setting
from dolfepi.analysis.settling import disease_free_state
from dolfepi.scenario.problem import Problem
from dolfepi.solve.starting import start_simulation


@dataclass(frozen=True)
class Check:
    """`recomputed` comes from an independent solution of the thesis's equations, as its errata correct them."""

    quantity: str
    published: str
    recomputed: float | Sequence[float]
    tolerance: float  # relative, unless `absolute`
    compute: Callable[[], Any]
    absolute: bool = False
    on_mesh: bool = False

    def error(self, found: Any) -> float:
        expected, found = np.atleast_1d(self.recomputed), np.atleast_1d(found)
        if expected.shape != found.shape:
            raise ValueError(f"{self.quantity}: {len(found)} values for {len(expected)}")
        return float(
            (np.abs(found - expected) / np.where(self.absolute | (expected == 0), 1, np.abs(expected))).max()
        )


def problem(name: str, *overrides: str) -> Problem:
    return _as_shipped(name).changed(overrides) if overrides else _as_shipped(name)


@functools.cache
def _as_shipped(name: str) -> Problem:
    return Problem(dolfepi.Scenario.load(name))


@functools.cache
def analysis(name: str, *overrides: str, **options: Any) -> Any:
    return dolfepi.analyze(name, overrides=overrides, **options)


def r0(name: str, *overrides: str, time: float = 0, settled: bool = True) -> float:
    """What `analyze` gives, without the rest of its work."""
    setting = Setting(problem(name, *overrides), time)
    return reproduction_number(setting, disease_free_state(setting) if settled else setting.cleared)


def lasting_state(result: Any, columns: str) -> list[float]:
    """The one stable equilibrium."""
    (state,) = (each["state"] for each in result["equilibria"] if each["stable"])
    return [state[name] for name in columns.split()]


@functools.cache
def _observed(name: str, overrides: tuple[str, ...], times: tuple[float, ...]) -> list[Any]:
    with start_simulation(problem(name, *overrides), MPI.COMM_SELF) as simulation:
        found = []
        for t in times:
            simulation.advance(t)
            found.append(simulation.observe())
        return found


def _pick(name: str, observation: Any, column: str) -> float:
    """`I` is a total, `I/2` the value in the second patch, and `I@` the value at the first probe."""
    column, _, patch = column.partition("/")
    place = problem(name).declared.columns.index(column.rstrip("@"))
    row = (
        observation.regions[int(patch) - 1]
        if patch
        else observation.probes[0]
        if "@" in column
        else observation.totals
    )
    return float(row[place])


def state(name: str, t: float, columns: str, *overrides: str) -> list[float]:
    (observation,) = _observed(name, overrides, (t,))
    return [_pick(name, observation, column) for column in columns.split()]


def peak(name: str, column: str, start: float, end: float, step: float, sign: int = 1) -> tuple[float, float]:
    """The highest value between two times (the lowest for `sign` −1) and its time, by a parabola through three rows."""
    times = np.arange(start, end + step / 2, step)
    values = np.array([_pick(name, each, column) for each in _observed(name, (), tuple(times.tolist()))])
    top = int((sign * values).argmax())
    curve = np.polynomial.Polynomial.fit(times[top - 1 : top + 2], values[top - 1 : top + 2], 2)
    (when,) = curve.deriv().roots()
    return float(curve(when)), float(when)


def peak_checks(
    quantity: str, published: str, height: tuple[float, float], time: tuple[float, float], *where: Any
) -> list[Check]:
    """`height` and `time` are each the recomputed value and its tolerance; `where` goes to `peak`."""
    return [
        Check(quantity, published, *height, lambda: peak(*where)[0]),
        Check(f"{quantity}: its time", "", *time, lambda: peak(*where)[1], absolute=True),
    ]
