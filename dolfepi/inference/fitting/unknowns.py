"""The numbers that a fit is free to change: where each stands in the scenario, its start and its bounds."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dolfepi.data.arrays import Array
from dolfepi.data.wording import listed
from dolfepi.errors import InputError, suggest
from dolfepi.scenario.environment import Environment, is_spatial
from dolfepi.scenario.problem import Problem
from dolfepi.scenario.reading import parse_key
from dolfepi.scenario.sites import Sites
from dolfepi.scenario.values import Value

type Bounds = Mapping[str, tuple[float | None, float | None]]

_SECTIONS = ("parameters", "variables", "initial", "boundary", "patches")
_SIGNED_KEYS = {"at", "lonlat", "flux", "start", "end"}
_WIDEST = 60.0  # in e-folds: far enough for any fit, and short of overflow


@dataclass(frozen=True)
class Unknown:
    name: str  # as the user gave it
    key: str
    start: float
    low: float
    high: float

    @property
    def is_positive(self) -> bool:
        """Such a number is searched for by its logarithm."""
        return self.low >= 0 and self.start > 0

    @property
    def unit(self) -> float:
        """A first idea of a large change, where ratios say nothing."""
        width = self.high - self.low
        return width / 4 if width < math.inf else abs(self.start) or 1.0


class Unknowns:
    """The search moves in coordinates that are 0 at the start, and in which 1 is a large change."""

    def __init__(self, each: Sequence[Unknown]) -> None:
        self.each = list(each)
        self.names = [one.name for one in each]
        self.start, self.low, self.high, self.units = (
            np.array([getattr(one, key) for one in each]) for key in ("start", "low", "high", "unit")
        )
        self.logarithmic = np.array([one.is_positive for one in each])

    def __len__(self) -> int:
        return len(self.each)

    def values(self, point: Array) -> Array:
        scaled = self.start * np.exp(np.where(self.logarithmic, point, 0))
        # Rounding must not carry a value past its bound.
        return np.clip(
            np.where(self.logarithmic, scaled, self.start + self.units * point), self.low, self.high
        )

    def point(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            logarithms = np.clip(np.log(values / self.start), -_WIDEST, _WIDEST)
        return np.where(self.logarithmic, logarithms, (values - self.start) / self.units)

    def slopes(self, values: Array) -> Array:
        """How much each value changes with its coordinate."""
        return np.where(self.logarithmic & (values > 0), values, self.units)

    def overrides(self, values: Array) -> dict[str, float]:
        return {one.key: value for one, value in zip(self.each, values.tolist(), strict=True)}


def find_unknowns(
    problem: Problem, free: Sequence[str], bounds: Bounds
) -> tuple[Problem, Unknowns, list[str]]:
    """The problem with each free number written into its scenario, those numbers, and notes."""
    if not free:
        raise InputError("--free names nothing. Give the names to fit, as in --free beta,gamma.")
    keys = [_key_of(name, problem) for name in free]
    limits = {}
    for name, pair in bounds.items():
        if (key := _key_of(name, problem, "--bounds")) not in keys:
            raise InputError(f"--bounds {name}: this is not free. {suggest(name, free, 'free names')}")
        limits[key] = pair
    found, notes = [], []
    for place, (name, key) in enumerate(zip(free, keys, strict=True)):
        if key in keys[:place]:
            raise InputError(f"--free {name}: this is named twice. Name it once.")
        problem = _written_out(problem, key, name)
        given = _number_at(problem, key, name)
        is_vector = key[0] == "parameters" and key[2:] in (("0",), ("1",))
        signed = given < 0 or is_vector or bool(_SIGNED_KEYS.intersection(key[2:]))
        low, high = limits.get(key, (None, None))
        high = math.inf if high is None else float(high)
        low = (-math.inf if signed or high <= 0 else 0.0) if low is None else float(low)
        if not low < high:
            raise InputError(f"--bounds {name}: {low:g} is not below {high:g}. Write {name}=LOW:HIGH.")
        start = given
        if not low <= given <= high:
            start = (low + high) / 2 if math.isfinite(high - low) else min(max(given, low), high)
            notes.append(f"{name} = {given:g} is outside its bounds, so the search starts from {start:g}.")
        found.append(Unknown(name, _dotted(key), start, low, high))
    unknowns = Unknowns(found)
    return problem.changed(unknowns.overrides(unknowns.start)), unknowns, notes


def _dotted(key: tuple[str, ...]) -> str:
    return ".".join(
        part if part.isascii() and part.replace("_", "").isalnum() else json.dumps(part) for part in key
    )


def _key_of(name: str, problem: Problem, option: str = "--free") -> tuple[str, ...]:
    key = tuple(map(str, parse_key(name)))
    known = {
        "parameters": list(problem.declared.parameters),
        "variables": list(problem.settings.variables),
        "initial": list(problem.declared.compartments),
    }
    if len(key) > 1 and key[0] in _SECTIONS:
        if key[0] in known and key[1] not in known[key[0]]:
            raise InputError(f"{option} {name}: there is no '{key[1]}'. {suggest(key[1], known[key[0]])}")
        return key
    for section, names in known.items():
        if key[0] in names:
            return (section, *key)
    if len(key) > 1 and key[0] in ("domain", "time", "solver", "output"):
        raise InputError(f"{option} {name}: only numbers under {', '.join(_SECTIONS)} can be fitted.")
    offer = suggest(key[0], [each for names in known.values() for each in names])
    raise InputError(f"{option} {name}: this is no parameter, variable or compartment. {offer}")


def _written_out(problem: Problem, key: tuple[str, ...], name: str) -> Problem:
    """Put a default, or an expression that is only a number, into the scenario as that number."""
    section, entry = key[:2]
    if section not in ("parameters", "variables", "initial"):
        return problem
    given = problem.scenario.to_dict().get(section, {}).get(entry)
    if not (given is None or isinstance(given, str)):
        return problem
    if section == "initial":
        parts = [problem.initial[list(problem.declared.compartments).index(entry)]]
    elif section == "parameters":
        parts = [problem.values[each] for each in problem.declared.parameters[entry].defaults]
    else:
        parts = [problem.values[entry]]
    numbers = [constant(part, problem, f"--free {name}") for part in parts]
    return problem.changed({_dotted(key[:2]): numbers if len(numbers) > 1 else numbers[0]})


def check_reported(problem: Problem, reported: Mapping[str, str]) -> None:
    for name, share in reported.items():
        option = f"--reported {name}={share}"
        if name not in problem.declared.columns:
            raise InputError(
                f"{option}: the model has no '{name}'. {suggest(name, problem.declared.columns)}"
            )
        if share not in problem.settings.variables:
            raise InputError(
                f"{option}: write NAME=VARIABLE, with the share under [variables]. "
                f"{suggest(share, problem.settings.variables, 'variables')}"
            )
        constant(problem.values[share], problem, option)


def constant(value: Value, problem: Problem, option: str) -> float:
    environment = Environment(problem.values, Sites(), problem.start)
    needs = environment.needs(value.needs)
    if "t" in needs or is_spatial(needs):
        raise InputError(
            f"{option}: this varies in {'time' if 't' in needs else 'space'} ({value.where}), and a fit "
            "changes single numbers. Name a number in [variables], use it in the expression, and free that."
        )
    return float(environment.evaluate(value))


def _number_at(problem: Problem, key: tuple[str, ...], name: str) -> float:
    entry: Any = problem.scenario.to_dict()
    for depth, part in enumerate(key):
        inner = _entries(entry)
        if part not in inner:
            raise InputError(
                f"--free {name}: {'.'.join(key[:depth]) or 'the scenario'} has no entry '{part}'. "
                f"{suggest(part, inner, 'entries')} Write a number there to start from."
            )
        entry = inner[part]
    if type(entry) not in (int, float):
        inside = [".".join((*key, *each)) for each in _numbers_in(entry)]
        raise InputError(
            f"--free {name}: {problem.where(*key)} is not one number. "
            + (f"Free a number in it: {listed(inside)}. Or name" if inside else "Name")
            + " a number in [variables], use it in an expression, and free that."
        )
    return float(entry)


def _entries(entry: Any) -> dict[str, Any]:
    if isinstance(entry, list):
        return {str(place): each for place, each in enumerate(entry)}
    return entry if isinstance(entry, dict) else {}


def _numbers_in(entry: Any) -> list[tuple[str, ...]]:
    if type(entry) in (int, float):
        return [()]
    return [(part, *rest) for part, each in _entries(entry).items() for rest in _numbers_in(each)]
