"""The kinds of value that a parameter, an initial state or a boundary condition can take."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import sympy
from numpy.typing import NDArray

from dolfepi.errors import InputError
from dolfepi.model.symbolic import names_in, to_function, with_ratios
from dolfepi.scenario.expression import Node
from dolfepi.scenario.schema import Point, RasterKeys, RegionsKeys, TableKeys
from dolfepi.scenario.sites import Sites

if TYPE_CHECKING:
    from dolfepi.data.series import Series
    from dolfepi.data.tables import TableOptions

SITE = "@site"  # among a value's needs: it varies in space, though not through the coordinates


class Context(Protocol):
    """Where and when a value is evaluated."""

    sites: Sites

    def lookup(self, name: str) -> Any: ...

    def once(self, key: Any, compute: Callable[[], Any]) -> Any:
        """What `compute` gave the first time for this key, on these sites."""


@dataclass(frozen=True, eq=False)
class Value:
    """`evaluate` gives a float, or an array over the sites."""

    evaluate: Callable[[Context], Any]
    where: str
    needs: frozenset[str] = frozenset()  # the names that it looks up, "t" among them
    jumps: tuple["Value", ...] = ()  # stepwise values: when one of them changes, this one may jump
    jump_times: tuple[float, ...] = ()
    series: tuple["Series", ...] = field(default=())


def _combine(
    evaluate: Callable[[Context], Any],
    where: str,
    parts: Sequence[Value],
    *needs: str,
    times: Sequence[float] = (),
) -> Value:
    return Value(
        evaluate,
        where,
        frozenset(needs).union(*(part.needs for part in parts)),
        tuple(jump for part in parts for jump in part.jumps),
        (*times, *(time for part in parts for time in part.jump_times)),
        tuple(each for part in parts for each in part.series),
    )


def constant(number: float, where: str) -> Value:
    return Value(lambda context: number, where)


def formula(node: Node, where: str, *, with_jumps: bool = True) -> Value:
    jumps = tuple(formula(jump, where, with_jumps=False) for jump in node.jumps) if with_jumps else ()
    return Value(lambda context: node.evaluate(context.lookup), where, node.needs, jumps)


def symbolic(expression: sympy.Basic, where: str) -> Value:
    """A SymPy expression in the time, the coordinates and the inputs."""
    if expression.is_Number:
        return constant(float(expression), where)
    names = tuple(sorted(names_in(expression)))

    @functools.cache
    def function() -> Callable[..., Any]:
        return to_function(with_ratios(expression), names)

    def evaluate(context: Context) -> Any:
        if expression.is_Symbol:
            return context.lookup(names[0])
        return function()(*[np.asarray(context.lookup(name))[()] for name in names])

    conditions = expression.atoms(sympy.core.relational.Relational) - {expression}
    return Value(evaluate, where, frozenset(names), tuple(symbolic(each, where) for each in conditions))


def foci(centres: Sequence[tuple[Point, Value, Value]], background: Value, where: str) -> Value:
    """Gaussian bumps, each a centre, a radius and a height."""

    def evaluate(context: Context) -> Any:
        total = background.evaluate(context)
        for point, radius, height in centres:
            width = radius.evaluate(context)
            if np.ndim(width) or not width > 0:
                raise InputError(f"{radius.where}: the radius must be one positive number.")
            distances = _distance(context, point, width, where)
            total = total + height.evaluate(context) * np.exp(-((distances / width) ** 2))
        return total

    return _combine(evaluate, where, [background, *(part for _, *parts in centres for part in parts)], SITE)


def _distance(context: Context, point: Point, radius: float, where: str) -> NDArray[Any]:
    def measure() -> NDArray[Any]:
        distances = context.sites.distance(point, where)
        context.sites.check_covers_a_node(distances, radius, where)
        return distances

    return context.once(("distance", repr(point)), measure)


def raster(path: Path, keys: RasterKeys, where: str) -> Value:
    def evaluate(context: Context) -> Any:
        return context.once((path, keys), lambda: context.sites.from_raster(path, keys, where))

    return Value(evaluate, where, frozenset([SITE]))


def by_region(path: Path, keys: RegionsKeys, where: str) -> Value:
    def evaluate(context: Context) -> Any:
        def read(names: Sequence[str]) -> NDArray[Any]:
            from dolfepi.data.regional import read_region_values

            numbers, notes = read_region_values(path, keys.column, names, table_options(keys))
            for note in notes:
                context.sites.note(note)
            return numbers

        return context.once((path, keys), lambda: context.sites.from_regions(read, keys.holds, where))

    return Value(evaluate, where, frozenset([SITE]))


def by_patch(entries: Sequence[Value], where: str) -> Value:
    def evaluate(context: Context) -> Any:
        return context.sites.from_patches([entry.evaluate(context) for entry in entries], where)

    return _combine(evaluate, where, entries, SITE)


def over_time(series: "Series", jump_times: Sequence[float], where: str) -> Value:
    return Value(
        lambda context: series(context.lookup("t")), where, frozenset("t"), (), tuple(jump_times), (series,)
    )


def in_regions(names: Sequence[str], where: str) -> Value:
    def evaluate(context: Context) -> Any:
        return context.once(("inside", *names), lambda: context.sites.inside(names, where))

    return Value(evaluate, where, frozenset([SITE]))


def in_circle(centre: Point, radius: float, where: str) -> Value:
    def evaluate(context: Context) -> Any:
        return context.once(
            ("circle", repr(centre), radius),
            lambda: 1.0 * (_distance(context, centre, radius, where) <= radius),
        )

    return Value(evaluate, where, frozenset([SITE]))


def switched(background: Value, start: float, end: float, zone: Value, value: Value, where: str) -> Value:
    """`value` from `start` until `end`, in the share `zone` of each site; `background` otherwise."""
    times = [time for time in (start, end) if np.isfinite(time)]

    def evaluate(context: Context) -> Any:
        usual, share = background.evaluate(context), zone.evaluate(context)
        if times and not start <= context.lookup("t") < end:
            return usual
        return (1 - share) * usual + share * value.evaluate(context)

    return _combine(evaluate, where, [background, zone, value], *("t" if times else ""), times=times)


def table_options(keys: TableKeys) -> "TableOptions":
    from dolfepi.data.tables import TableOptions

    return TableOptions(**{name: getattr(keys, name) for name in TableKeys.model_fields})
