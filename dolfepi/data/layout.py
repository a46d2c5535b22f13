"""Find the table among a file's rows: titles, the header, the body, total rows and footnotes."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from dolfepi.data import dates, numerals
from dolfepi.data.grid import Row, is_blank, is_value
from dolfepi.data.names import NameIndex, fold
from dolfepi.data.numerals import Cell
from dolfepi.data.wording import on_lines, quoted, setting
from dolfepi.errors import InputError

_WHOLE = re.compile(
    r"((grand? )?tota(l|ls|is|les|ux)( geral| general)?|gesamt\w*|insgesamt|summe"
    r"|sum|soma|suma|somme|overall|ensemble|annual|anual|annuel)[:*]?"
)
_PART = re.compile(r"((sub ?|sous )?tota(l|ls|is|les|ux)|zwischensumme|summe)\b.*|.* \(?(sub)?total\)?")
_AVERAGE = re.compile(r"(mean|average|avg|media|promedio|moyenne|mittel(wert)?|durchschnitt)[.:]?")
_COMMENT = re.compile(
    r"\s*(#(?!\d|N/|NV|[A-Z/0]+[!?])|//|```"
    r"|(sources?|fontes?|fuentes?|quellen?|notes?|notas?|obs\w*|hinweis|anmerkung\w*|remarques?)\s*:"
    r"|(generated|exported|printed|downloaded|created|last updated?|updated)\b)",
    re.IGNORECASE,
)
_FOOTNOTE = re.compile(r"\s*([*†‡©]|\(\w\)\s|\[\w\]\s)")
_UNIT = re.compile(
    r"\s*([(\[].*[)\]]|[-–%°]|units?|[mck]?m[2²]?|°[CFNE]|deg(rees)?|days?|years?|\w*/\w+|per \w+|)\s*"
)
_RULE = re.compile(r"[\s:+|]*[-=_]{3}[-=_\s:+|]*")


class Layout(NamedTuple):
    header: Row | None
    body: list[Row]
    totals: list[Row]
    notes: list[str]


def cell_text(cell: Cell) -> str:
    """A cell as text, without the `'` that guards a name from being taken for a formula."""
    if isinstance(cell, str):
        return cell[1:] if cell[:1] == "'" and cell[1:2] and cell[1] in "=+-@\t\r'" else cell
    if isinstance(cell, datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    return repr(cell).removesuffix(".0")


def names_total(label: str, *, whole: bool = False) -> bool:
    """Whether a label stands for a sum; with `whole`, not one that may cover only a part ("Total North")."""
    folded = fold(label)
    return bool(_WHOLE.fullmatch(folded) or (not whole and _PART.fullmatch(folded)))


@lru_cache(maxsize=4096)
def names_summary(label: str) -> bool:
    """Whether a label stands for the sum or the mean of other rows or columns."""
    return names_total(label) or bool(_AVERAGE.fullmatch(fold(label)))


def label_of(row: Row) -> str:
    return cell_text(next(cell for cell in row.cells if not is_blank(cell)))


def total_label(row: Row, *, anywhere: bool = True) -> str | None:
    """What marks a total or a mean: the row's first cell or, with `anywhere`, "total" in another."""
    label = label_of(row)
    if not label[0].isdigit() and names_summary(label):
        return label
    words = (cell for cell in row.cells if isinstance(cell, str) and cell[-1:].isalpha()) if anywhere else ()
    return next((word for word in words if names_summary(word) and names_total(word, whole=True)), None)


