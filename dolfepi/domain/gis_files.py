"""Read the shapes and attributes of a GeoJSON, Shapefile, GeoPackage or KML file, zipped or not."""

import json
import re
import shutil
import tempfile
import warnings
import zipfile
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from dolfepi.data.names import NameIndex
from dolfepi.data.text import read_text
from dolfepi.domain.files import MAX_GIS_BYTES, check_file, check_size
from dolfepi.errors import InputError, suggest

DATASETS = (".geojson", ".json", ".shp", ".gpkg", ".kml")
GIS_SUFFIXES = (*DATASETS, ".zip", ".kmz")
SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
MAX_TEXT_BYTES = 100_000_000  # GeoJSON and KML are held in memory whole

# GDAL picks its reader by content, and some of its readers follow links: see that the content fits the name.
_SIGNATURES = {".shp": b"\0\0\x27\x0a", ".gpkg": b"SQLite format 3"}


@dataclass(frozen=True)
class Layer:
    shapes: list[Any]  # Shapely geometries, or None
    fields: dict[str, list[str]]  # each feature's value as text, "" where it has none
    crs: str | None  # None when the file does not say
    degrees_by_default: bool = False  # the format's rule, when the file does not say


def shapefile_parts(path: Path) -> list[Path]:
    spellings = (path.with_suffix(each) for suffix in SHAPEFILE_PARTS for each in (suffix, suffix.upper()))
    return [part for part in spellings if part.is_file()]


def read_layer(path: Path, place: str, layer: str | None = None, *, other_than: str | None = None) -> Layer:
    """The named layer, or else the only one with polygons (`other_than` apart)."""
    suffix = path.suffix.lower()
    if suffix not in GIS_SUFFIXES:
        raise InputError(
            f"{place}: not a kind of GIS file that is read. Those are: {' '.join(GIS_SUFFIXES)}."
        )
    check_file(path, MAX_TEXT_BYTES if suffix in (".geojson", ".json", ".kml") else MAX_GIS_BYTES, place)
    if suffix in (".zip", ".kmz"):
        return _read_archive(path, place, layer, other_than)
    if layer is not None and suffix in (".geojson", ".json", ".shp"):
        raise InputError(f"{place}: this kind of file has no layers. Remove the layer option.")
    if suffix in (".geojson", ".json"):
        return _read_geojson(path, place)
    if suffix == ".kml":
        return _read_kml(path, place, layer)
    with path.open("rb") as file:
        if not file.read(16).startswith(_SIGNATURES[suffix]):
            raise InputError(f"{place}: the content is not that of a {suffix} file. Export it again.")
    if suffix == ".shp":
        _check_shapefile(path, place)
    return _read_with_gdal(path, place, layer, other_than)


def _choose(names: list[str], layer: str | None, other_than: str | None, place: str) -> int:
    index = NameIndex(names)
    if layer is not None:
        if (found := index.find(layer)) is None:
            raise InputError(f"{place}: no layer '{layer}'. {suggest(layer, names, 'layers')}")
        return found
    left = [number for number in range(len(names)) if not other_than or number != index.find(other_than)]
    if len(names) > 1 and len(left) > 1:
        raise InputError(
            f"{place}: it has several layers: {', '.join(names[:16])}. "
            "Pick one with the layer option, or save it as a file of its own."
        )
    return left[0] if left else 0


def _read_archive(path: Path, place: str, layer: str | None, other_than: str | None) -> Layer:
    with tempfile.TemporaryDirectory(prefix="dolfepi-") as folder:
        try:
            with zipfile.ZipFile(path) as archive:
                members = {
                    PurePosixPath(each.filename.replace("\\", "/")): each for each in archive.infolist()
                }
                found = [name for name in members if name.suffix.lower() in DATASETS and name.name[0] != "."]
                found = [name for name in found if name.suffix.lower() != ".json"] or found
                if not found:
                    raise InputError(f"{place}: the archive holds no {', '.join(DATASETS)} file.")
                chosen = found[0]
                if len(found) > 1 or chosen.suffix.lower() == ".shp":
                    stems = [name.stem for name in found]
                    labels = stems if len(set(stems)) == len(stems) else list(map(str, found))
                    chosen, layer = found[_choose(labels, layer, other_than, place)], None
                parts = [
                    name
                    for name in members
                    if name.with_suffix("") == chosen.with_suffix("")
                    and name.suffix.lower() in SHAPEFILE_PARTS
                ]
                check_size(sum(members[name].file_size for name in (chosen, *parts)), MAX_GIS_BYTES, place)
                for name in (chosen, *parts):
                    copy = Path(folder, "layer" + name.suffix.lower())
                    with archive.open(members[name]) as source, copy.open("wb") as target:
                        shutil.copyfileobj(source, target)
        except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError) as error:
            raise InputError(f"{place}: cannot unpack it ({error}). Download or zip it again.") from error
        copy = Path(folder, "layer" + chosen.suffix.lower())
        return read_layer(copy, f"{place}, {chosen.name}", layer, other_than=other_than)


