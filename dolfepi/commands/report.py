"""`dolfepi.report`: redraw a run's report, compare runs, or export a figure, a film or a GeoTIFF."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from dolfepi.commands.open import Result
from dolfepi.errors import InputError, suggest
from dolfepi.output.folder import RunFolder
from dolfepi.reporting import comparison
from dolfepi.reporting.drafts import replacing
from dolfepi.reporting.pairing import Pair, averted, labelled, pairs_of

_FIGURE, _FILM, _RASTER = {"show", "time", "by"}, {"show"}, {"show", "time", "pixel"}
_OPTIONS: dict[str, set[str]] = {
    ".html": set(),
    ".png": _FIGURE,
    ".pdf": _FIGURE,
    ".svg": _FIGURE,
    ".gif": _FILM,
    ".mp4": _FILM,
    ".tif": _RASTER,
    ".tiff": _RASTER,
}


@dataclass(frozen=True)
class Report:
    """What `report` wrote."""

    path: Path
    averted: pd.DataFrame
    """A row for each pair of runs: baseline, run, start, end, baseline_cases, cases, averted, share."""
    summary: list[str]
    """Those rows as sentences."""
    warnings: list[str]


def report(
    *folders: str | Path | Result,
    output: str | Path | None = None,
    baseline: str | None = None,
    pairs: bool = False,
    show: str | None = None,
    time: float | None = None,
    by: str | None = None,
    pixel: float | None = None,
) -> Report:
    """Draw one run, or compare several on shared scales and count the cases averted.

    Args:
        folders: the runs' folders, or their results.
        output: the file to write, whose ending says what: .html, .png, .pdf, .svg, .gif, .mp4 or .tif.
            Unless given, report.html in the run's folder, or comparison.html here.
        baseline: the run that the others are set against, or the word that marks the baselines' names.
            Unless given, runs whose names differ by one word are paired, or else the first is the baseline.
        pairs: take the runs two by two, each baseline first.
        show: one compartment, flow or quantity, or "arrival".
        time: draw maps at this time in place of curves. For a GeoTIFF, the last time unless given.
        by: "region" or "probe", for one curve each.
        pixel: the side of a GeoTIFF's pixel, in the model's unit of length.
    """
    if not folders:
        raise InputError("Give the folder of at least one run.")
    runs = labelled([RunFolder(each.folder if isinstance(each, Result) else each) for each in folders])
    first, *others = runs.values()
    if not others and (pairs or baseline is not None):
        raise InputError("--baseline and --pairs compare runs. Give two folders or more.")
    file = Path(output or ("comparison.html" if others else first.path / "report.html")).expanduser()
    _check_options(file, {"show": show, "time": time, "by": by, "pixel": pixel})
    subject = comparison.shared_subject(runs)
    paired = pairs_of(runs, baseline, pairs)
    with replacing(file) as draft:
        troubles = _write(runs, paired, draft, show, time, by, pixel)
    verdicts = comparison.verdicts(runs, paired, subject)
    summary = [f"{each.label}: {each.value}. {each.note}." for each in verdicts]
    doubts = comparison.cautions(runs, paired) + (comparison.run_warnings(runs) if others else [])
    return Report(file, averted(runs, paired, subject), summary, doubts + troubles)


def _check_options(file: Path, given: dict[str, object]) -> None:
    ending = file.suffix.lower()
    if ending not in _OPTIONS:
        raise InputError(
            f"{file}: the file's ending says what to write. {suggest(ending, _OPTIONS, 'endings')}"
        )
    for option, value in given.items():
        if value is not None and option not in _OPTIONS[ending]:
            endings = ", ".join(each for each, options in _OPTIONS.items() if option in options)
            raise InputError(
                f"--{option} does not apply to {file.name}. Give -o a file that ends in {endings}."
            )


def _write(
    runs: dict[str, RunFolder],
    pairs: list[Pair],
    file: Path,
    show: str | None,
    time: float | None,
    by: str | None,
    pixel: float | None,
) -> list[str]:
    first, *others = runs.values()
    in_order = {label: runs[label] for pair in pairs for label in pair} or runs
    match file.suffix.lower():
        case ".html":
            from dolfepi.reporting.page import write_run_page

            return (
                comparison.write_comparison(in_order, pairs, file) if others else write_run_page(first, file)
            )
        case ".gif" | ".mp4":
            from dolfepi.reporting.animation import write_animation

            return write_animation(in_order, show, file)
        case ".tif" | ".tiff":
            from dolfepi.reporting.geotiff import write_geotiff

            if others:
                raise InputError("A GeoTIFF holds one run. Give one folder.")
            return write_geotiff(first, show, time, pixel, file)
        case _:
            from dolfepi.reporting.figures import figure

            sheet, troubles = figure(in_order, show, t=time, by=by, pairs=pairs)
            sheet.savefig(file, dpi=200)
            return troubles
