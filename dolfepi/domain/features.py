"""The polygons of a GIS file: picked, named and repaired."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from dolfepi.data.names import NameIndex, fold
from dolfepi.data.wording import listed
from dolfepi.domain.gis_files import Layer
from dolfepi.errors import InputError, suggest

MAX_VERTICES = 2_000_000
REPAIRABLE = 0.02  # the share of a ring's area that undoing its crossings may change

_NAME_FIELD = re.compile(
    r"name|nom(e|bre)?\b|naam|adm\d [a-z]{2}$|^(distri|provin|region|county|municip|state|zone)"
)


@dataclass(frozen=True)
class Features:
    polygons: NDArray[Any]  # one MultiPolygon or Polygon a feature
    fields: dict[str, list[str]]
    place: str  # starts a message about the file
    notes: tuple[str, ...] = ()
    projection: str | None = None  # of the plane, once they are on it

    def only(self, keep: NDArray[np.bool_]) -> "Features":
        rows = np.flatnonzero(keep)
        fields = {name: [values[row] for row in rows] for name, values in self.fields.items()}
        return replace(self, polygons=self.polygons[rows], fields=fields)

    def noting(self, note: str) -> "Features":
        return replace(self, notes=(*self.notes, note))

    def column(self, field: str, option: str) -> list[str]:
        names = list(self.fields)
        if (found := NameIndex(names).find(field)) is None:
            raise InputError(f"{self.place}: {option}: no field '{field}'. {suggest(field, names, 'fields')}")
        return self.fields[names[found]]

    def label(self, row: int) -> str:
        field = name_field(self)
        return f"'{self.fields[field][row]}'" if field else f"feature {row + 1}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {re.sub('ex$', 'ice', noun)}s"


def polygons_of(shape: Any) -> Any:
    """The polygons within any geometry, as a MultiPolygon."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon(list(parts[shapely.get_type_id(parts) == shapely.GeometryType.POLYGON]))


def pick(layer: Layer, select: Sequence[str], place: str) -> Features:
    """The features that have one of the wanted values in each field that `select` names."""
    features = Features(
        np.array([polygons_of(shape) for shape in layer.shapes], dtype=object), layer.fields, place
    )
    wanted: dict[int, list[int]] = defaultdict(list)
    for condition in [select] if isinstance(select, str) else select:
        field, equals, value = (part.strip() for part in condition.partition("="))
        if not equals or not field:
            raise InputError(f"{place}: select: write FIELD=VALUE, not '{condition}'.")
        column = features.column(field, "select")
        if not (rows := NameIndex(column).matches(value)):
            values = dict.fromkeys(filter(None, column))
            raise InputError(
                f"{place}: select: no feature has {field} = '{value}'. {suggest(value, values, 'values')}"
            )
        wanted[id(column)] += rows
    keep = np.ones(len(features.polygons), dtype=bool)
    for rows in wanted.values():
        keep &= np.isin(np.arange(len(keep)), rows)
    if wanted and not keep.any():
        raise InputError(f"{place}: select: no feature meets all of {', '.join(select)}.")
    features = _without_empty(features.only(keep), "with no polygon")
    coordinates = shapely.get_coordinates(features.polygons)
    if len(coordinates) > MAX_VERTICES:
        raise InputError(
            f"{place}: {len(coordinates):,} vertices are over the limit of {MAX_VERTICES:,}. "
            "Pick fewer features with the select option, or simplify them in a GIS."
        )
    if not np.isfinite(coordinates).all():
        raise InputError(f"{place}: a coordinate is not a finite number. Export the file again.")
    return features


def _without_empty(features: Features, reason: str) -> Features:
    empty = shapely.is_empty(features.polygons)
    if empty.all():
        raise InputError(
            f"{features.place}: it has no polygon that encloses an area. "
            "If the outline is drawn as a line, convert it to a polygon in a GIS."
        )
    if empty.any():
        features = features.noting(f"Dropped {counted(empty.sum(), 'feature')} {reason}.")
    return features.only(~empty)


def repair(features: Features) -> Features:
    """Drop repeated vertices, and undo the self-crossings that leave no doubt about what was meant."""
    rings = shapely.get_rings(shapely.get_parts(features.polygons))
    coordinates, ring = shapely.get_coordinates(rings, return_index=True)
    if repeated := np.sum((np.diff(ring) == 0) & ~np.diff(coordinates, axis=0).any(axis=1)):
        features = features.noting(f"Dropped {counted(repeated, 'repeated vertex')}.")
    polygons = features.polygons.copy()
    invalid = np.flatnonzero(~shapely.is_valid(polygons))
    for row in invalid.tolist():
        filled = shapely.polygons(shapely.get_rings(shapely.get_parts(polygons[row])))
        # A loop that runs backwards counts against a ring's area before the repair, and for it afterwards.
        before, after = shapely.area(filled), shapely.area(_valid(filled))
        if np.abs(after - before).sum() > REPAIRABLE * after.sum():
            reason = shapely.is_valid_reason(filled[np.argmax(np.abs(after - before))])
            at = ", ".join(f"{float(number):.7g}" for number in re.findall(r"-?\d[\d.e+-]*", reason or ""))
            raise InputError(
                f"{features.place}: {features.label(row)} crosses itself at ({at}), so much that it "
                "cannot be repaired. Put its vertices in order in a GIS, "
                "or leave it out with the select option."
            )
        polygons[row] = polygons_of(_valid(polygons[row]))
    if len(invalid):
        names = listed([features.label(row) for row in invalid[:7].tolist()] + [""] * (len(invalid) - 7))
        features = features.noting(f"Repaired self-crossings in {names}.")
    return _without_empty(replace(features, polygons=polygons), "with no area")


def _valid(shapes: Any) -> Any:
    return shapely.make_valid(shapes, method="structure", keep_collapsed=False)


def name_field(features: Features) -> str | None:
    """The field that evidently names the features."""
    full = {field: values for field, values in features.fields.items() if all(values)}
    distinct = [field for field, values in full.items() if len(set(values)) == len(values)]
    worded = [field for field in distinct if any(letter.isalpha() for letter in "".join(full[field]))]
    plain = [field for field in full if fold(field) == "name"]
    choices = [field for field in plain if field in distinct]
    choices += [field for field in worded if _NAME_FIELD.search(fold(field))]
    choices += [field for field in plain if len(set(full[field])) > 1]
    choices += worded if len(worded) == 1 else []
    return choices[0] if choices else None


def region_names(features: Features, region_field: str | None) -> tuple[list[str], list[str]]:
    """Each feature's region, and notes. Features of one name make one region."""
    field = name_field(features)
    if region_field is None and field is None:
        region_field = next((each for each in features.fields if fold(each) == "name"), None)
    if region_field is not None:
        names = features.column(region_field, "region_field")
        if not all(names):
            raise InputError(
                f"{features.place}: {features.label(names.index(''))} has no value in '{region_field}'. "
                "Fill it in, or set region_field to another field."
            )
        return names, []
    if field is None:
        raise InputError(
            f"{features.place}: no field evidently names the regions. Pick one with the region_field option. "
            f"The fields are: {', '.join(features.fields) or 'none; add one in a GIS'}."
        )
    names = features.fields[field]
    notes = (
        []
        if fold(field) == "name"
        else [f"Regions are named by '{field}'; region_field picks another field."]
    )
    if len(set(names)) < len(names):
        notes.append(
            f"Features of one name were joined: {len(names)} make {counted(len(set(names)), 'region')}."
        )
    return names, notes
