"""Numbers as people write them: either decimal mark, any thousands mark."""

import re
from datetime import datetime

type Cell = str | float | datetime

DASHES = frozenset({"-", "--", "–", "—", "−"})
_MISSING = frozenset(
    {
        "",
        ".",
        "..",
        "...",
        "…",
        "?",
        ":",
        "na",
        "n/a",
        "n.a.",
        "nan",
        "null",
        "none",
        "nd",
        "n/d",
        "n.d.",
        "s/d",
    }
    | {"#n/a", "#n/d", "#nv", "missing"}
    | DASHES
)
_MARKS = str.maketrans(
    dict(zip("．，－＋％", ".,-+%", strict=True))
    | dict.fromkeys("−–‐‑", "-")
    | dict.fromkeys("\u00a0\u202f\u2009'’", " ")
)


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    # Groups of three, or the Indian twos before a last three.
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} ]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    plain = rf"(?:\d+(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{plain}|(?:{grouped})(?:[{decimal}]\d+)?)")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.strip().lower() in _MISSING


def readings(cell: Cell) -> dict[str, float]:
    """The cell's value under each decimal mark with which it is a number: 1,234 has two, 1,5 has one."""
    if not isinstance(cell, str):
        return {".": cell, ",": cell} if isinstance(cell, float) else {}
    text = cell.strip()
    if len(text) > 400:
        return {}
    text = text.removeprefix("'").translate(_MARKS).rstrip("*†")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    divisor = 100 if text.endswith("%") else 1
    text = text.removesuffix("%").rstrip()
    found = {}
    for mark, group in (".,", ",."):
        if _PATTERNS[mark].fullmatch(text):
            found[mark] = float(text.replace(group, "").replace(" ", "").replace(",", ".")) / divisor
    return found


def as_year(cell: Cell) -> int | None:
    """The year, if the cell holds nothing else. R puts an X before a heading that is a number."""
    values = readings(cell.removeprefix("X") if isinstance(cell, str) else cell).values()
    return next((int(value) for value in values if value.is_integer() and 1500 <= value < 2200), None)