def _check_shapefile(path: Path, place: str) -> None:
    if not any(part.suffix.lower() == ".shx" for part in shapefile_parts(path)):
        raise InputError(f"{place}: {path.stem}.shx is missing. Keep the .shp, .shx, .dbf and .prj together.")
    with path.open("rb") as file:
        stated = 2 * int.from_bytes(file.read(28)[24:], "big")
    if path.stat().st_size < stated:
        raise InputError(f"{place}: the file is truncated. Copy or download it again.")


def _read_kml(path: Path, place: str, layer: str | None) -> Layer:
    text = re.sub(r"^\s*<\?xml.*?\?>", "", read_text(path, limit=MAX_TEXT_BYTES))
    if not re.match(r"\s*(<(!--.*?--|\?.*?\?)>\s*)*<(\w+:)?kml\b", text, flags=re.DOTALL):
        raise InputError(f"{place}: the content is not KML. Export it again.")
    with tempfile.TemporaryDirectory(prefix="dolfepi-") as folder:
        copy = Path(folder, "layer.kml")
        copy.write_text(text.lstrip(), encoding="utf-8")
        return _read_with_gdal(copy, place, layer, None)


def _read_with_gdal(path: Path, place: str, layer: str | None, other_than: str | None) -> Layer:
    import pyogrio
    import shapely

    shapes, records, crs = [], [], None
    try:
        with warnings.catch_warnings(action="ignore"):
            listed = [(name, kind) for name, kind in pyogrio.list_layers(path) if kind is not None]
            names = [name for name, kind in listed if not re.search("Point|Line", kind)]
            names = names or [name for name, _ in listed]
            # KML's layers are only the folders of one drawing.
            if names and (layer is not None or path.suffix.lower() != ".kml"):
                names = [names[_choose(names, layer, other_than, place)]]
            for name in names:
                meta, _, binary, columns = pyogrio.raw.read(path, layer=name, force_2d=True)
                shapes += list(shapely.from_wkb(binary, on_invalid="fix"))
                named = list(zip(meta["fields"], columns, strict=True))
                records += [{field: column[row] for field, column in named} for row in range(len(binary))]
                crs = meta["crs"]
    except (RuntimeError, UnicodeError, shapely.errors.ShapelyError) as error:
        cause = str(error).split(";")[0].replace(str(path), path.name)[:200]
        raise InputError(f"{place}: cannot read it ({cause}). Export it again from a GIS.") from error
    undefined = crs is None or re.search("undefined (geographic|cartesian)? ?srs", crs, flags=re.IGNORECASE)
    return Layer(shapes, _as_fields(records), None if undefined else crs)


def _read_geojson(path: Path, place: str) -> Layer:
    import shapely

    try:
        root = json.loads(read_text(path, limit=MAX_TEXT_BYTES), strict=False)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{place}, line {error.lineno}: not valid JSON, or truncated ({error.msg}). Export it again."
        ) from error
    except RecursionError:
        root = None
    if not isinstance(root, dict) or root.get("type") in (None, "Topology"):
        raise InputError(f"{place}: this JSON is not GeoJSON. Export the layer as GeoJSON from a GIS.")
    features = root.get("features") if root["type"] == "FeatureCollection" else [root]
    shapes, records = [], []
    for number, feature in enumerate(features if isinstance(features, list) else [], start=1):
        try:
            geometry = feature["geometry"] if "geometry" in feature or "properties" in feature else feature
            with warnings.catch_warnings(action="ignore"):
                shapes.append(geometry and shapely.force_2d(shapely.geometry.shape(geometry)))
            records.append(
                ({"id": feature["id"]} if "id" in feature else {}) | (feature.get("properties") or {})
            )
        except (
            KeyError,
            TypeError,
            ValueError,
            IndexError,
            AttributeError,
            shapely.errors.ShapelyError,
        ) as error:
            raise InputError(
                f"{place}: feature {number} is not valid GeoJSON ({error}). Export the file again."
            ) from error
    crs = root.get("crs")
    with suppress(KeyError, TypeError):
        stated = crs["properties"]  # type: ignore[index]
        crs = stated["name"] if "name" in stated else f"EPSG:{stated['code']}"
    return Layer(shapes, _as_fields(records), str(crs) if crs else None, degrees_by_default=True)


def _as_fields(records: list[dict[str, Any]]) -> dict[str, list[str]]:
    names = dict.fromkeys(name for record in records for name in record)
    return {str(name): [_as_text(record.get(name)) for record in records] for name in names}


def _as_text(value: Any) -> str:
    if isinstance(value, float):
        return "" if value != value else f"{value:.15g}"
    text = "" if value is None else " ".join(re.split(r"[\x00-\x20]+", str(value)))
    # A Shapefile that does not state its encoding is read as Latin-1, though many are UTF-8.
    with suppress(UnicodeError):
        text = text.encode("latin-1").decode()
    return text.strip()
