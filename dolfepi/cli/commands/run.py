"""`dolfepi run`."""

import csv
from pathlib import Path
from typing import Annotated, Any

import typer

import dolfepi
from dolfepi import job
from dolfepi.cli.batch_options import CheckpointEvery, MaxWalltime
from dolfepi.cli.options import Overrides, ScenarioName
from dolfepi.cli.progress import progress_display
from dolfepi.cli.remarks import print_remarks


def register(app: typer.Typer) -> None:
    @app.command()
    def run(
        scenario: ScenarioName,
        output: Annotated[
            Path | None, typer.Option("--output", "-o", metavar="DIR", help="The run's folder [runs/NAME].")
        ] = None,
        overrides: Overrides = None,
        force: Annotated[
            bool, typer.Option("--force", help="Replace a run that is already in the folder.")
        ] = False,
        resume: Annotated[
            bool, typer.Option("--resume", help="Go on from the folder's checkpoint, if it has one.")
        ] = False,
        max_walltime: MaxWalltime = None,
        checkpoint_every: CheckpointEvery = "10m",
    ) -> None:
        """Solve a scenario and write its tables, fields and report."""
        job.listen_from_now_on()
        with progress_display(scenario) as progress:
            result = dolfepi.run(
                scenario,
                output,
                overrides=overrides,
                force=force,
                resume=resume,
                max_walltime=max_walltime,
                checkpoint_every=checkpoint_every,
                progress=progress,
            )
        if job.launched_as()[0] == 0:
            _summarise(result.folder, result.info)


def _summarise(folder: Path, info: dict[str, Any]) -> None:
    with (folder / "totals.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    size = {
        "mesh": f"{info['nodes']:,} nodes",
        "patches": f"{info['nodes']:,} patches",
        "mixed": "well mixed",
    }[info["kind"]]
    seconds = ", ".join(f"{kind} {spent:.2f} s" for kind, spent in info["seconds"].items())
    print(f"{info['name']} finished: {size}, {info['steps']:,} steps ({seconds})")
    columns = [name for name in rows[0] if name not in ("t", "date")]
    width = max(map(len, columns))
    print(f"  {'':{width}} {'start':>12} {'end':>12} {'peak':>12}  at t")
    for name in columns:
        peak = max(rows, key=lambda row: float(row[name]))
        numbers = " ".join(f"{float(row[name]):12.6g}" for row in (rows[0], rows[-1], peak))
        print(f"  {name:{width}} {numbers}  {float(peak['t']):.6g}")
    resumed = [f"Last resumed at t = {t:.6g}." for t in info.get("resumed", [])[-1:]]
    print_remarks([*resumed, *info["notes"]], info["warnings"])
    report = folder / "report.html"
    print(f"Report: {report.absolute()}" if report.exists() else f"Results: {folder.absolute()}")
