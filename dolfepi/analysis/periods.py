"""Find the period with which a scenario's rates repeat."""

import ast
import math
import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from dolfepi.analysis.setting import Setting
from dolfepi.errors import InputError
from dolfepi.model.symbolic import scalarise, to_sympy
from dolfepi.scenario import values
from dolfepi.scenario.values import Value

_TURNS = {"sin": 2 * math.pi, "cos": 2 * math.pi, "tan": math.pi, "floor": 1.0, "ceil": 1.0}
_MOST_CYCLES = 400  # of the fastest season in the common period
_SAMPLES = 60


def find_period(setting: Setting) -> float | None:
    """The seasons in the formulas and series suggest a period, which the rates themselves must then bear out."""
    seasons = sorted({each for each in _seasons(setting) if 0 < each < math.inf}, reverse=True)
    common = seasons[:1]
    for season in seasons[1:]:
        cycles = Fraction(common[-1] / season).limit_denominator(_MOST_CYCLES)
        if math.isclose(cycles, common[-1] / season, rel_tol=1e-10) and cycles.numerator <= _MOST_CYCLES:
            common.append(common[-1] * cycles.denominator)
    # A season that only the transport or the initial state reads must not lengthen the period.
    candidates = sorted({float(f"{each:.13g}") for each in (*seasons, *common)})
    period = next((each for each in candidates if repeats(setting, each)), None)
    # The square of a cosine repeats twice as often.
    if period is not None and repeats(setting, period / 2) and not repeats(setting, period / math.e):
        return period / 2
    return period


def repeats(setting: Setting, period: float) -> bool:
    """Whether the rates are the same a period later, all through the run and on both sides of each jump."""
    problem, equations = setting.problem, setting.equations
    start, end = min(setting.t, problem.start), max(setting.t + period, problem.end)
    edges = np.array([start, *equations.breaks(start, end)[:500], end])
    spread = np.arange(1, _SAMPLES + 1) * (math.sqrt(5) - 1) / 2 % 1
    times = np.concatenate([start + spread * (end - start), edges[:-1] + 0.37 * np.diff(edges)])
    state = (setting.initial + 0.01 * (setting.initial.max() or 1)) * np.linspace(
        0.7, 1.1, len(setting.initial)
    )
    now, later = (
        np.array([setting.rates(state, t + shift) for t in times.tolist()]) for shift in (0, period)
    )
    return bool((np.abs(later - now) <= 1e-7 * np.ptp(now, axis=0) + 1e-13 * np.abs(now)).all())


def _seasons(setting: Setting) -> Iterator[float]:
    problem, environment = setting.problem, setting.equations.environment
    yield from (
        series.period for value in setting.equations.reached() for series in value.series if series.period
    )
    for phase, turn in (*_phases_in_model(setting), *_phases_in_scenario(setting)):
        if environment.varies_in_time(phase.needs):
            try:
                first, second = (environment.at(problem.start + t).evaluate(phase) for t in (0, 1024))
            except InputError:  # it needs a mesh, so no rate reads it
                continue
            speeds = np.unique(np.abs(np.atleast_1d(second - first)) / 1024)
            yield from (float(f"{turn / speed:.13g}") for speed in speeds[speeds > 0][:20])


def _phases_in_model(setting: Setting) -> Iterator[tuple[Value, float]]:
    """The arguments of the periodic functions, each with the length of one turn."""
    declared, given = setting.problem.declared, setting.problem.settings.parameters
    defaults = [
        to_sympy(scalarise(default), declared.names())
        for name, parameter in declared.parameters.items()
        if name not in given or isinstance(given[name], dict)
        for default in parameter.defaults.values()
    ]
    formulas = setting.equations.formulas
    for call in sympy.Tuple(*defaults, *formulas.rates).atoms(sympy.sin, sympy.cos, sympy.tan):
        if not call.has(*formulas.states):
            yield values.symbolic(call.args[0], ""), _TURNS[type(call).__name__]


def _phases_in_scenario(setting: Setting) -> Iterator[tuple[Value, float]]:
    settings = setting.problem.settings
    patches = settings.patches
    moving = [patches.travel, patches.movers, patches.area] if patches else []
    for text in set(_texts([settings.variables, settings.parameters, moving])):
        source = re.sub(
            r"\blambda\b", "lambda_as_a_name", " ".join(text.replace("^", "**").replace("−", "-").split())
        )
        try:
            for node in ast.walk(ast.parse(source, mode="eval")):
                match node:
                    case ast.Call(func=ast.Name(id=name), args=[argument]) if name in _TURNS:
                        phase, turn = argument, _TURNS[name]
                    case ast.Call(func=ast.Name(id="mod"), args=[left, right]) | ast.BinOp(
                        left, ast.Mod(), right
                    ):
                        phase, turn = ast.BinOp(left, ast.Div(), right), 1.0
                    case _:
                        continue
                yield setting.problem.builder.build(ast.unparse(phase), ()), turn
        except (SyntaxError, ValueError, InputError):  # a file's or a column's name
            continue


def _texts(given: Any) -> Iterator[str]:
    if isinstance(given, str):
        yield given
    elif isinstance(given, dict | list):
        for each in given.values() if isinstance(given, dict) else given:
            if not isinstance(each, int | float):
                yield from _texts(each)
