"""Write sweep.csv, bands.csv and correlations.csv, and have them drawn."""

import csv
import io
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from dolfepi.ensemble.outcomes import Group, Outcome, groups_of, read_outcome
from dolfepi.ensemble.plan import Plan, as_written
from dolfepi.ensemble.shelf import SUMMARIES, Shelf
from dolfepi.ensemble.statistics import LEVELS
from dolfepi.output.files import replace_text, writing
from dolfepi.output.tables import as_text


def summarise(shelf: Shelf, plan: Plan, *, only_runs: bool = False) -> bool:
    """Write the tables and the plots, unless runs are still to come. `only_runs` writes sweep.csv even then."""
    folder = shelf.folder
    with shelf.reserved():
        if not only_runs and any(
            shelf.status(each)[0] in ("pending", "stopped") for each in plan.members[::-1]
        ):
            return False
        outcomes = [read_outcome(shelf, member) for member in plan.members]
        with writing(folder):
            for name in SUMMARIES[1:]:  # they would no longer agree with sweep.csv
                (folder / name).unlink(missing_ok=True)
        _write_runs(folder, plan, outcomes)
        if not only_runs:
            groups = groups_of(plan, outcomes)
            _write_statistics(folder, plan, groups)
            if groups:
                from dolfepi.ensemble.plots import draw_bands, draw_correlations

                draw_bands(folder / "bands.png", groups)
                draw_correlations(folder / "correlations.png", groups)
    return not only_runs


def _write_runs(folder: Path, plan: Plan, outcomes: list[Outcome]) -> None:
    numbers = list(dict.fromkeys(name for each in outcomes for name in each.numbers))
    rows = (
        [
            each.member.name,
            *(each.member.values[key] for key in plan.keys),
            each.status,
            *(each.numbers.get(name, "") for name in numbers),
            " ".join(each.warnings),
            " ".join(each.error.split()),
        ]
        for each in outcomes
    )
    _write(folder / "sweep.csv", ["run", *plan.keys, "status", *numbers, "warnings", "error"], rows)


def _write_statistics(folder: Path, plan: Plan, groups: list[Group]) -> None:
    keys = plan.listed if plan.sampled else []
    bands = (
        [*group.point.values(), name, t, len(group.outcomes), *levels]
        for group in groups
        for name, (times, table) in group.bands.items()
        for t, levels in zip(times.tolist(), table.T.tolist(), strict=True)
    )
    _write(folder / "bands.csv", [*keys, "column", "t", "runs", *LEVELS], bands)
    correlations = (
        [*group.point.values(), key, name, len(group.outcomes), *row]
        for group in groups
        for (key, name), row in group.correlations.items()
    )
    _write(
        folder / "correlations.csv",
        [*keys, "key", "outcome", "runs", "spearman", "prcc", "p_value"],
        correlations,
    )


def _write(path: Path, header: list[str], rows: Iterable[list[Any]]) -> None:
    def cell(value: Any) -> Any:
        if isinstance(value, float):
            return "" if math.isnan(value) else float(value)
        return value if type(value) is int else as_text(as_written(value))

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(cell, row) for row in [header, *rows])
    replace_text(path, text.getvalue())
