"""Turn a delimited text file or a workbook into rows of cells."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from dolfepi.data import dates, numerals
from dolfepi.data.names import NameIndex
from dolfepi.data.numerals import Cell
from dolfepi.data.options import TableOptions
from dolfepi.data.text import MAX_BYTES, decode, read_bytes
from dolfepi.data.wording import listed, quoted, setting
from dolfepi.errors import InputError, suggest

MAX_ROWS = 500_000
MAX_CELLS = 5_000_000
# In the order of trust: commas and spaces also turn up inside numbers and names.
_SEPARATORS = ("\t", ";", "|", ",", " ")


class Row(NamedTuple):
    line: int
    cells: list[Cell]


class Grid(NamedTuple):
    rows: list[Row]
    separator: str | None
    notes: list[str]


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell.strip()


def is_value(cell: Cell) -> bool:
    """Whether a cell is a number or a date."""
    return bool(numerals.readings(cell) or dates.readings(cell))


def read_grid(path: Path, options: TableOptions) -> Grid:
    """The rows that are not blank, without the blank cells that end them."""
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return _read_workbook(data, path, options.sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or password-protected Excel file. Save it as .xlsx or .csv.")
    if options.sheet is not None:
        raise InputError(f"{path}: this is not a workbook, so it has no sheet {quoted(options.sheet)}.")
    text, notes = decode(data, path, options.encoding)
    text = text.replace("\r\r\n", "\r\n")
    separator = options.separator
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', text, re.IGNORECASE):
        separator, text = separator or declared[1], text[declared.end() :]
    separator = separator or _find_separator(text, path)
    # Twice the limit leaves room for a blank line after each row, and refuses a huge file unparsed.
    _check_size(
        path, max(text.count("\n"), text.count("\r")) // 2, 0 if separator == " " else text.count(separator)
    )
    return Grid(_filled(_split(text, separator, path), path), separator, notes)


def _check_size(path: Path, rows: int, cells: int) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise InputError(
            f"{path}: past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. "
            "Keep only the part that you need."
        )


def _filled(rows: Iterable[Row], path: Path) -> list[Row]:
    kept, size = [], 0
    for row in rows:
        size += len(row.cells)
        while row.cells and is_blank(row.cells[-1]):
            row.cells.pop()
        if row.cells:
            kept.append(row)
        _check_size(path, len(kept), size)
    return kept


def _split(text: str, separator: str, path: Path) -> Iterator[Row]:
    lines: Iterable[str] = io.StringIO(text, newline="")
    if separator == " ":
        lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
    # An apostrophe or an inch mark in a comment must not open a quoted cell.
    lines = (line.replace('"', "") if line.startswith("# ") else line for line in lines)
    padded = separator == " " or f'{separator} "' in text
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=padded)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallowed_rows(cells, separator):
                raise csv.Error
            yield Row(line, [cell[2:-1] if cell[:2] == '="' and cell[-1] == '"' else cell for cell in cells])
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f'{path}, line {line}: a quote (") is not closed, or a cell is far too long for a table.'
        ) from None


def _swallowed_rows(cells: list[str], separator: str) -> bool:
    """Whether a cell that spans lines is really a stray quote and the rows after it."""
    later = [line.split(separator) for cell in cells for line in cell.splitlines()[1:]]
    return any(len(parts) > max(1, len(cells) - 1) and any(map(is_value, parts)) for parts in later)


def _find_separator(text: str, path: Path) -> str:
    """The most trusted separator that sets numbers or dates apart in a fair share of the first rows."""
    head = text[:500_000]
    with_values, split = dict.fromkeys(_SEPARATORS, 0), dict.fromkeys(_SEPARATORS, 0)
    for separator in (each for each in _SEPARATORS if each in head):
        try:
            for row in islice((row for row in _split(head, separator, path) if len(row.cells) > 1), 100):
                filled = [cell for cell in row.cells[:50] if not is_blank(cell)]
                split[separator] += separator != " "
                with_values[separator] += len(filled) > 1 and any(map(is_value, filled))
        except InputError:
            # Reported with its line if this turns out to be the separator.
            split[separator] += separator != " "
    marks = [each for each in _SEPARATORS[:-1] if with_values[each]]
    if marks and 4 * max(split.values()) >= with_values[" "]:
        return next(each for each in marks if 2 * with_values[each] > max(with_values[m] for m in marks))
    if with_values[" "] > max(split.values()):
        return " "
    return max(_SEPARATORS, key=split.__getitem__)


def _read_workbook(data: bytes, path: Path, sheet: str | None) -> Grid:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError(
                    f"{path}: unpacks to more than the limit of {MAX_BYTES / 1e6:g} MB. "
                    "Save the sheet as .csv."
                )
            # openpyxl warns of styles and extensions that it skips; none holds a value.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            return _read_sheet(book, path, sheet)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path}: not a sound .xlsx workbook. Save it as .xlsx or .csv.") from error


def _read_sheet(book: Any, path: Path, sheet: str | None) -> Grid:
    titles = [each.title for each in book.worksheets]
    if sheet is not None:
        place = NameIndex(titles).find(sheet)
        if place is None:
            raise InputError(f"{path}: no sheet {quoted(sheet)}. {suggest(sheet, titles, 'sheets')}")
        return Grid(_filled(_sheet_rows(book.worksheets[place]), path), None, [])
    tables = [each for each in book.worksheets if each.sheet_state == "visible" and _holds_table(each)]
    if len(tables) > 1:
        raise InputError(
            f"{path}: several sheets hold tables: {listed([quoted(each.title) for each in tables])}. "
            f"Choose one with {setting('sheet', tables[0].title)}."
        )
    chosen = (tables or book.worksheets)[0]
    notes = [f"{path}: read the sheet {quoted(chosen.title)}, the only visible one with a table."]
    return Grid(_filled(_sheet_rows(chosen), path), None, notes if len(titles) > 1 else [])


def _holds_table(sheet: Any) -> bool:
    filled = ([cell for cell in row.cells if not is_blank(cell)] for row in islice(_sheet_rows(sheet), 100))
    return any(len(cells) > 1 and any(map(numerals.readings, cells)) for cells in filled)


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    # Many programs state a wrong size for the sheet.
    sheet.reset_dimensions()
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        yield Row(line, [_sheet_cell(value) for value in values])


def _sheet_cell(value: object) -> Cell:
    if isinstance(value, datetime):
        return value
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value)
