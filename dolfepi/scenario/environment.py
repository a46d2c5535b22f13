"""Evaluate a problem's values on its sites, at any time, computing each no more often than it changes."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from dolfepi.errors import InputError
from dolfepi.model.symbolic import COORDINATES, INSIDE
from dolfepi.scenario.sites import Sites
from dolfepi.scenario.values import SITE, Value

_JUMP_SAMPLES = 2000


def all_needs(values: Mapping[str, Value]) -> dict[str, frozenset[str]]:
    """What each value reads, directly or through others."""
    closed: dict[str, frozenset[str]] = {}

    def close(name: str, trail: tuple[str, ...]) -> frozenset[str]:
        if name in trail:
            circle = " → ".join((*trail[trail.index(name) :], name))
            raise InputError(
                f"{values[name].where}: {name} is defined by itself ({circle}). Break the circle."
            )
        if name in values and name not in closed:
            needs = values[name].needs
            closed[name] = needs.union(*(close(each, (*trail, name)) for each in sorted(needs)))
        return closed.get(name, frozenset())

    return {name: close(name, ()) for name in values}


def is_spatial(needs: Iterable[str]) -> bool:
    return any(name == SITE or name in COORDINATES or name.startswith(INSIDE) for name in needs)


class Environment:
    """`at(t)` sets the time; `lookup(name)` and `evaluate(value)` then give floats or arrays over the sites.

    On a mesh, evaluation is collective the first time that a value is asked for.
    """

    def __init__(
        self, values: Mapping[str, Value], sites: Sites, t: float, memory: dict[Any, Any] | None = None
    ) -> None:
        """`memory` holds what was read from files; pass on another environment's if the sites are the same."""
        self.values, self.sites, self.t = values, sites, t
        self.memory = {} if memory is None else memory
        self._needs = all_needs(values)
        self._steady: dict[str, Any] = {}
        self._now: dict[str, Any] = {}
        self._asker = ""

    def at(self, t: float) -> "Environment":
        if t != self.t:
            self.t, self._now = t, {}
        return self

    def lookup(self, name: str) -> Any:
        if name == "t":
            return self.t
        if name in self._steady:
            return self._steady[name]
        if name not in self._now:
            if name in COORDINATES:
                result = self.sites.coordinate(COORDINATES.index(name), self._asker)
            elif name.startswith(INSIDE):
                result = self.sites.inside([name.removeprefix(INSIDE)], self._asker)
            else:
                result = self.evaluate(self.values[name])
            if "t" not in self._needs.get(name, ()):
                self._steady[name] = result
                return result
            self._now[name] = result
        return self._now[name]

    def evaluate(self, value: Value) -> Any:
        outer, self._asker = self._asker, value.where
        try:
            with np.errstate(all="ignore"):
                result = value.evaluate(self)
        finally:
            self._asker = outer
        return result if getattr(result, "ndim", 0) else float(result)

    def once(self, key: Any, compute: Callable[[], Any]) -> Any:
        if key not in self.memory:
            self.memory[key] = compute()
        return self.memory[key]

    def needs(self, names: Iterable[str]) -> frozenset[str]:
        """`names`, and all that they read."""
        names = frozenset(names)
        return names.union(*(self._needs.get(name, ()) for name in names))

    def varies_in_time(self, names: Iterable[str]) -> bool:
        return "t" in self.needs(names)

    def varies_in_space(self, names: Iterable[str]) -> bool:
        return is_spatial(self.needs(names))

    def jump_times(self, used: Iterable[Value], start: float, end: float) -> list[float]:
        """The times strictly between `start` and `end` at which one of `used` jumps, everywhere at once."""
        direct = list(used)
        names = self.needs(name for value in direct for name in value.needs)
        reached = direct + [self.values[name] for name in sorted(names) if name in self.values]
        times = {time for value in reached for time in value.jump_times}
        now = self.t
        for jump in (jump for value in reached for jump in value.jumps):
            if self.varies_in_time(jump.needs) and not self.varies_in_space(jump.needs):
                times.update(self._changes(jump, start, end))
        self.at(now)
        return sorted(time for time in times if start < time < end)

    def _changes(self, stepwise: Value, start: float, end: float) -> list[float]:
        def level(t: float) -> float:
            result = self.at(t).evaluate(stepwise)
            return 0.0 if math.isnan(result) else result

        # Ten samples a unit of time find daily and weekly patterns too.
        count = min(max(_JUMP_SAMPLES, int(10 * (end - start))), 50 * _JUMP_SAMPLES)
        found, low, before = [], start, level(start)
        for sample in np.linspace(start, end, count + 1)[1:].tolist():
            while level(sample) != before:
                high = sample
                while high - low > 1e-13 * (end - start) and low < (middle := (low + high) / 2) < high:
                    low, high = (middle, high) if level(middle) == before else (low, middle)
                found.append(float(f"{high:.11g}"))
                low, before = high, level(high)
            low = sample
        return found
