"""The places at which values are evaluated. The base class is a well-mixed population, which has none."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from dolfepi.errors import InputError
from dolfepi.scenario.schema import Holds, Point, RasterKeys


class Sites:
    """Meshes and patches override what they can do. Each array has one entry a site."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def warn(self, sentence: str) -> None:
        if sentence not in self.warnings:
            self.warnings.append(sentence)

    def check_covers_a_node(self, distances: NDArray[Any], radius: float, where: str) -> None:
        """Warn of a focus or zone that falls between the sites."""

    def coordinate(self, axis: int, where: str) -> NDArray[Any]:
        raise _needs(where, "the position", "[domain]")

    def distance(self, point: Point, where: str) -> NDArray[Any]:
        raise _needs(where, "a point on the map", "[domain]")

    def from_raster(self, path: Path, keys: RasterKeys, where: str) -> NDArray[Any]:
        raise _needs(where, "a raster", "[domain]")

    def inside(self, regions: Sequence[str], where: str) -> NDArray[Any]:
        """The share of each site that lies in the named regions."""
        raise _needs(where, "regions", "[domain] or [patches]")

    def from_regions(
        self, read: Callable[[Sequence[str]], NDArray[Any]], holds: Holds | None, where: str
    ) -> NDArray[Any]:
        """Spread one value a region over the sites. `read` gives the values for the regions' names."""
        raise _needs(where, "a table by region", "[domain] or [patches]")

    def from_patches(self, values: Sequence[Any], where: str) -> NDArray[Any]:
        raise _needs(where, "a list by patch", "[patches]")


def _needs(where: str, what: str, section: str) -> InputError:
    return InputError(f"{where}: this uses {what}, which needs {section}. Add that, or give a number here.")
