"""Which curves a report shows. The page and the exported figures draw the same ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dolfepi.output.folder import RunFolder
from dolfepi.reporting.outbreak import Subject
from dolfepi.reporting.scales import FAINT_LINE, LINE_COLOURS, Scale, linear_scale
from dolfepi.reporting.wording import capital


@dataclass(frozen=True)
class Line:
    name: str
    x: np.ndarray
    y: np.ndarray
    colour: str = LINE_COLOURS[0]
    dashed: bool = False


@dataclass(frozen=True)
class Chart:
    title: str
    note: str
    x_label: str
    lines: list[Line]
    phase: bool = False  # x is a compartment, not time
    log: bool = False

    def scales(self) -> tuple[Scale, Scale]:
        x = linear_scale(*_range([line.x for line in self.lines]), from_zero=False)
        low, high = _range([line.y for line in self.lines])
        if self.log:
            smallest = min(peak for peak in _peaks(self.lines) if peak > 0)
            floor = 10.0 ** np.floor(np.log10(max(low, smallest / 100, high * 1e-12)))
            return x, Scale(floor, high, log=True).widened()
        return x.widened() if self.phase else x, linear_scale(low, high).widened()


def _range(arrays: list[np.ndarray]) -> tuple[float, float]:
    values = np.concatenate(arrays)
    values = values[np.isfinite(values)]
    return float(values.min(initial=np.inf)), float(values.max(initial=-np.inf))


def _peaks(lines: Sequence[Line]) -> list[float]:
    return [_range([line.y])[1] for line in lines]


def close_up(chart: Chart) -> list[Chart]:
    """The stretch of time that holds the outbreak, where on the whole run it is only a spike."""
    (line,) = chart.lines
    active = np.flatnonzero(line.y > 0.01 * _peaks([line])[0])
    if not active.size:
        return []
    stretch = slice(max(0, active[0] - 2), active[-1] + 3)
    if np.ptp(line.x[stretch]) >= 0.1 * np.ptp(line.x):
        return []
    return [replace(chart, note="close up", lines=[replace(line, x=line.x[stretch], y=line.y[stretch])])]


def groups(table: pd.DataFrame, by: str) -> dict[str, pd.DataFrame]:
    """Each region's or probe's rows."""
    return {str(name): rows for name, rows in table.groupby(by, sort=False)}


def columns_of(table: pd.DataFrame) -> list[str]:
    return [name for name in table.select_dtypes("number") if name != "t"]


def _note(run: RunFolder, column: str, by: str | None) -> str:
    if by == "probe":
        return f"per {run.model['length_unit']}²"
    averaged = any(each["name"] == column and not each["total"] for each in run.model["quantities"])
    if any(flow["name"] == column for flow in run.model["flows"]):
        return "added up since the start"
    if run.info["kind"] == "mixed":
        return next((each["doc"] for each in run.model["parameters"] if each["name"] == column), "")
    return ("mean" if averaged else "total") + ("" if by else " over the whole area")


class Curves:
    """Charts with one line for each of some named tables: a run's totals, its regions, or several runs."""

    def __init__(
        self,
        run: RunFolder,
        tables: dict[str, pd.DataFrame],
        styles: dict[str, tuple[str, bool]],
        by: str | None = None,
    ) -> None:
        self._run, self._styles, self._by = run, styles, by
        shared = [columns_of(table) for table in list(tables.values())[: 1 if by else None]]
        self.columns = [name for name in shared[0] if all(name in each for each in shared)]
        # Plain arrays, since a thousand patches ask for each column.
        self._rows = {name: table[["t", *self.columns]].to_numpy().T for name, table in tables.items()}

    @classmethod
    def of_totals(cls, run: RunFolder) -> "Curves":
        return cls(run, {"": run.table("totals")}, {"": (LINE_COLOURS[0], False)})

    @classmethod
    def of_parts(cls, run: RunFolder, by: str, subject: Subject, most: int = 1000) -> "Curves":
        """Regions or probes, by falling peak. The first few get colours, and the rest are faint."""
        table = run.table(f"{by}s")
        order = pd.Series(subject.of(table)).groupby(table[by], sort=False).max()
        names = list(order.sort_values(ascending=False, kind="stable").index[:most])
        parts = groups(table, by)
        styles = {name: (colour, False) for name, colour in zip(names, LINE_COLOURS, strict=False)}
        return cls(run, {name: parts[name] for name in names}, styles, by)

    @property
    def legend(self) -> list[Line]:
        return self.chart(self.columns[:1]).lines

    def _sum(self, rows: np.ndarray, names: Sequence[str]) -> np.ndarray:
        return rows[[1 + self.columns.index(name) for name in names]].sum(axis=0)

    def chart(self, names: Sequence[str], title: str | None = None) -> Chart:
        """The sum of some columns over time."""
        lines = [
            Line(name, rows[0], self._sum(rows, names), *self._styles.get(name, (FAINT_LINE, False)))
            for name, rows in self._rows.items()
        ]
        peaks = [peak for peak in _peaks(lines) if peak > 0]
        # Only between runs: a region that the wave never reaches ought to look flat.
        log = not self._by and len(peaks) > 1 and max(peaks) > 300 * min(peaks)
        note = ", ".join(filter(None, [_note(self._run, names[0], self._by), "logarithmic scale" * log]))
        return Chart(title or " + ".join(names), note, self._run.model["time_unit"], lines, log=log)

    def leading(self, subject: Subject) -> list[Chart]:
        """The subject, and its cases where they are counted."""
        charts = [self.chart(subject.members, subject.title)]
        if subject.cases in self.columns:
            charts.append(self.chart([subject.cases], capital(subject.cases)))
        return charts

    def others(self, subject: Subject) -> list[Chart]:
        return [
            self.chart([name])
            for name in self.columns
            if (name,) != subject.members and name != subject.cases
        ]

    def incidence(self, cases: str) -> Chart:
        total = self.chart([cases])
        lines = [replace(line, x=line.x[1:], y=np.diff(line.y) / np.diff(line.x)) for line in total.lines]
        return Chart(f"New {cases}", f"per {total.x_label}", total.x_label, lines)

    def phase_plane(self, subject: Subject) -> list[Chart]:
        """The subject against what feeds it; nothing for a model of one compartment."""
        rest = [name for name in self._run.compartments if name not in subject.members]
        if not rest:
            return []
        across = subject.source if subject.source in rest else rest[0]
        up = self.chart(subject.members).lines
        lines = [replace(line, x=x.y) for line, x in zip(up, self.chart([across]).lines, strict=True)]
        return [
            Chart(
                "Phase plane", f"{subject.symbol} against {across}, from the dot", across, lines, phase=True
            )
        ]
