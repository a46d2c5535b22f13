"""A whole mesh in plain arrays, as readers and meshers hand it over."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Triangulation:
    """Triangles of either orientation, with no unused point."""

    points: NDArray[np.float64]  # (nodes, 2)
    triangles: NDArray[np.int64]  # (cells, 3)
    sides: dict[str, NDArray[np.int64]] = field(default_factory=dict)  # name: (edges, 2) point indices
    regions: dict[str, NDArray[np.int64]] = field(default_factory=dict)  # name: cell indices
    projection: str | None = None  # PROJ string of the plane, in km, when the mesh lies on the globe
    notes: tuple[str, ...] = ()  # what was dropped or repaired, for the user
