"""Put a scenario's spatial values on the nodes of a mesh."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from dolfepi.data.arrays import Array
from dolfepi.domain.locate import Location, locate
from dolfepi.domain.nodes import Nodes
from dolfepi.domain.raster_gaps import LARGEST_GAP, NOTED_GAP, require_overlap
from dolfepi.errors import InputError
from dolfepi.parallel import on_root, together
from dolfepi.scenario.schema import Holds, Point, RasterKeys
from dolfepi.scenario.sites import Sites

_BALANCING_ROUNDS = 200
_LARGEST_MISCOUNT = 0.01


class MeshSites(Sites):
    """The sites are a rank's nodes, with its copies of its neighbours'. Every method is collective."""

    def __init__(self, nodes: Nodes, length_unit: str) -> None:
        super().__init__()
        self.nodes, self.length_unit = nodes, length_unit

    def locate(self, point: Point, where: str) -> Location:
        location = locate(self.nodes, point, where)
        if location.moved:
            self.note(
                f"The point {point.lonlat or point.at} is {location.moved:.2g} {self.length_unit} outside the mesh, "
                "and was moved onto its edge."
            )
        return location

    def coordinate(self, axis: int, where: str) -> Array:
        return np.ascontiguousarray(self.nodes.points[:, axis])

    def distance(self, point: Point, where: str) -> Array:
        return np.hypot(*(self.nodes.points - self.locate(point, where).at).T)

    def check_covers_a_node(self, distances: Array, radius: float, where: str) -> None:
        nearest = -float(self.nodes.max(-distances.min(initial=np.inf)))
        if nearest > radius:
            self.warn(
                f"{where}: the nearest node is {nearest:.3g} {self.length_unit} from the centre, beyond the radius "
                f"of {radius:.3g}, so the mesh misses most of it. Widen the radius, or lower [domain] size."
            )

    def inside(self, regions: Sequence[str], where: str) -> Array:
        chosen = np.zeros(len(self.nodes.cell_areas))
        for name in regions:
            chosen[self.nodes.domain.region(name, where)] = 1
        return self.nodes.average(chosen * self.nodes.cell_areas)

    def from_regions(self, read: Callable[[Sequence[str]], Array], holds: Holds | None, where: str) -> Array:
        nodes, regions = self.nodes, self.nodes.domain.regions
        if not regions:
            raise InputError(
                f"{where}: the mesh has no regions. Name a GIS file with them in [domain] regions."
            )
        given = on_root(nodes.comm, lambda: read(list(regions)))
        cover = np.zeros(len(nodes.cell_areas))
        for cells in regions.values():
            cover[cells] += 1
        outside, overlap = (
            nodes.sum(nodes.cell_areas[wrong].sum()) / nodes.area for wrong in (cover == 0, cover > 1)
        )
        if overlap or (outside and holds != "count"):
            problem = "lies in two regions" if overlap else "lies in no region"
            raise InputError(
                f"{where}: {overlap or outside:.2%} of the mesh {problem}, so the table gives it no single value. "
                "Use regions that tile the mesh."
            )

        if holds != "count":
            return self._spread(given)
        field = self._spread(given / nodes.areas[1:])
        if (given >= 0).all() and given.any():
            field = min(self._balanced(given), field, key=lambda each: self._misplaced(each, given).sum())
        errors = self._misplaced(field, given)
        # An empty region is judged by the mean count.
        shares = errors / np.where(given != 0, np.abs(given), np.abs(given).mean() or 1.0)
        if shares.max() > _LARGEST_MISCOUNT:
            worst = int(shares.argmax())
            self.warn(
                f"{where}: the mesh is too coarse to keep each region's count: '{list(regions)[worst]}' holds "
                f"{self._counts(field)[worst]:.6g}, not {given[worst]:.6g}. The total is kept. Lower [domain] size."
            )
        return field

    def _spread(self, per_region: Array, coverage: Array | None = None) -> Array:
        """At each node, the mean of the regions around it."""
        nodes, per_cell = self.nodes, np.zeros(len(self.nodes.cell_areas))
        for value, cells in zip(per_region, nodes.domain.regions.values(), strict=True):
            per_cell[cells] = value
        return nodes.average(per_cell * nodes.cell_areas, coverage)

    def _counts(self, field: Array) -> Array:
        return self.nodes.sum(self.nodes.integrate(field))[1:]

    def _misplaced(self, field: Array, counts: Array) -> Array:
        return np.abs(self._counts(field) - counts)

    def _balanced(self, counts: Array) -> Array:
        """A field that gives each region its count, by iterative scaling.

        Nodes on a border are shared. They start from the harmonic mean of their regions' densities, since with
        the plain mean a city would leak into its neighbours.
        """
        nodes, covered = self.nodes, np.zeros(len(self.nodes.cell_areas))
        for cells in nodes.domain.regions.values():
            covered[cells] = nodes.cell_areas[cells]
        filled, logarithms = counts > 0, np.zeros(len(counts))
        with np.errstate(divide="ignore", over="ignore"):
            start = nodes.average(covered) / self._spread(nodes.areas[1:] / np.abs(counts), covered)
        for _ in range(_BALANCING_ROUNDS):
            field = np.nan_to_num(start * np.exp(self._spread(logarithms, covered)))
            reached = self._counts(field)[filled]
            if not reached.all():  # a region has no node that is not also an empty one's
                return self._spread(counts / nodes.areas[1:])
            changes = np.log(counts[filled] / reached)
            logarithms[filled] = np.clip(logarithms[filled] + changes, -300, 300)
            if np.abs(changes).max() < 1e-12:
                break
        return field * (counts.sum() / nodes.sum(nodes.integrate(field))[0])

    def from_raster(self, path: Path, keys: RasterKeys, where: str) -> Array:
        from dolfepi.data.rasters import integrate_raster

        nodes = self.nodes
        assert keys.holds is not None
        with together(nodes.comm):
            integrals, covered = integrate_raster(
                path,
                nodes.points,
                nodes.of_cells[:, :3].astype(np.int64),
                nodes.domain.projection,
                where=where,
                holds=keys.holds,
                band=keys.band,
                crs=keys.crs,
            )
        gap = 1 - float(nodes.sum(covered.sum())) / nodes.area
        require_overlap(gap, path, keys.crs, "the mesh", where)
        if gap > LARGEST_GAP and keys.missing is None:
            raise InputError(
                f"{where}: {path} has no value on {gap:.0%} of the mesh. Say what holds there, as in missing = 0."
            )
        if keys.missing is not None or keys.holds == "count":
            filler = keys.missing or 0.0
            field = nodes.average(integrals + filler * np.maximum(nodes.cell_areas - covered, 0))
            taken = f"{filler:g}"
        else:
            field, taken = (
                self._fill_from_neighbours(nodes.average(integrals, covered)),
                "the values beside it",
            )
        if gap > NOTED_GAP:
            self.note(
                f"{path.name} has no value on {gap:.1%} of the mesh, which takes {taken} "
                "(set `missing` to change that)."
            )
        return field

    def _fill_from_neighbours(self, field: Array) -> Array:
        nodes, empty = self.nodes, np.inf
        while 0 < (left := float(nodes.sum(np.isnan(field[: nodes.owned]).sum()))) < empty:
            empty, around = left, field[nodes.of_cells]
            known = np.isfinite(around).sum(axis=1).astype(float)
            field = np.where(np.isnan(field), nodes.average(np.nansum(around, axis=1), known), field)
        if left:  # an island with no pixel at all
            has_value = np.isfinite(field)
            total, area = nodes.sum(nodes.integrate(np.column_stack([np.nan_to_num(field), has_value])))[0]
            field = np.where(has_value, field, total / area)
        return field
