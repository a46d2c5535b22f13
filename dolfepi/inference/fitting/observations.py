"""The observations of a fit: each a value of one of the model's columns, at an instant or over a period."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dolfepi.data.arrays import Array
from dolfepi.data.tables import TableOptions, read_table
from dolfepi.data.wording import on_lines, quoted
from dolfepi.errors import InputError
from dolfepi.inference.fitting.clock import shown
from dolfepi.inference.fitting.layouts import CellReader
from dolfepi.scenario.problem import Problem

type Cells = NDArray[np.void]

# Months differ by this factor, and still count as evenly spaced.
_EVEN = 31 / 28 + 1e-9


@dataclass(frozen=True)
class Observations:
    """In order of column, site and time. Where `starts` is before `ends`, the value is a flow's gain in between."""

    columns: NDArray[np.int64]
    sites: NDArray[np.int64]
    starts: Array
    ends: Array
    values: Array
    column_names: list[str]
    site_names: list[str]  # empty for the whole domain, then the regions and the probes
    notes: list[str]
    warnings: list[str]

    def __len__(self) -> int:
        return len(self.values)

    def by_column(self) -> Iterator[tuple[str, slice]]:
        return ((self.column_names[self.columns[part.start]], part) for part in _runs(self.columns))

    def series(self) -> list[slice]:
        """One for each column and site."""
        return _runs(self.columns, self.sites)

    def sizes(self) -> Array:
        """The root mean square of each observation's column; 1 for a column of zeros."""
        sizes = np.ones(len(self))
        for _, part in self.by_column():
            if peak := np.abs(self.values[part]).max():
                sizes[part] = peak * np.sqrt(np.mean((self.values[part] / peak) ** 2))
        return sizes


def _runs(*keys: NDArray[np.int64]) -> list[slice]:
    edges = [0, *(1 + np.flatnonzero(np.any(np.diff(keys), axis=0))).tolist(), len(keys[0])]
    return [slice(*pair) for pair in pairwise(edges)]


def read_observations(
    path: Path,
    problem: Problem,
    regions: Sequence[str],
    *,
    wanted: Mapping[str, str],
    flows: str | None,
    counts: bool,
    options: TableOptions,
) -> Observations:
    """`counts` says that the likelihood is one for counts; cumulative flows then become their increments."""
    table = read_table(path, options, keep=[*regions, *problem.probes])
    cells = CellReader(table, problem, regions, wanted, counts).read()
    if np.isnan(cells["value"]).all():
        raise InputError(f"{path}: there are no values to fit.")
    cells = cells[np.lexsort([cells[key] for key in ("line", "end", "site", "column")])]
    reading = _Reading(
        path, problem, ["", *regions, *problem.probes], np.unique(cells["end"]), table.notes, []
    )
    if absent := np.isnan(cells["value"]).sum():
        lines = on_lines(np.unique(cells["line"][np.isnan(cells["value"])]).tolist())
        table.notes.append(f"{path}, {lines}: {absent} missing value(s) left out.")
    if flows is None:
        flows = "period" if (cells["start"] < cells["end"]).any() else "cumulative"
    cells = np.concatenate(
        [reading.series(cells[part], flows, counts) for part in _runs(cells["column"], cells["site"])]
    )
    if not len(cells):
        raise InputError(f"{path}: there are no values after the start of the run.")
    return Observations(
        columns=cells["column"],
        sites=cells["site"],
        starts=cells["start"],
        ends=cells["end"],
        values=cells["value"],
        column_names=problem.declared.columns,
        site_names=reading.site_names,
        notes=list(dict.fromkeys(reading.notes)),
        warnings=list(dict.fromkeys(reading.warnings)),
    )


