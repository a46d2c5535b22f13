"""The target edge length: one size, and finer ones near given points."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from dolfepi.data.arrays import Array
from dolfepi.domain.geometry import norm
from dolfepi.domain.limits import check_memory
from dolfepi.domain.projection import to_plane
from dolfepi.errors import InputError, suggest

MAX_NODES = 5_000_000
GROWTH = 0.25  # of the edge length, per unit of distance from a finer spot
AREA_PER_NODE = math.sqrt(3) / 2  # among equilateral triangles of side 1


class Spot(NamedTuple):
    x: float
    y: float
    size: float
    radius: float


@dataclass(frozen=True)
class Sizing:
    size: float
    spots: tuple[Spot, ...] = ()

    @property
    def smallest(self) -> float:
        return min([self.size, *(spot.size for spot in self.spots)])

    def at(self, points: Array) -> Array:
        sizes = np.full(len(points), self.size)
        for x, y, size, radius in self.spots:
            sizes = np.minimum(sizes, size + GROWTH * np.maximum(norm(points - (x, y)) - radius, 0))
        return sizes

    def check_nodes(self, area: float, perimeter: float, where: str) -> None:
        """Refuse a domain that would take too many nodes."""
        discs = [(area, self.size)]
        discs += [(min(area, math.pi * spot.radius * spot.radius), spot.size) for spot in self.spots]
        nodes = sum(part / size / size for part, size in discs) / AREA_PER_NODE + perimeter / self.size / 2
        place = f"{where}: size = {self.size:g}" + (", with finer" if self.spots else "")
        check_memory(nodes, place)
        if nodes > MAX_NODES:
            raise InputError(
                f"{place}: about {nodes:.3g} nodes are over the mesher's limit of {MAX_NODES:,}. "
                f"Make the cells at least {math.sqrt(nodes / MAX_NODES):.3g} times wider."
            )


def positive(value: Any, name: str, where: str) -> float:
    if not _is_number(value) or value <= 0:
        raise InputError(f"{where}: {name} must be a positive number, not {value!r}.")
    return float(value)


def read_sizing(
    size: float, finer: Sequence[Mapping[str, Any]], projection: str | None, where: str
) -> Sizing:
    """Check the `finer` option and put its points on the plane."""
    spots = []
    for number, entry in enumerate(finer, start=1):
        place = f"{where}: finer, entry {number}"
        keys = ("at", "lonlat", "size", "radius")
        for key in entry:
            if key not in keys:
                raise InputError(f"{place}: unknown key '{key}'. {suggest(key, keys, 'keys')}")
        if ("at" in entry) == ("lonlat" in entry) or "size" not in entry:
            raise InputError(f"{place}: give a size, and either at = [x, y] or lonlat = [lon, lat].")
        fine = positive(entry["size"], "size", place)
        if fine >= size:
            raise InputError(f"{place}: its size, {fine:g}, must be under the mesh's, {size:g}.")
        radius = positive(entry.get("radius", size), "radius", place)
        spots.append(Spot(*_centre(entry, projection, place), fine, radius))
    return Sizing(size, tuple(spots))


def _centre(entry: Mapping[str, Any], projection: str | None, place: str) -> tuple[float, float]:
    key = "at" if "at" in entry else "lonlat"
    pair = entry[key]
    if not isinstance(pair, list | tuple | np.ndarray) or len(pair) != 2 or not all(map(_is_number, pair)):
        raise InputError(f"{place}: {key} must be two numbers, not {pair!r}.")
    if key == "at":
        return float(pair[0]), float(pair[1])
    if projection is None:
        raise InputError(f"{place}: this outline is not on the globe. Use at = [x, y].")
    x, y = to_plane(projection, *pair)
    if not np.isfinite(x + y):
        raise InputError(f"{place}: {list(pair)} is not a longitude and a latitude, in that order.")
    return float(x), float(y)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