def arrange(rows: list[Row], path: Path, keep: Sequence[str]) -> Layout:
    """Sort the rows by their part. A row whose label is in `keep` is data, whatever it looks like."""
    kept = NameIndex(keep)
    remarks: list[Row] = []
    table: list[Row] = []
    for row, below in zip(rows, rows[1:] + rows[-1:], strict=True):
        aside = _is_remark(row, below) and not kept.matches(label_of(row))
        (remarks if aside else table).append(row)
    widths = Counter(len(row.cells) for row in table[:1000] if _count(row) > 1)
    if not widths:
        raise InputError(
            f"{path}: found no table of two or more columns. If there is one, "
            f"set {setting('separator', ';')}."
        )
    width = max(widths, key=lambda each: (widths[each], each))
    start = _find_start(table, width)
    header, first = (table[start], start + 1) if _is_header(table[start:]) else (None, start)
    if header is None:
        header = _commented_header(remarks, table[start])
        remarks = [row for row in remarks if header is None or row.line != header.line]
    elif first + 1 < len(table) and _holds_units(table[first], table[first + 1]):
        remarks.append(table[first])
        first += 1
    end = _find_end(table, first, kept)
    remarks += table[:start] + table[end:]

    headings = [cell_text(cell).strip() for cell in header.cells] if header else []
    body, totals = [], []
    for row in table[first:end]:
        if row.cells[0] in headings[:1] and [cell_text(cell).strip() for cell in row.cells] == headings:
            remarks.append(row)
        # A run's own tables start with t, and have no totals whatever their regions are called.
        elif (label := total_label(row, anywhere=headings[:1] != ["t"])) and not kept.matches(label):
            totals.append(row)
        else:
            body.append(row)
    if totals and not body and all(total_label(row, anywhere=False) is None for row in totals):
        body, totals = totals, []
    if not body:
        raise InputError(f"{path}: no rows of data under the header on line {table[start].line}.")
    return Layout(header, body, totals, _notes(path, sorted(remarks, key=lambda row: row.line), totals))


def missing_corner(header: Row, body: list[Row]) -> int | None:
    """The place of a column of labels with no heading, as R writes it or a trimmed tab leaves it."""
    width = len(header.cells)
    if Counter(len(row.cells) for row in body).most_common(1)[0][0] != width + 1:
        return None
    if all(dates.month_number(cell) or numerals.as_year(cell) for cell in header.cells):
        for place in (0, width):
            labels = [row.cells[place] for row in body if place < len(row.cells)]
            if all(numerals.as_year(cell) or not numerals.readings(cell) for cell in labels):
                return place
    firsts = [cell_text(row.cells[0]) for row in body]
    counted = len(body) > 1 and firsts == [str(k + 1) for k in range(len(body))]
    if counted and not any(map(numerals.readings, body[0].cells[1:2])):
        return 0
    return 0 if firsts == [cell_text(cell) for cell in header.cells] else None


def _notes(path: Path, remarks: list[Row], totals: list[Row]) -> list[str]:
    return [
        f"{path}, {on_lines([row.line for row in rows])}: {what} "
        f"({quoted(total_label(rows[0]) or label_of(rows[0]))})."
        for rows, what in (
            (remarks, "passed over as titles or notes"),
            (totals, "set apart as totals or means"),
        )
        if rows
    ]


def _count(row: Row) -> int:
    return sum(not is_blank(cell) for cell in row.cells)


def _has_value(row: Row) -> bool:
    return any(map(is_value, row.cells))


def _is_wording(row: Row) -> bool:
    return not any(is_value(cell) or (numerals.is_missing(cell) and not is_blank(cell)) for cell in row.cells)


def _holds_units(row: Row, below: Row | None = None) -> bool:
    """Whether a row gives units: known ones or, after a blank label, short words over numbers."""
    texts = [cell_text(cell) for cell in row.cells]
    under = below.cells if below is not None and is_blank(texts[0]) else []
    return not _has_value(row) and all(
        _UNIT.fullmatch(text) or (len(text) < 9 and any(map(is_value, under[k : k + 1])))
        for k, text in enumerate(texts)
    )


def _is_remark(row: Row, below: Row) -> bool:
    label = label_of(row)
    if _COMMENT.match(label):
        # A header may start with a column called `#` or `created`.
        return (
            len(row.cells) != len(below.cells)
            or len(row.cells) == 1
            or label.strip().lower() not in ("#", "created", "updated")
        )
    if _RULE.fullmatch(label):
        return not _has_value(row)
    return bool(_FOOTNOTE.match(label)) and len(label.split()) > 2 and not _has_value(row)


