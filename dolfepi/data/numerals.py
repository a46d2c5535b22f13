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
_MARKS = str.maketrans(dict.fromkeys("−–‐‑", "-") | dict.fromkeys("\u00a0\u202f\u2009'’", " "))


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
    divisor = 100 if text.endswith("%") else 1
    text = text.removesuffix("%").rstrip()
    found = {}
    for mark, group in (".,", ",."):
        if _PATTERNS[mark].fullmatch(text):
            found[mark] = float(text.replace(group, "").replace(" ", "").replace(",", ".")) / divisor
    return found


def as_year(cell: Cell) -> int | None:
    """The year, if the cell holds nothing else."""
    text = f"{cell:g}" if isinstance(cell, float) else str(cell).strip().rstrip("*†")
    found = re.fullmatch(r"X?(1[5-9]|2[01])[ ,.'’\u00a0\u202f]?(\d\d)(?:[.,]0+)?|([12])\W(\d{3})", text)
    year = int("".join(part for part in found.groups() if part)) if found else 0
    return year if 1500 <= year < 2200 else None
