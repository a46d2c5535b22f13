"""Find what, where and when each cell of a table observes, whether the table is long or wide."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from difflib import get_close_matches

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dolfepi.data import dates, numerals
from dolfepi.data.dates import Moment
from dolfepi.data.names import NameIndex, fold
from dolfepi.data.tables import Table
from dolfepi.data.timeline import TIME_HEADINGS, YEAR_HEADINGS, month_columns, read_years
from dolfepi.data.wording import listed, quoted
from dolfepi.errors import InputError, suggest
from dolfepi.inference.fitting import clock
from dolfepi.scenario.problem import Problem

_PLACE_HEADINGS = ("region", "patch", "district", "distrito", "regiao", "province", "provincia")
_UNIT = re.compile(r"\s*[(\[].*[)\]]\s*$")

CELL = np.dtype(
    [("column", int), ("site", int), ("start", float), ("end", float), ("value", float), ("line", int)]
)
"""`column` is a place in the model's columns. `site` 0 is the whole domain; the regions follow, then the probes."""


@dataclass(frozen=True)
class CellReader:
    table: Table
    problem: Problem
    regions: Sequence[str]
    wanted: Mapping[str, str]  # the model's names, each with its heading; empty for all that match
    counts: bool

    def read(self) -> NDArray[np.void]:
        table, names = self.table, self.problem.declared.columns
        for name in self.wanted:
            if name not in names:
                offer = suggest(name, names, "compartments, named flows and quantities")
                raise InputError(f"--column {name}: the model does not report '{name}'. {offer}")
        if named := self._named_columns():
            return self._long(named)
        if months := month_columns(table) if table.find(*YEAR_HEADINGS) is not None else {}:
            return self._months_across(months)
        index = NameIndex(self.regions)
        sites = {
            k: site + 1 for k, name in enumerate(table.columns) if (site := index.find(name)) is not None
        }
        stamped = [k for k, cell in enumerate(table.header.cells) if _is_time(cell)]
        if stamped and not set(stamped) <= set(sites):
            return self._times_across(stamped)
        if sites:
            return self._regions_across(sites)
        return self._long({}, self._the_only_name())

    def _named_columns(self) -> dict[int, int]:
        """The model's column that each of the table's holds."""
        table, names = self.table, self.problem.declared.columns
        renamed = {name: heading for name, heading in self.wanted.items() if heading != name}
        found = {table.index(heading): names.index(name) for name, heading in renamed.items()}
        for place, heading in enumerate(table.columns):
            column = self._column_called(heading) if heading != "t" else None
            if place in found or column is None or names[column] in renamed:
                continue
            if not self.wanted or names[column] in self.wanted:
                found[place] = column
        absent = [name for name in self.wanted if names.index(name) not in found.values()]
        if found and absent:
            raise InputError(
                f"{table.path}: no column {quoted(absent[0])}. {suggest(absent[0], table.columns, 'columns')} "
                f"Name it with --column {absent[0]}=HEADING."
            )
        return found

    def _column_called(self, label: str) -> int | None:
        index = NameIndex(self.problem.declared.columns)
        column = index.find(label)
        return index.find(_UNIT.sub("", label[:200])) if column is None else column

    def _the_only_name(self) -> int:
        names = self.problem.declared.columns
        if len(self.wanted) != 1:
            raise InputError(
                f"{self.table.path}, line {self.table.header.line}: no heading "
                f"({listed(list(map(quoted, self.table.columns)))}) is a name in the model ({listed(names, 16)}). "
                "Say what the table holds with one --column NAME, or with --column NAME=HEADING for each column."
            )
        return names.index(next(iter(self.wanted)))

    def _long(self, named: dict[int, int], unnamed: int | None = None) -> NDArray[np.void]:
        table = self.table
        others = [k for k in range(len(table.columns)) if k not in named]
        table, sites, label = self._rows_by_site(others)
        spans, used = self._spans_down(table, [k for k in others if k != label])
        used += [] if label is None else [label]
        if unnamed is not None:
            named = {table.value_column(None, besides=used): unnamed}
        self._note_unused([*named, *used])
        return np.concatenate(
            [self._cells(table, place, column, sites, spans) for place, column in named.items()]
        )

    def _regions_across(self, sites: dict[int, int]) -> NDArray[np.void]:
        table, column = self.table, self._the_only_name()
        others = [k for k in range(len(table.columns)) if k not in sites]
        spans, used = self._spans_down(table, others)
        spare = [k for k in others if k not in used and table.holds_numbers(k) and not table.is_summary(k)]
        self._check_spelling(
            {table.columns[k]: table.header.line for k in spare}, self.regions, sites.values()
        )
        self._note_unused([*sites, *used])
        return np.concatenate([self._cells(table, k, column, site, spans) for k, site in sites.items()])

    def _times_across(self, stamped: list[int]) -> NDArray[np.void]:
        spans = clock.spans_across(self.table, stamped, self.problem)
        table, sites, columns = self._labelled_rows(stamped)
        return np.concatenate(
            [
                self._cells(table, k, columns, sites, clock.Spans(start, end))
                for k, start, end in zip(stamped, spans.starts, spans.ends, strict=True)
            ]
        )

    def _months_across(self, months: dict[int, int]) -> NDArray[np.void]:
        year = self.table.find(*YEAR_HEADINGS)
        assert year is not None
        table, sites, columns = self._labelled_rows([year, *months])
        years, parts = read_years(table, year), []
        for place, month in months.items():
            moments = [Moment(datetime(each, month, 1), "month") for each in years]
            parts.append(self._cells(table, place, columns, sites, clock.dated(moments, table, self.problem)))
        return np.concatenate(parts)

    def _labelled_rows(self, used: list[int]) -> tuple[Table, NDArray[np.int64], list[int] | int]:
        """For a table with the times across: its rows, with the site and the model's column of each."""
        others = [k for k in range(len(self.table.columns)) if k not in used]
        naming = (k for k in others if None not in map(self._column_called, self.table.text(k)))
        what = next(naming, None)
        table, sites, label = self._rows_by_site([k for k in others if k != what])
        self._note_unused([*used, what, label])
        if what is None:
            return table, sites, self._the_only_name()
        names = self.problem.declared.columns
        columns = [self._column_called(text) or 0 for text in table.text(what)]
        rows = [row for row, column in enumerate(columns) if not self.wanted or names[column] in self.wanted]
        return table.select(rows), sites[rows], [columns[row] for row in rows]

    def _spans_down(self, table: Table, candidates: list[int]) -> tuple[clock.Spans, list[int]]:
        candidates = [k for k in candidates if table.columns[k] not in self.problem.declared.columns]
        if not candidates:
            raise InputError(f"{table.path}: no column of times. Add one called t, or date.")
        spans, used = clock.spans_down(table.only(candidates), self.problem)
        return spans, [candidates[k] for k in used]

    def _rows_by_site(self, candidates: list[int]) -> tuple[Table, NDArray[np.int64], int | None]:
        """The rows that belong to the model's sites, the site of each, and the column that names it."""
        table, names, first = self.table, self.regions, 1
        if (label := table.find("probe")) in candidates:
            names, first = list(self.problem.probes), 1 + len(self.regions)
        else:
            label = self._region_column(candidates)
        if label is None:
            return table, np.zeros(len(table), dtype=np.int64), None
        labels = table.text(label, trim=False)
        if not names and len(set(labels)) == 1:
            return table, np.zeros(len(table), dtype=np.int64), None
        if not names:
            raise InputError(
                f"{table.path}: the column {table.title(label)} names places, and the scenario has no "
                f"{'regions' if label != table.find('probe') else 'probes'}. Add them there, or give totals."
            )
        index = NameIndex(names)
        places = {text: index.find(text) for text in dict.fromkeys(labels)}
        sites = np.array([-1 if (place := places[text]) is None else place + 1 for text in labels])
        spare = {text: line for text, line in zip(labels[::-1], table.lines[::-1], strict=True)}
        spare = {text: spare[text] for text, place in places.items() if place is None}
        self._check_spelling(spare, names, sites.tolist())
        if spare:
            table.notes.append(
                f"{table.path}: these rows match no region and were not used: {listed(list(map(quoted, spare)))}."
            )
        rows = np.flatnonzero(sites > 0)
        return table.select(rows.tolist()), sites[rows] - 1 + first, label

    def _region_column(self, candidates: list[int]) -> int | None:
        table, index = self.table, NameIndex(self.regions)
        called, time = table.find(*_PLACE_HEADINGS), table.find(*TIME_HEADINGS)
        best, most = (called if called in candidates else None), 0
        for place in sorted(candidates, key=lambda each: each != called):
            found = {index.find(text) for text in set(table.text(place, trim=False))}
            # Numbers are codes only if each of them is one.
            may_name = (
                place == called or not table.holds_numbers(place) or (None not in found and place != time)
            )
            if may_name and len(found - {None}) > most:
                best, most = place, len(found - {None})
        return best

    def _check_spelling(self, spare: dict[str, int], names: Sequence[str], sites: Iterable[int]) -> None:
        """A label that matches nothing most likely means a region with no data, or a like one that is short of some."""
        rows = Counter(sites)
        counts = {name: rows[site] for site, name in enumerate(names, start=1)}
        without = [name for name, count in counts.items() if not count]
        short = {fold(name): name for name, count in counts.items() if count < max(counts.values())}
        for label, line in spare.items():
            if meant := without or [
                short[each] for each in get_close_matches(fold(label), short, cutoff=0.8)
            ]:
                raise InputError(
                    f"{self.table.path}, line {line}: the scenario has no place {quoted(label)}. "
                    f"{suggest(label, meant, 'places that lack data')} Correct the name, or remove its data."
                )

    def _note_unused(self, used: Sequence[int | None]) -> None:
        table = self.table
        if unused := [table.title(k) for k in range(len(table.columns)) if k not in used]:
            table.notes.append(f"{table.path}: these columns were not used: {listed(unused)}.")

    def _cells(
        self, table: Table, place: int, column: ArrayLike, site: ArrayLike, spans: clock.Spans
    ) -> NDArray[np.void]:
        cells = np.empty(len(table), CELL)
        cells["column"], cells["site"], cells["line"] = column, site, table.lines
        cells["start"], cells["end"] = spans.starts, spans.ends
        cells["value"] = table.numbers(place, missing=np.nan, counts=self.counts)
        return cells


def _is_time(heading: numerals.Cell) -> bool:
    return bool(dates.readings(heading) or numerals.readings(heading) or numerals.as_year(heading))
