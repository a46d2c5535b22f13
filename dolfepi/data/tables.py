"""The one table reader: CSV, TSV and xlsx, with columns typed on demand."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dolfepi.data import dates, numerals
from dolfepi.data.dates import Moment
from dolfepi.data.grid import Row, is_blank, read_grid
from dolfepi.data.layout import arrange, cell_text, missing_corner, names_summary, names_total, total_label
from dolfepi.data.names import NameIndex
from dolfepi.data.numerals import Cell
from dolfepi.data.options import TableOptions
from dolfepi.data.wording import listed, quoted, setting
from dolfepi.errors import InputError, suggest

__all__ = ["DEFAULTS", "Table", "TableOptions", "read_table"]

DEFAULTS = TableOptions()
_UNITS = re.compile(r"\s*[(\[].*[)\]]\s*$|[*†:]+$")
_POINTED = re.compile(r"-?[0-9]+(\.[0-9]+)?(e[+-]?[0-9]+)?")


def read_table(path: Path, options: TableOptions = DEFAULTS, *, keep: Sequence[str] = ()) -> "Table":
    """Read a table. Rows labelled with a name in `keep` are data even if they look like totals or notes."""
    path = Path(path)
    grid = read_grid(path, options)
    if not grid.rows:
        raise InputError(f"{path}: the file is empty.")
    header, body, totals, notes = arrange(grid.rows, path, keep)
    top = header or body[0]
    width = len(top.cells)
    headings: list[Cell] = list(top.cells) if header else [f"column {k + 1}" for k in range(width)]
    if header is None:
        notes.append(
            f"{path}: there is no header, so the columns are called 'column 1', 'column 2' and so on."
        )
    elif (corner := missing_corner(header, body)) is not None:
        headings.insert(corner, "")
        width += 1
    for row in body + totals:
        if len(row.cells) > width and grid.separator is not None:
            raise InputError(
                f"{path}, line {row.line}: {len(row.cells)} cells, but line {top.line} has {width}. "
                f"Name every column, and put quotes round cells that hold a {grid.separator!r}; "
                f"if that is not the separator, set {setting('separator', '...')}."
            )
    # In a workbook, a remark may stand beside the table.
    headings += [""] * (max(len(row.cells) for row in body + totals) - width)
    for row in body + totals:
        row.cells.extend([""] * (len(headings) - len(row.cells)))
    used = [k for k, name in enumerate(headings) if not all(map(is_blank, _column(name, body + totals, k)))]
    if len(used) < len(headings):
        headings = [headings[k] for k in used]
        body, totals = ([Row(r.line, [r.cells[k] for k in used]) for r in rows] for rows in (body, totals))
    return Table(path, options, Row(top.line, headings), body, totals, grid.separator, grid.notes + notes)


def _column(heading: Cell, rows: list[Row], place: int) -> Iterable[Cell]:
    yield heading
    yield from (row.cells[place] for row in rows)


@dataclass
class Table:
    """A header and rows of cells. A column is given by its heading or by its place, counted from 0."""

    path: Path
    options: TableOptions
    header: Row
    rows: list[Row]
    total_rows: list[Row]
    separator: str | None
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def columns(self) -> list[str]:
        """The headings."""
        return [cell_text(cell).strip() for cell in self.header.cells]

    @property
    def lines(self) -> list[int]:
        """Each row's line in the file, or its row in the sheet."""
        return [row.line for row in self.rows]

    def where(self, row: int, column: str | int | None = None) -> str:
        """The start of a message about a row or a cell."""
        place = f"{self.path}, line {self.rows[row].line}"
        return place if column is None else f"{place}, column {self.title(column)}"

    def title(self, column: str | int) -> str:
        """A column as messages name it."""
        place = self.index(column)
        return quoted(self.columns[place]) if self.columns[place] else str(place + 1)

    @cached_property
    def _headings(self) -> tuple[NameIndex, NameIndex]:
        return NameIndex(self.columns), NameIndex(_UNITS.sub("", name[:200]) for name in self.columns)

    def find(self, *headings: str) -> int | None:
        """The place of the first heading that is there, across case, accents and a unit in brackets."""
        for heading in headings:
            places = self._headings[0].matches(heading) or self._headings[1].matches(heading)
            if len(places) > 1:
                raise InputError(
                    f"{self.path}, line {self.header.line}: columns {listed([k + 1 for k in places])} are "
                    f"all called {quoted(heading)}. Rename all but one."
                )
            if places:
                return places[0]
        return None

    def index(self, column: str | int) -> int:
        """The place of a column that has to be there."""
        place = column if isinstance(column, int) else self.find(column)
        if place is None:
            offer = suggest(str(column), filter(None, self.columns), "columns")
            raise InputError(f"{self.path}, line {self.header.line}: no column {quoted(column)}. {offer}")
        return place

    def cells(self, column: str | int) -> list[Cell]:
        place = self.index(column)
        return [row.cells[place] for row in self.rows]

    def text(self, column: str | int, *, trim: bool = True) -> list[str]:
        """A column as text."""
        return [
            cell_text(cell.strip() if trim and isinstance(cell, str) else cell) for cell in self.cells(column)
        ]

    def holds_numbers(self, column: str | int) -> bool:
        """Whether most filled cells are numbers: one slip does not make a column text."""
        return self._mostly(column, numerals.readings)

    def holds_dates(self, column: str | int) -> bool:
        return self._mostly(column, dates.readings)

    def _mostly(self, column: str | int, parse: Callable[[Cell], object]) -> bool:
        cells = [cell for cell in self.cells(column) if not numerals.is_missing(cell)][:200]
        return bool(cells) and 2 * sum(bool(parse(cell)) for cell in cells) >= len(cells)

    def is_summary(self, column: int) -> bool:
        """Whether a column's heading calls it a total or a mean."""
        return names_summary(self.columns[column])

    def value_column(self, column: str | None, besides: Iterable[int]) -> int:
        """The column that was asked for or, for None, the only column of numbers `besides` those."""
        if column is not None:
            return self.index(column)
        others = sorted(set(range(len(self.columns))) - set(besides))
        numeric = [k for k in others if self.holds_numbers(k)]
        # An unnamed first column of numbers counts the rows.
        numeric = [k for k in numeric if k or self.columns[k] not in ("", "#")] or numeric or others
        if len(numeric) != 1:
            choices = f"Choose among {listed([self.title(k) for k in numeric], 16)} with " if numeric else ""
            fix = f"{choices}{setting('column', '...')}." if numeric else "Add a column of values."
            raise InputError(f"{self.path}: cannot tell which column holds the values. {fix}")
        return numeric[0]

    def numbers(
        self,
        column: str | int,
        *,
        missing: float | None = None,
        dash: float | None = None,
        counts: bool = False,
    ) -> NDArray[np.float64]:
        """A column as finite numbers.

        A blank or NA is an error unless `missing` gives its value; `dash` gives that of a lone dash.
        `counts` says that the numbers are whole, which settles 1,234.
        """
        place = self.index(column)
        cells = self.cells(place)
        if self._points_are_decimal and all(isinstance(c, str) and _POINTED.fullmatch(c) for c in cells):
            values = np.array(cells, dtype=float)
            if np.isfinite(values).all() and not counts:
                return values
        found = [numerals.readings(cell) for cell in cells]
        mark = self.options.decimal or _only_mark(found)
        if mark is None and any(len(set(each.values())) > 1 for each in found):
            mark = self._settle_mark(found, counts)
        values = np.empty(len(cells))
        for row, (cell, choices) in enumerate(zip(cells, found, strict=True)):
            absent = dash if dash is not None and str(cell).strip() in numerals.DASHES else missing
            if absent is not None and numerals.is_missing(cell):
                values[row] = absent
            else:
                values[row] = self._number(row, place, choices, mark)
        return values

    def _number(self, row: int, column: int, choices: dict[str, float], mark: str | None) -> float:
        values = (
            {choices[mark]} if mark in choices else set() if self.options.decimal else set(choices.values())
        )
        if len(values) == 1 and math.isfinite(value := values.pop()):
            return value
        cell = self.rows[row].cells[column]
        shown = quoted(cell_text(cell))
        if len(values) > 1:
            problem = (
                f"{shown} is {choices['.']:.15g} with a decimal point and {choices[',']:.15g} with a decimal "
                f"comma. Set {setting('decimal', '.', ',')}."
            )
        elif is_blank(cell):
            problem = "the cell is empty. Give it a number."
        elif choices and mark is not None and mark not in choices:
            problem = f"{shown} is not a number with the decimal mark '{mark}'. Correct it, or that option."
        else:
            problem = f"{shown} is not a finite number. Correct it."
        raise InputError(f"{self.where(row, column)}: {problem}")

    @cached_property
    def _marks_in_use(self) -> set[str]:
        """The decimal marks that some cell of the table can only be read with."""
        rows = (self.rows + self.total_rows)[:2000]
        found = (numerals.readings(cell) for row in rows for cell in row.cells[:200])
        return {next(iter(each)) for each in found if len(each) == 1}

    @cached_property
    def _points_are_decimal(self) -> bool:
        if self.options.decimal is not None or self.separator != ",":
            return self.options.decimal == "."
        return self._marks_in_use <= {"."}

    def _settle_mark(self, found: list[dict[str, float]], counts: bool) -> str | None:
        """The decimal mark of a column whose own cells leave it open."""
        if any(len(each) == 1 for each in found):
            return None
        if len(self._marks_in_use) == 1:
            return next(iter(self._marks_in_use))
        whole = [mark for mark in ".," if all(each[mark].is_integer() for each in found if each)]
        if counts and len(whole) == 1:
            return whole[0]
        if counts and whole and any(each["."] == each[","] for each in found if each):
            # Beside a plain 400, 1.000 is a thousand.
            return max(whole, key=lambda mark: sum(abs(each[mark]) for each in found if each))
        # Where commas separate the cells, a point is a decimal point; 1,234 in quotes is still open.
        pointed = all(abs(each["."]) <= abs(each[","]) for each in found if each)
        return "." if pointed and self.separator in (",", " ") else None

    def dates(self, column: str | int) -> list[Moment]:
        """A column as dates: each has its `start`, and a `span` that says if a whole month is meant."""
        place = self.index(column)
        if self.holds_numbers(place):
            counted = [dates.from_number(float(value)) for value in self.numbers(place)]
            found = [dict.fromkeys(dates.ORDERS, each) if each else {} for each in counted]
        else:
            found = [dates.readings(cell) for cell in self.cells(place)]
        orders = [self.options.dates] if self.options.dates else list(dates.ORDERS)
        for row, choices in enumerate(found):
            fitting = [order for order in orders if order in choices]
            if not fitting:
                order = f" in the order {' or '.join(orders)}, as the others are" if choices else ""
                raise InputError(
                    f"{self.where(row, place)}: {quoted(self.text(place)[row])} is not a date{order}. "
                    "Write it like 2024-01-31."
                )
            orders = fitting
        orders = dates.plausible_orders(orders, found)
        for row, choices in enumerate(found):
            if len({choices[order] for order in orders}) > 1:
                meanings = " or ".join(f"{choices[order].start:%d %B %Y}" for order in orders)
                raise InputError(
                    f"{self.where(row, place)}: {quoted(self.text(place)[row])} may be {meanings}. "
                    f"Set {setting('dates', *orders)}."
                )
        return [choices[orders[0]] for choices in found]

    def select(self, rows: Iterable[int]) -> "Table":
        """The same table with only these rows. It shares the notes."""
        return self._with_rows([self.rows[row] for row in rows])

    def only(self, columns: Sequence[int]) -> "Table":
        """The same table with only these columns. It shares the notes."""
        header, *rows = (Row(row.line, [row.cells[k] for k in columns]) for row in (self.header, *self.rows))
        return replace(self, header=header, rows=rows, total_rows=[])

    def with_totals(self) -> "Table":
        """The same table with the total rows back among the others."""
        return self._with_rows(sorted(self.rows + self.total_rows, key=lambda row: row.line))

    def _with_rows(self, rows: list[Row]) -> "Table":
        part = replace(self, rows=rows, total_rows=[])
        part.__dict__["_marks_in_use"] = self._marks_in_use
        return part

    def headings(self, columns: Sequence[int]) -> "Table":
        """Those headings as the one column of a table, to read the dates or times of a wide table."""
        rows = [Row(self.header.line, [self.header.cells[k]]) for k in columns]
        return replace(self, header=Row(self.header.line, ["headings"]), rows=rows, total_rows=[])

    def stated_total(self, column: str | int, *, counts: bool = False) -> tuple[int, float] | None:
        """The line and the value of the column's total, if one row gives it."""
        place = self.index(column)
        labelled = [
            (total_label(row) or "", row) for row in self.total_rows if numerals.readings(row.cells[place])
        ]
        rows = [row for label, row in labelled if names_total(label, whole=True)]
        rows = rows or [row for label, row in labelled if names_total(label)]
        if len(rows) != 1:
            return None
        return rows[0].line, float(
            self._with_rows(self.rows + rows).numbers(place, missing=0, counts=counts)[-1]
        )


def _only_mark(found: list[dict[str, float]]) -> str | None:
    marks = {next(iter(each)) for each in found if len(each) == 1}
    return marks.pop() if len(marks) == 1 else None
