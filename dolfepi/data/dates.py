"""Dates as people write them, with month names in English, Portuguese, Spanish, French and German."""

import re
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Literal, NamedTuple

from dolfepi.data.names import fold
from dolfepi.data.numerals import Cell

type Span = Literal["instant", "month", "year"]

_MONTHS = (
    "january janeiro enero janvier januar janner",
    "february fevereiro febrero fevrier februar",
    "march marco marzo mars marz maerz mrz",
    "april abril avril",
    "may maio mayo mai",
    "june junho junio juin juni",
    "july julho julio juillet juli",
    "august agosto aout",
    "september setembro septiembre setiembre septembre",
    "october outubro octubre octobre oktober",
    "november novembro noviembre novembre",
    "december dezembro diciembre decembre dezember",
)
_STARTS = {
    (name[:length], month)
    for month, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
}
# "jui" starts both juin and juillet.
_MONTH_OF = {start: month for start, month in _STARTS if start != "jui"}
_FILLERS = re.compile(
    r"de|del|of|the|le|den|st|nd|rd|th|er|o|m|[年月日년월일]|feira"
    r"|(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|segunda|terca|quarta|quinta|sexta|sabado|domingo"
    r"|lunes|martes|miercoles|jueves|viernes|(lun|mar|mercre|jeu|vendre|same)di|dimanche"
    r"|(mon|diens|donners|frei|sams|sonn)tag|mittwoch"
)
_CLOCK = re.compile(
    r"(?:T|\s)\s*(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?\s?m\.?)?\s*(?:Z|UTC|GMT)?(?:[+-]\d\d:?(?:\d\d)?)?$",
    re.IGNORECASE,
)
_WEEK = re.compile(r"(\d{4})-?W(\d\d?)(?:-?([1-7]))?", re.IGNORECASE)
ORDERS = ("dmy", "mdy", "ymd")


class Moment(NamedTuple):
    """An instant, or the start of the month or year that is meant."""

    start: datetime
    span: Span = "instant"


def names_week(cell: Cell) -> bool:
    """Whether a cell is a whole week, such as 2024-W11. As a date it is read as its Monday."""
    found = _WEEK.fullmatch(cell.strip()) if isinstance(cell, str) else None
    return found is not None and found[3] is None


def month_number(cell: Cell) -> int | None:
    """1 to 12 for a month's name or the start of one."""
    return _MONTH_OF.get(fold(cell).rstrip(".")) if isinstance(cell, str) else None


@lru_cache(maxsize=4096)
def readings(cell: Cell) -> dict[str, Moment]:
    """The date under each order of day, month and year with which the cell is one."""
    if not isinstance(cell, str):
        return dict.fromkeys(ORDERS, Moment(cell)) if isinstance(cell, datetime) else {}
    text = cell.strip()
    if not 5 <= len(text) <= 60:
        return {}
    if week := _WEEK.fullmatch(text):
        try:
            day = datetime.fromisocalendar(int(week[1]), int(week[2]), int(week[3] or 1))
        except ValueError:
            return {}
        return dict.fromkeys(ORDERS, Moment(day))
    clock = timedelta()
    if time := _CLOCK.search(text):
        text = text[: time.start()]
        hours = int(time[1]) % 12 + 12 * (time[4].lower() == "p") if time[4] else int(time[1])
        clock = timedelta(
            hours=hours, minutes=int(time[2]), seconds=float((time[3] or "0").replace(",", "."))
        )
        if clock > timedelta(days=1) or int(time[2]) > 59:
            return {}
    found = {}
    for order, (year, month, day_text) in _fields(text).items():
        full_year = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 69 else 1900)
        if len(year) in (2, 4) and len(month) <= 2 and len(day_text) <= 2 and 1000 <= full_year < 3000:
            try:
                start = datetime(full_year, int(month), int(day_text or 1)) + clock
            except ValueError:
                continue
            found[order] = Moment(start, "instant" if day_text else "month")
    return found


def _fields(text: str) -> dict[str, tuple[str, str, str]]:
    """Year, month and day (empty for a whole month) under each order."""
    tokens = re.findall(r"[0-9]+|[^\W0-9]+", fold(text))
    digits = [token for token in tokens if token.isascii() and token.isdigit()]
    words = [token for token in tokens if token not in digits and not _FILLERS.fullmatch(token)]
    if words:
        if len(words) > 1 or words[0] not in _MONTH_OF or len(digits) not in (1, 2):
            return {}
        month = str(_MONTH_OF[words[0]])
        if len(digits) == 1:
            return dict.fromkeys(ORDERS, (digits[0], month, ""))
        first, last = digits
        if len(first) == 4:
            return dict.fromkeys(ORDERS, (first, month, last))
        return dict.fromkeys(ORDERS, (last, month, first))
    if len(digits) == 2 and not re.fullmatch(r"[+-]?\d+[.,' ]\d+", text):
        month, year = sorted(digits, key=len)
        return dict.fromkeys(ORDERS, (year, month, "")) if len(year) == 4 else {}
    if len(digits) != 3 or "," in text:
        return {}
    a, b, c = digits
    if len(a) == 4:
        return dict.fromkeys(ORDERS, (a, b, c))
    return {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)}


def from_number(value: float) -> Moment | None:
    """The date that a number in a column of dates stands for: 20240131, or a spreadsheet's count of days."""
    if 10_000 <= value < 80_000:
        return Moment(datetime(1899, 12, 30) + timedelta(days=value))
    if 1e7 <= value < 3e7 and value.is_integer():
        return readings(f"{value // 10_000:.0f}-{value // 100 % 100:.0f}-{value % 100:.0f}").get("ymd")
    return None


def plausible_orders(orders: list[str], found: list[dict[str, Moment]]) -> list[str]:
    """Drop the rare yy/mm/dd from the orders that fit a column, if it scatters the dates over more years."""
    reach = {order: len({each[order].start.year for each in found}) for order in orders}
    if reach.get("ymd", 0) > min(reach.values()):
        return [order for order in orders if order != "ymd"]
    return orders
