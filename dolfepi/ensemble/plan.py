"""From `--vary` to the list of runs: a grid of listed values, times a Latin hypercube sample of ranges."""

import hashlib
import itertools
import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dolfepi.errors import InputError
from dolfepi.scenario.reading import parse_key, parse_override

type Vary = Mapping[str, Any] | Iterable[str]

MOST_RUNS = 100_000
_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"
_RANGE = re.compile(rf"{_NUMBER}:{_NUMBER}(:\s*log\s*)?", re.IGNORECASE)
_FORMS = "Write section.key=v1,v2,... for a list, or section.key=low:high (or low:high:log) for a range."


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    is_logarithmic: bool

    def at(self, share: float) -> float:
        if self.is_logarithmic:
            return math.exp((1 - share) * math.log(self.low) + share * math.log(self.high))
        return (1 - share) * self.low + share * self.high


@dataclass(frozen=True)
class Member:
    """One run. Its name rests on its values alone, so a longer list finds the runs of a shorter one."""

    name: str
    values: dict[str, Any]


@dataclass(frozen=True)
class Plan:
    listed: list[str]
    sampled: list[str]
    members: list[Member]

    @property
    def keys(self) -> list[str]:
        return self.listed + self.sampled


def make_plan(vary: Vary, samples: int | None, seed: int) -> Plan:
    lists: dict[str, list[Any]] = {}
    ranges: dict[str, Range] = {}
    for key, given in _entries(vary):
        if any(parse_key(key) == parse_key(other) for other in [*lists, *ranges]):
            raise InputError(f"--vary {key}: this key is given twice. Put all its values in one list.")
        if isinstance(given, str) and (found := _RANGE.fullmatch(given)):
            ranges[key] = _range(key, found)
        else:
            lists[key] = _values(key, given)
    _check_size(lists, ranges, samples, seed)
    draws = _latin_hypercube(ranges, samples, seed) if samples else [{}]
    grid = [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]
    members = [
        Member(_name(point, draw, f"sample{number:0{len(str(samples))}d}"), point | draw)
        for point in grid
        for number, draw in enumerate(draws, start=1)
    ]
    return Plan(list(lists), list(ranges), members)


def _entries(vary: Vary) -> list[tuple[str, Any]]:
    if isinstance(vary, Mapping):
        return list(vary.items())
    entries = []
    for text in [vary] if isinstance(vary, str) else vary:
        key, _, given = text.partition("=")
        if not key.strip() or not given.strip():
            raise InputError(f"--vary {text}: there is no key, or no value. {_FORMS}")
        entries.append((key.strip(), given))
    return entries


def _range(key: str, found: re.Match[str]) -> Range:
    span = Range(float(found[1]), float(found[2]), bool(found[3]))
    if not (-math.inf < span.low < span.high < math.inf):
        raise InputError(f"--vary {key}={found[0]}: a range is low:high, with low below high.")
    if span.is_logarithmic and span.low <= 0:
        raise InputError(f"--vary {key}={found[0]}: a logarithmic range must lie above zero.")
    return span


def _values(key: str, given: Any) -> list[Any]:
    if isinstance(given, str):
        values = [_value(key, given, part) for part in _split(given)]
    elif isinstance(given, Iterable) and not isinstance(given, Mapping):
        values = [each.tolist() if isinstance(each, np.generic | np.ndarray) else each for each in given]
    else:
        values = []
    if not values:
        raise InputError(f'vary {key}: give a list of values, or a range as text, such as "0.1:0.5".')
    seen = set()
    for text in map(as_written, values):
        if text in seen:
            raise InputError(
                f"--vary {key}: {text} is listed twice. Commas part the values, so write decimals with a point."
            )
        seen.add(text)
    return values


def _value(key: str, whole: str, part: str) -> Any:
    if not part.strip() or re.fullmatch(r"(?=.*(?:[:;…]|\.\.))(?:[-+\d.:;…\seE]|log)+", part):
        raise InputError(f"--vary {key}={whole}: '{part.strip()}' is not a value. {_FORMS}")
    try:
        value = parse_override(f"key={part}")[1]
    except InputError:
        raise InputError(f"--vary {key}={whole}: {part.strip()} is not valid TOML. {_FORMS}") from None
    return float(value) if isinstance(value, str) and re.fullmatch(_NUMBER, value) else value  # such as .5


def _split(text: str) -> list[str]:
    """At the commas that are outside brackets and quotes."""
    parts, depth = [""], 0
    for token in re.findall(r""""[^"]*"|'[^']*'|.""", text, re.DOTALL):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == "," and not depth:
            parts.append("")
        else:
            parts[-1] += token
    return parts


def _check_size(
    lists: dict[str, list[Any]], ranges: dict[str, Range], samples: int | None, seed: int
) -> None:
    if not lists and not ranges:
        raise InputError(f"a sweep needs --vary. {_FORMS}")
    if ranges and (samples is None or samples < 2):
        raise InputError(
            f"--vary {next(iter(ranges))}: a range is sampled. Add --samples N, with N of 2 or more."
        )
    if samples is not None and not ranges:
        raise InputError(f"--samples: there is no range to sample. {_FORMS}")
    if seed < 0:
        raise InputError(f"--seed {seed}: give a whole number from 0 up.")
    count = math.prod(map(len, lists.values())) * (samples or 1)
    if count > MOST_RUNS:
        raise InputError(
            f"that is {count:,} runs, and the limit is {MOST_RUNS:,}. Sample ranges in place of a grid."
        )


def _latin_hypercube(ranges: dict[str, Range], samples: int, seed: int) -> list[dict[str, float]]:
    # NumPy has frozen this generator's stream, so a sweep finds its runs again after any upgrade.
    random, columns = np.random.RandomState(seed % 2**32), {}
    for key in sorted(ranges):
        shares = (random.permutation(samples) + random.random_sample(samples)) / samples
        columns[key] = [float(f"{ranges[key].at(share):.12g}") for share in shares]
    return [{key: columns[key][index] for key in ranges} for index in range(samples)]


def as_written(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return json.dumps(value, default=str) if isinstance(value, bool | list | tuple | dict) else str(value)


def _name(point: dict[str, Any], draw: dict[str, float], sample: str) -> str:
    words = [f"{key.rsplit('.', 1)[-1]}={as_written(point[key])}" for key in sorted(point)]
    label = re.sub(r"[^A-Za-z0-9_.=+-]+", "_", "_".join(words))[:60].strip("_.-")
    exact = repr(sorted((key, as_written(value)) for key, value in (point | draw).items()))
    parts = [label, sample if draw else "", hashlib.sha256(exact.encode()).hexdigest()[:8]]
    return "-".join(filter(None, parts))
