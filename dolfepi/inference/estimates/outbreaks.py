"""A list of outbreaks: reading it, distances, and clusters in time and space."""

import math
import re
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from numpy.typing import NDArray

from dolfepi.data.arrays import Array
from dolfepi.data.tables import Table
from dolfepi.data.timeline import MONTH_HEADINGS, TIME_HEADINGS, find_date_column
from dolfepi.data.wording import listed, quoted
from dolfepi.errors import InputError

MAX_OUTBREAKS = 5000
# The sphere of the published method, on which a minute of arc is a nautical mile: 6,366.7 km.
EARTH_RADIUS = 1.852 * 60 * 180 / math.pi
_LATITUDE = ("lat", "latitude", "latitud", "breite", "breitengrad")
_LONGITUDE = ("lon", "longitude", "long", "lng", "longitud", "lange", "langengrad")
SIZE_HEADINGS = ("birds", "infected", "cases", "animals", "aves", "casos")
_PART = r"(\d+(?:[.,]\d+)?)\s*"
_ANGLE = re.compile(
    rf"([-NSEWOL]?)\s*{_PART}(?:[°º]\s*(?:{_PART}['′’]\s*(?:{_PART}(?:\"|″|”|'')\s*)?)?)?([NSEWOL]?)"
)

type Members = NDArray[np.intp]


@dataclass(frozen=True)
class Outbreaks:
    """In order of time. `places` holds longitude and latitude, or x and y in km."""

    places: Array
    days: Array
    lines: Members
    geographic: bool
    sizes: Array | None

    def distances(self, one: int, others: Members) -> Array:
        """In km, along the great circle where the places are on the globe."""
        if not self.geographic:
            return np.hypot(*(self.places[others] - self.places[one]).T)
        (lon0, lat0), (lon, lat) = np.radians(self.places[one]), np.radians(self.places[others]).T
        half = np.sin((lat - lat0) / 2) ** 2 + np.cos(lat) * np.cos(lat0) * np.sin((lon - lon0) / 2) ** 2
        return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.minimum(half, 1)))

    def clusters(self, gap: float | None, distance: float | None) -> list[Members]:
        """Split at pauses over `gap` and at links over `distance`, until neither splits any further."""
        pending = [np.arange(len(self.days))]
        done: list[Members] = []
        while pending:
            members = pending.pop()
            parts = np.split(members, 1 + np.flatnonzero(np.diff(self.days[members]) > (gap or math.inf)))
            if len(parts) == 1 and len(members) > 1 and distance is not None:
                parts = self._linked(members, distance)
            (pending if len(parts) > 1 else done).extend(parts)
        return sorted(done, key=lambda members: members[0])

    def _linked(self, members: Members, distance: float) -> list[Members]:
        from scipy.cluster.hierarchy import fcluster, linkage

        pairs = np.concatenate([self.distances(one, members[k + 1 :]) for k, one in enumerate(members)])
        labels = fcluster(linkage(pairs, "single"), distance, "distance")
        return [members[labels == label] for label in np.unique(labels)]


def read_outbreaks(table: Table, sizes: int | None) -> Outbreaks:
    """The outbreaks of a table, with the number infected in each from the column `sizes`."""
    if len(table) > MAX_OUTBREAKS:
        raise InputError(
            f"{table.path}: {len(table):,} outbreaks, past the limit of {MAX_OUTBREAKS:,}. Split the list."
        )
    latitude, longitude, x, y = (table.find(*each) for each in (_LATITUDE, _LONGITUDE, ["x"], ["y"]))
    geographic = latitude is not None and longitude is not None
    if latitude is not None and longitude is not None:
        places = np.column_stack([_angles(table, longitude, "EWOL", 360), _angles(table, latitude, "NS", 90)])
    elif x is not None and y is not None:
        places = np.column_stack([table.numbers(x), table.numbers(y)])
        table.notes.append(
            f"{table.path}: x and y were taken for km. If they are degrees, call them lon and lat."
        )
    else:
        raise InputError(
            f"{table.path}, line {table.header.line}: expected the columns lat and lon, or x and y in km, "
            f"but found {listed(list(map(quoted, table.columns)), 12)}. Rename them."
        )
    days = _days(table)
    infected = None if sizes is None else table.numbers(sizes, dash=0, counts=True)
    if infected is not None and infected.min() < 0:
        raise InputError(f"{table.where(int(infected.argmin()), sizes)}: the count is negative. Correct it.")
    order = np.argsort(days, kind="stable")
    counts = None if infected is None else infected[order]
    return Outbreaks(places[order], days[order], np.array(table.lines)[order], geographic, counts)


def _angles(table: Table, column: int, sides: str, most: float) -> Array:
    """Decimal degrees, or degrees, minutes and seconds with a side: 6°27'40" N."""
    if table.holds_numbers(column):
        angles = table.numbers(column)
    else:
        angles = np.empty(len(table))
        for row, text in enumerate(table.text(column)):
            found = _ANGLE.fullmatch(text.upper())
            side = found[1] + found[5] if found else ""
            # O is west in Portuguese, Spanish and French, and east in German.
            if not found or side not in ("", "-", *sides) or side == "O":
                raise InputError(
                    f"{table.where(row, column)}: {quoted(text)} is not an angle. Give decimal degrees, "
                    "negative for south and west."
                )
            parts = [float((part or "0").replace(",", ".")) for part in found.groups()[1:4]]
            angles[row] = np.dot(parts, [1, 1 / 60, 1 / 3600]) * (-1 if side in ("-", "S", "W") else 1)
    if abs(angles[row := int(abs(angles).argmax())]) > most:
        raise InputError(
            f"{table.where(row, column)}: {angles[row]:g} is outside ±{most} degrees. "
            "If latitude and longitude are swapped, swap their headings; if they are km, call them x and y."
        )
    return angles


def _days(table: Table) -> Array:
    date, day = find_date_column(table), table.find(*TIME_HEADINGS)
    if date is not None:
        moments = table.dates(date)
        if months := [row for row, moment in enumerate(moments) if moment.span != "instant"]:
            raise InputError(
                f"{table.where(months[0], date)}: an outbreak needs its day, not only its month."
            )
        if others := [
            table.title(k) for k in range(len(table.columns)) if k != date and table.holds_dates(k)
        ]:
            table.notes.append(
                f"{table.path}: the dates are those of {table.title(date)}, not {listed(others)}."
            )
        first = min(moments).start
        return np.array([(moment.start - first) / timedelta(days=1) for moment in moments])
    if day is None or table.find(*MONTH_HEADINGS) is not None:
        raise InputError(
            f"{table.path}, line {table.header.line}: expected one column called date, "
            "or one called day that counts the days from any start. Add or rename it."
        )
    return table.numbers(day)
