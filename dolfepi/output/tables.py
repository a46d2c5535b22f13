"""totals.csv, probes.csv and regions.csv."""

import csv
import datetime
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TextIO

from dolfepi.output.files import writing
from dolfepi.scenario.problem import Problem
from dolfepi.solve.simulation import Observation


def as_text(name: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return "'" + name if name.startswith(("=", "+", "-", "@", "\t", "\r", "'")) else name


class Tables:
    """For one rank only."""

    def __init__(self, folder: Path, problem: Problem, region_names: Sequence[str]) -> None:
        columns, self._origin = problem.declared.columns, problem.origin
        self._labels = {"probes": list(problem.probes), "regions": list(region_names)}
        headers = {
            "totals": columns,
            "probes": ["probe", *problem.declared.compartments],
            "regions": ["region", *columns],
        }
        self._files: dict[str, TextIO] = {}
        for name, header in headers.items():
            if name == "totals" or self._labels[name]:
                with writing(folder / f"{name}.csv"):
                    self._files[name] = (folder / f"{name}.csv").open("w", encoding="utf-8", newline="")
                self._append(name, [["t", *header, *(["date"] if self._origin else [])]])

    def write(self, t: float, observation: Observation) -> None:
        date = []
        if self._origin is not None:
            moment = datetime.datetime.combine(self._origin, datetime.time()) + datetime.timedelta(
                seconds=round(t * 86400)
            )
            date = [moment.isoformat(sep=" ").removesuffix(" 00:00:00")]
        self._append("totals", [[t, *observation.totals.tolist(), *date]])
        for name, rows in (("probes", observation.probes), ("regions", observation.regions)):
            if name in self._files:
                labelled = zip(self._labels[name], rows.tolist(), strict=True)
                self._append(name, [[t, as_text(label), *row, *date] for label, row in labelled])

    def _append(self, name: str, rows: list[list[Any]]) -> None:
        file = self._files[name]
        with writing(Path(file.name)):
            csv.writer(file, lineterminator="\n").writerows(rows)
            file.flush()

    def close(self) -> None:
        for file in self._files.values():
            with writing(Path(file.name)):
                file.close()