@dataclass
class _Reading:
    path: Path
    problem: Problem
    site_names: list[str]
    times: Array  # of the whole table
    notes: list[str]
    warnings: list[str]

    def series(self, cells: Cells, flows: str, counts: bool) -> Cells:
        """The cells of one column and site, with the interval that each stands for."""
        declared = self.problem.declared
        name, site = declared.columns[cells["column"][0]], int(cells["site"][0])
        if site >= len(self.site_names) - len(self.problem.probes) and name not in declared.compartments:
            raise InputError(
                f"{self.path}: a probe reads only compartments, not {name}. Choose with --column."
            )
        for before in np.flatnonzero(np.diff(cells["end"]) == 0):
            place = f" in {quoted(self.site_names[site])}" if site else ""
            raise InputError(
                f"{self._where(cells[before + 1])}: a second value of {name}{place} for "
                f"{shown(cells['start'][before], self.problem)}, after line {cells['line'][before]}. Keep one. "
                "If the rows are different places, name them as the scenario does, in a column called region."
            )
        is_flow, spanned = name in declared.flow_names, (cells["start"] < cells["end"]).any()
        if is_flow and flows == "period":
            if not spanned:
                cells = self._periods(cells, name)
        elif is_flow:
            cells["start"] = cells["end"]
        elif spanned:
            cells["start"] = cells["end"] = (cells["start"] + cells["end"]) / 2
            self.notes.append(f"{name} is compared with the model at the middle of each week, month or year.")
        cells = cells[~np.isnan(cells["value"])]
        self._check_times(cells)
        if is_flow and flows == "cumulative" and len(cells):
            cells = self._increments(cells, name) if counts else self._check_rises(cells, name)
        if counts:
            self._check_counts(cells, name)
        return cells

    def _where(self, cell: np.void) -> str:
        return f"{self.path}, line {cell['line']}"

    def _periods(self, cells: Cells, name: str) -> Cells:
        """Each time ends a period, which began at the time before."""
        start, ends = self.problem.start, cells["end"]
        # A region that reports with the others has skipped a period where it has no row.
        with_others = 2 * np.sum(np.diff(np.searchsorted(self.times, ends)) == 1) >= len(ends) - 1
        times = self.times if with_others else ends
        lengths, first = np.diff(times), start
        if len(lengths):
            usual = float(np.median(lengths))
            if np.mean((lengths < _EVEN * usual) & (usual < _EVEN * lengths)) >= 0.75:
                first = times[0] - lengths[0] if times[0] - start > _EVEN * lengths[0] else start
                self._warn_of_gaps(times, usual)
        cells["start"] = np.append(first, times)[np.searchsorted(times, ends)]
        if first > start:
            self.notes.append(
                f"The first period was taken to be as long as the second: from {shown(first, self.problem)} "
                f"to {shown(times[0], self.problem)}. Add an empty row at its start to change that."
            )
        for cell in cells[(ends <= start) & (np.abs(cells["value"]) > 0)]:
            raise InputError(
                f"{self._where(cell)}: {cell['value']:g} {name} in a period that ends at "
                f"{shown(cell['end'], self.problem)}, when the run has not begun. Each time is the end of its "
                "period: move [time] start back, or the table's times on."
            )
        cells["start"] = np.maximum(cells["start"], start)
        return cells[ends > start]

    def _warn_of_gaps(self, times: Array, usual: float) -> None:
        for before in np.flatnonzero(np.diff(times) > 1.5 * usual)[:1]:
            self.warnings.append(
                f"{self.path}: the period from {shown(times[before], self.problem)} to "
                f"{shown(times[before + 1], self.problem)} is longer than the usual {usual:g}. If a report is "
                "missing there, add its row with an empty cell."
            )

    def _check_times(self, cells: Cells) -> None:
        problem = self.problem
        slack = 1e-9 * (problem.end - problem.start)
        for key, outside in (
            ("start", cells["start"] < problem.start - slack),
            ("end", cells["end"] > problem.end + slack),
        ):
            if outside.any():
                cell = cells[outside][0 if key == "start" else -1]
                raise InputError(
                    f"{self._where(cell)}: the data reach {shown(cell[key], problem)}, and the run goes from "
                    f"{shown(problem.start, problem)} to {shown(problem.end, problem)}. Change [time] {key}, "
                    "or remove what lies outside."
                )
        for key in ("start", "end"):
            cells[key] = np.clip(cells[key], problem.start, problem.end)

    def _increments(self, cells: Cells, name: str) -> Cells:
        """A running total carries each error on, and only its increments are independent counts."""
        cells["start"] = np.append(self.problem.start, cells["end"][:-1])
        slack = 1e-9 * np.abs(cells["value"]).max()
        cells["value"] = np.diff(cells["value"], prepend=0.0)
        for cell in cells[cells["value"] < -slack]:
            raise InputError(
                f"{self._where(cell)}: {name} falls by {-cell['value']:g}, so it is no running total. "
                "If the table gives the count of each period, add --flows period."
            )
        cells["value"] = np.maximum(cells["value"], 0)
        self.notes.append(f"The running total of {name} was fitted by its increments.")
        return cells[cells["start"] < cells["end"]]

    def _check_rises(self, cells: Cells, name: str) -> Cells:
        values = cells["value"]
        if values[-1] < 0.5 * values.max() and np.mean(np.diff(values) < 0) > 0.2:
            self.warnings.append(
                f"{name} was read as a running total, but it falls. If the table gives the count of each "
                "period, add --flows period."
            )
        return cells

    def _check_counts(self, cells: Cells, name: str) -> None:
        for cell in cells[cells["value"] < -1e-9]:
            raise InputError(
                f"{self._where(cell)}: {name} is {cell['value']:g}, which is no count. Correct it, "
                "or use --likelihood least-squares."
            )
        if np.abs(cells["value"] - np.rint(cells["value"])).max(initial=0) > 1e-6:
            self.warnings.append(
                f"{name} holds fractions, and this likelihood is for counts: its intervals may mislead."
            )
