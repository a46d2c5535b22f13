"""`dolfepi report`."""

from pathlib import Path
from typing import Annotated

import typer

from dolfepi.cli.remarks import print_remarks

Folders = Annotated[
    list[Path], typer.Argument(metavar="DIR...", help="The folder of one run, or of several.")
]
Output = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", metavar="FILE", help="What to write: .html .png .pdf .svg .gif .mp4 or .tif."
    ),
]
Baseline = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The run to compare with, or the word in the names of all baselines."),
]
Pairs = Annotated[bool, typer.Option("--pairs", help="Take the runs two by two, each baseline first.")]
Show = Annotated[
    str | None, typer.Option(metavar="NAME", help="One compartment, flow or quantity, or 'arrival'.")
]
Time = Annotated[float | None, typer.Option(metavar="T", help="Draw maps at this time, in place of curves.")]
By = Annotated[str | None, typer.Option(metavar="region|probe", help="One curve for each region or probe.")]
Pixel = Annotated[float | None, typer.Option(metavar="SIZE", help="The side of a GeoTIFF's pixel, as in km.")]


def register(app: typer.Typer) -> None:
    @app.command()
    def report(
        folders: Folders,
        output: Output = None,
        baseline: Baseline = None,
        pairs: Pairs = False,
        show: Show = None,
        time: Time = None,
        by: By = None,
        pixel: Pixel = None,
    ) -> None:
        """Redraw a run, compare runs, or export a figure, a film or a GeoTIFF."""
        import dolfepi

        done = dolfepi.report(
            *folders, output=output, baseline=baseline, pairs=pairs, show=show, time=time, by=by, pixel=pixel
        )
        print_remarks((), done.warnings)
        print(*done.summary, f"Wrote {done.path}", sep="\n")
