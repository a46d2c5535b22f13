"""`dolfepi.open`: a run's tables, fields and plots, from Python."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dolfepi.output.folder import RunFolder

if TYPE_CHECKING:
    import pandas as pd
    import pyvista
    from matplotlib.figure import Figure


class Result:
    """What a run wrote. Each table is read on first use."""

    def __init__(self, folder: str | Path) -> None:
        self._run = RunFolder(folder)

    def __repr__(self) -> str:
        return f"<Result {self.info.get('name')!r}, {self.info.get('status')}, in {self.folder}>"

    @property
    def folder(self) -> Path:
        """The run's folder."""
        return self._run.path

    @property
    def info(self) -> dict[str, Any]:
        """run.json: what was run and how it went."""
        return self._run.info

    @property
    def totals(self) -> pd.DataFrame:
        """`t`, each compartment over the whole domain, then each named flow and quantity."""
        return self._run.table("totals")

    @property
    def probes(self) -> pd.DataFrame:
        """`t`, `probe` and each compartment. Empty without probes."""
        return self._run.table("probes")

    @property
    def regions(self) -> pd.DataFrame:
        """`t`, `region`, then as `totals`, per region or patch. Empty without either."""
        return self._run.table("regions")

    @property
    def times(self) -> list[float]:
        """The times at which there is a field."""
        return list(self._run.times)

    def field(self, time: float | None = None) -> pyvista.UnstructuredGrid:
        """The mesh with every compartment at `time`, which is one of `times` (the last unless given)."""
        import numpy as np
        import pyvista

        index = self._run.frame_at(time)
        points = np.pad(self._run.array("points"), ((0, 0), (0, 1)))
        mesh = pyvista.UnstructuredGrid(
            {pyvista.CellType.TRIANGLE: np.array(self._run.array("triangles"))}, points
        )
        for name, values in zip(self._run.compartments, self._run.frame(index), strict=True):
            mesh.point_data[name] = np.array(values)
        if self.info.get("regions"):
            mesh.cell_data["region"] = np.array(self._run.array("regions"))
        mesh.field_data["t"] = [self._run.times[index]]
        return mesh

    def plot(self, show: str | None = None, *, time: float | None = None, by: str | None = None) -> Figure:
        """A Matplotlib figure: curves over time, or maps when `time` is given.

        `show` is one compartment, flow or quantity (all unless given), or "arrival" for the map of when the
        wave arrives. `by` is "region" or "probe", for one curve each in place of the totals.
        """
        from dolfepi.reporting.figures import figure

        drawn, troubles = figure({"": self._run}, show, t=time, by=by)
        for trouble in troubles:
            warnings.warn(trouble, stacklevel=2)
        return drawn


def open(folder: str | Path) -> Result:
    """Open the folder that a run wrote, even if that run stopped, failed or was killed."""
    return Result(folder)
