"""Write sweep.csv, bands.csv and correlations.csv, and have them drawn."""

import csv
import io
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from mpi4py import MPI

from dolfepi.ensemble.outcomes import Group, Outcome, groups_of, read_outcome
from dolfepi.ensemble.plan import Plan, as_written
from dolfepi.ensemble.shelf import SUMMARIES, Shelf
from dolfepi.ensemble.statistics import LEVELS
from dolfepi.output.files import replace_text, writing
from dolfepi.output.tables import as_text
from dolfepi.parallel import on_root, together


def summarise(shelf: Shelf, plan: Plan, comm: MPI.Comm) -> bool:
    """Collective. Write the tables and the plots, unless runs are still to come."""

    def is_complete() -> bool:
        return all(shelf.status(each)[0] in ("finished", "failed") for each in reversed(plan.members))

    if not on_root(comm, is_complete):
        return False
    groups: list[Group] = []
    with together(comm):
        if comm.rank == 0:
            with shelf.reserved():
                groups = groups_of(plan, list_runs(shelf, plan))
                _write_statistics(shelf.folder, plan, groups)
    # Drawing takes as long as a few small runs, so two ranks share it.
    correlations = comm.bcast([(group.point, group.correlations) for group in groups])
    with together(comm):
        if correlations and comm.rank in (0, comm.size - 1):
            from dolfepi.ensemble import plots

            if comm.rank == 0:
                plots.draw_bands(shelf.folder / "bands.png", groups)
            if comm.rank == comm.size - 1:
                plots.draw_correlations(shelf.folder / "correlations.png", correlations)
    return True


def list_runs(shelf: Shelf, plan: Plan) -> list[Outcome]:
    """For one rank: write sweep.csv, and remove the statistics that would no longer agree with it."""
    outcomes = [read_outcome(shelf, member) for member in plan.members]
    with writing(shelf.folder):
        for name in SUMMARIES[1:]:
            (shelf.folder / name).unlink(missing_ok=True)
    _write_runs(shelf.folder, plan, outcomes)
    return outcomes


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