def _find_start(rows: list[Row], width: int) -> int:
    """The place of the header or, if there is none, of the first row of data."""
    wide = [
        place
        for place, row in enumerate(rows[:200])
        if _count(row) > 1 or (len(row.cells) == width == 2 and place + 1 < len(rows))
        if len(row.cells) >= width - 1 and 2 * _count(row) >= width - 1
    ] or [next(place for place, row in enumerate(rows) if _count(row) > 1)]
    full = [place for place in wide if len(rows[place].cells) >= width] or wide
    start = full[0]
    # A short block of "key, value" lines, then a gap, then a header: the block is a preamble.
    for place in full[1:8]:
        gap = rows[place].line > rows[place - 1].line + 1
        spaced = all(b.line > a.line + 1 for a, b in pairwise(rows[start : place + 3]))
        follows = place + 1 < len(rows) and _has_value(rows[place + 1])
        fresh = rows[place].cells != rows[start].cells and len(rows) - place > place - start
        if gap and not spaced and follows and fresh and _count(rows[place]) > 1 and _is_wording(rows[place]):
            return place
    # A title with separators in it is as wide as the header, which is the last such row before the numbers.
    while start + 2 < len(rows) and start + 1 in wide and _is_title(rows[start], rows[start + 1 :], width):
        start += 1
    if (
        not _is_header(rows[start:])
        and start
        and _count(rows[start - 1]) > 1
        and _is_wording(rows[start - 1])
    ):
        # Too short for the rows under it: reported as such, not passed over.
        return start - 1
    return start


def _is_title(row: Row, below: list[Row], width: int) -> bool:
    if _holds_units(below[0]) or len(below[0].cells) < width or not any(map(_has_value, below[1:5])):
        return False
    if _is_wording(below[0]):
        # The second of two full rows of words may be data with a slip in it, which has to be reported.
        upper, lower = ([cell_text(cell) for cell in each.cells] for each in (row, below[0]))
        prose = any(cell[:1] == " " for cell in upper) and not any(cell[:1] == " " for cell in lower)
        groups = _count(row) < _count(below[0]) or len(set(upper)) < len(upper) or len(upper) > width
        return (prose or groups or upper[0].endswith(":")) and _count(below[0]) >= max(2, width - 1)
    return _count(row) < _count(below[0]) - 1 and _is_header(below)


def _all_calendar(row: Row) -> bool:
    return all(numerals.as_year(cell) or dates.readings(cell) for cell in row.cells if is_value(cell))


def _is_header(rows: list[Row]) -> bool:
    """Whether the first row names the columns. Years, dates and evenly spaced times can be names."""
    first = rows[0]
    values = [cell for cell in first.cells if is_value(cell)]
    if not values:
        return True
    below = rows[1].cells if len(rows) > 1 else []
    pairs = list(zip(first.cells, below, strict=False))
    if any(
        not is_value(above) and not numerals.is_missing(above) and is_value(under) for above, under in pairs
    ):
        return True
    years = [numerals.as_year(cell) for cell in values]
    if (
        len(values) > 1
        and None not in years
        and below
        and not _all_calendar(rows[1])
        and len(values) < _count(first)
    ):
        return True
    if is_value(first.cells[0]):
        return bool(below) and not is_value(below[0]) and len(values) < _count(first)
    if is_blank(first.cells[0]) and below and not is_blank(below[0]):
        return True
    if _all_calendar(first):
        return True
    numbers = [next(iter(numerals.readings(cell).values()), 0.0) for cell in values]
    steps = {round(b - a, 9) for a, b in pairwise(numbers)}
    return len(numbers) > 2 and len(steps) == 1 and min(steps) > 0


def _commented_header(remarks: list[Row], first: Row) -> Row | None:
    """The header that NumPy and gnuplot write: a comment just above the data."""
    for line, cells in remarks:
        if line == first.line - 1 and cell_text(cells[0]).startswith("#"):
            lead = cell_text(cells[0]).lstrip("# ")
            names: list[Cell] = [lead, *cells[1:]] if lead else cells[1:]
            if len(names) == len(first.cells):
                return Row(line, names)
    return None


def _find_end(rows: list[Row], first: int, kept: NameIndex) -> int:
    """The place of the first footnote: words alone, under the last row that has a value."""
    end = len(rows)
    while end > first and not _has_value(rows[end - 1]):
        end -= 1
    if end == first:
        return len(rows)
    for place in range(end, len(rows)):
        row = rows[place]
        after_gap = row.line > rows[place - 1].line + 1
        prose = (
            (_count(row) == 1 and len(row.cells) < len(rows[end - 1].cells))
            or after_gap
            or len(label_of(row).split()) > 3
        )
        if prose and _is_wording(row) and not any(kept.matches(cell_text(cell)) for cell in row.cells):
            return place
    return len(rows)
