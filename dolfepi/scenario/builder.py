"""Turn what a scenario says about one value into a `Value`."""

import datetime
import math
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dolfepi.errors import InputError, suggest
from dolfepi.scenario import schema, values
from dolfepi.scenario.expression import parse
from dolfepi.scenario.scenario import Scenario, file_of, where
from dolfepi.scenario.validation import Key, validate
from dolfepi.scenario.values import Value

_KINDS = ("foci", "raster", "series", "regions", "patches", "switches")


@dataclass(frozen=True)
class ValueBuilder:
    scenario: Scenario
    names: Collection[str]  # what expressions may read
    compartments: Collection[str]
    start: float
    end: float
    origin: datetime.date | None  # the date of t = 0
    on_mesh: bool
    in_days: bool

    def where(self, *key: str | int) -> str:
        return where(self.scenario, *key)

    def build(self, given: Any, key: Key, default: Value | None = None) -> Value:
        """The scalar value that `given`, which stands at `key`, describes."""
        place = self.where(*key)
        if isinstance(given, int | float) and not isinstance(given, bool):
            if not abs(given) < 1.7e308:
                raise InputError(f"{place}: the number must be finite.")
            return values.constant(float(given), place)
        if isinstance(given, str):
            return values.formula(parse(given, self.names, self.compartments, place), place)
        if isinstance(given, list):
            raise InputError(
                f"{place}: expected one value, not a list. For one a patch, write {{ patches = [...] }}."
            )
        if not isinstance(given, dict):
            raise InputError(
                f"{place}: expected a number, an expression in quotes or a table; got {given!r}."
            )
        kinds = [kind for kind in _KINDS if kind in given]
        if len(kinds) != 1:
            offer = suggest(next(iter(given), ""), _KINDS, "kinds")
            raise InputError(f"{place}: a table here needs exactly one key that says its kind. {offer}")
        if kinds == ["switches"]:
            return self._switches(given, key, default)
        return getattr(self, f"_{kinds[0]}")(given, key)

    def file(self, written: str, key: Key) -> Path:
        path = file_of(self.scenario, written)
        if not path.exists():
            alike = sorted(
                each.name for each in path.parent.glob("*") if each.suffix.lower() == path.suffix.lower()
            )
            offer = suggest(path.name, alike, "files of that kind there")
            raise InputError(
                f"{self.where(*key)}: there is no file {path}. {offer} Paths are relative to the scenario."
            )
        return path

    def time(self, moment: schema.Moment, key: Key) -> float:
        return time_of(moment, self.origin, self.where(*key))

    def point(self, given: Any, key: Key) -> schema.Point:
        return validate(schema.Point, given if isinstance(given, dict) else {"at": given}, key, self.where)

    def _foci(self, given: Any, key: Key) -> Value:
        keys = validate(schema.FociKeys, given, key, self.where)
        centres = [
            (
                schema.Point(at=focus.at, lonlat=focus.lonlat),
                self.build(focus.radius, (*key, "foci", index, "radius")),
                self.build(focus.value, (*key, "foci", index, "value")),
            )
            for index, focus in enumerate(keys.foci)
        ]
        return values.foci(centres, self.build(keys.background, (*key, "background")), self.where(*key))

    def _raster(self, given: Any, key: Key) -> Value:
        keys = validate(schema.RasterKeys, given, key, self.where)
        path = self.file(keys.raster, key)
        if keys.holds is None:
            raise self._ask_what_it_holds(key, "pixel")
        return values.raster(path, keys, self.where(*key))

    def _regions(self, given: Any, key: Key) -> Value:
        keys = validate(schema.RegionsKeys, given, key, self.where)
        path = self.file(keys.regions, key)
        if keys.holds is None and self.on_mesh and key[0] in ("initial", "variables"):
            raise self._ask_what_it_holds(key, "region")
        return values.by_region(path, keys, self.where(*key))

    def _ask_what_it_holds(self, key: Key, unit: str) -> InputError:
        return InputError(
            f'{self.where(*key)}: say what the file holds. Add holds = "count" for a total per {unit}, '
            'or holds = "density" for a value per area or any other value to take as it is.'
        )

    def _series(self, given: Any, key: Key) -> Value:
        from dolfepi.data.series import read_series

        keys = validate(schema.SeriesKeys, given, key, self.where)
        series = read_series(
            self.file(keys.series, key),
            keys.column,
            origin=self.origin,
            period=keys.period,
            between=keys.between,
            options=values.table_options(keys),
            in_days=self.in_days,
        )
        series.require(self.start, self.end)
        return values.over_time(series, series.jumps(self.start, self.end), self.where(*key))

    def _patches(self, given: Any, key: Key) -> Value:
        keys = validate(schema.PatchesKeys, given, key, self.where)
        entries = [self.build(entry, (*key, "patches", index)) for index, entry in enumerate(keys.patches)]
        return values.by_patch(entries, self.where(*key))

    def _switches(self, given: Any, key: Key, default: Value | None) -> Value:
        keys = validate(schema.SwitchesKeys, given, key, self.where)
        if keys.background is not None:
            value = self.build(keys.background, (*key, "background"))
        else:
            value = default or values.constant(0.0, self.where(*key))
        for index, switch in enumerate(keys.switches):
            here = (*key, "switches", index)
            place = self.where(*here)
            start = -math.inf if switch.start is None else self.time(switch.start, (*here, "start"))
            end = math.inf if switch.end is None else self.time(switch.end, (*here, "end"))
            if end <= start:
                raise InputError(f"{place}: end must come after start.")
            if switch.radius is not None:
                zone = values.in_circle(
                    schema.Point(at=switch.at, lonlat=switch.lonlat), switch.radius, place
                )
            elif switch.regions is not None:
                zone = values.in_regions(switch.regions, place)
            else:
                zone = values.constant(1.0, place)
            value = values.switched(
                value, start, end, zone, self.build(switch.value, (*here, "value")), place
            )
        return value


def time_of(moment: schema.Moment, origin: datetime.date | None, place: str) -> float:
    if not isinstance(moment, datetime.date):
        return float(moment)
    if origin is None:
        raise InputError(f"{place}: a date here needs a date in [time] start, such as start = {moment}.")
    return float((moment - origin).days)
