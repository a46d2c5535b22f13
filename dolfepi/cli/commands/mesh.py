"""`dolfepi mesh`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from dolfepi.cli.options import AsJson


def register(app: typer.Typer) -> None:
    app.command()(mesh)


def mesh(
    outline: Annotated[
        str,
        typer.Argument(
            metavar="OUTLINE", help="A GeoJSON, Shapefile, GeoPackage or KML file, zipped or not."
        ),
    ],
    size: Annotated[float, typer.Option(metavar="KM", help="The target edge length.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.msh", help="The file to write.")],
    select: Annotated[
        list[str] | None, typer.Option(metavar="FIELD=VALUE", help="Keep only these features. Repeatable.")
    ] = None,
    regions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A GIS file of regions for the mesh to follow.")
    ] = None,
    region_field: Annotated[
        str | None, typer.Option(metavar="FIELD", help="The field that names the regions.")
    ] = None,
    crs: Annotated[
        str | None,
        typer.Option(
            "--crs",
            metavar="CRS",
            help="Such as EPSG:32736; latlon for swapped degrees; km or m for a drawing.",
        ),
    ] = None,
    layer: Annotated[
        str | None, typer.Option(metavar="NAME", help="The layer, in a file with several.")
    ] = None,
    finer: Annotated[
        list[str] | None,
        typer.Option(metavar="LON,LAT,SIZE[,RADIUS]", help="Smaller cells near a point. Repeatable."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Turn a GIS outline into a mesh in km."""
    import dolfepi

    made = dolfepi.mesh(
        outline,
        size=size,
        output=output,
        regions=regions,
        select=select or (),
        region_field=region_field,
        crs=crs,
        layer=layer,
        finer=[_spot(text, "at" if crs in ("km", "m") else "lonlat") for text in finer or ()],
    )
    print(json.dumps(asdict(made), indent=2, default=str) if as_json else _report(made))


def _spot(text: str, key: str) -> dict[str, Any]:
    from dolfepi.errors import InputError

    try:
        numbers = [float(word) for word in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) not in (3, 4):
        raise InputError(
            f"--finer {text}: write LON,LAT,SIZE or LON,LAT,SIZE,RADIUS, such as 34.84,-19.83,1,10."
        )
    return {key: numbers[:2]} | dict(zip(("size", "radius"), numbers[2:], strict=False))


def _report(made: Any) -> str:
    rows = {
        "mesh": f"{made.nodes:,} nodes, {made.cells:,} cells; parts: {made.parts}, holes: {made.holes}",
        "area": f"{made.area:,.{0 if made.area > 1e4 else 3}f} km², an error of {made.area_error:+.3%}",
        "quality": f"smallest angle {made.smallest_angle:.1f}° "
        + f"(mean over cells {made.mean_smallest_angle:.1f}°); "
        + ("Delaunay" if made.delaunay else "not Delaunay"),
        "plane": made.projection or "the file's own coordinates, in km",
    }
    if made.regions:
        name, error = max(made.region_errors.items(), key=lambda item: abs(item[1]))
        names = ", ".join(list(made.regions)[:16]) + (", ..." if len(made.regions) > 16 else "")
        rows["regions"] = f"{len(made.regions)}: {names}\n{'':11}largest area error {error:+.2%}, in {name}"
    lines = [f"  {label:9}{text}" for label, text in rows.items()]
    return "\n".join([f"Wrote {made.path}", *lines, *(f"  {'note':9}{note}" for note in made.notes)])
