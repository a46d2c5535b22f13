"""totals.csv, probes.csv and regions.csv."""

import csv
import datetime
import io
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from dolfepi.output.files import writing
from dolfepi.scenario.problem import Problem
from dolfepi.solve.simulation import Observation

type Marks = dict[str, list[int]]  # for each file, its length in bytes and their CRC-32


def as_text(name: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return "'" + name if name.startswith(("=", "+", "-", "@", "\t", "\r", "'")) else name


def changed_table(folder: Path, marks: Marks) -> str | None:
    """The first file that no longer begins with what was marked."""
    for name, (length, expected) in marks.items():
        found = 0
        with suppress(OSError), (folder / name).open("rb") as file:
            while chunk := file.read(min(1 << 20, length - file.tell())):
                found = zlib.crc32(chunk, found)
        if found != expected:
            return name
    return None


class Tables:
    """For one rank only. Given `marks`, it goes on from there, and drops the rows that came later."""

    def __init__(
        self, folder: Path, problem: Problem, region_names: Sequence[str], marks: Marks | None = None
    ) -> None:
        columns, self._origin, self._folder = problem.declared.columns, problem.origin, folder
        self._labels = {"probes.csv": list(problem.probes), "regions.csv": list(region_names)}
        headers = {
            "totals.csv": columns,
            "probes.csv": ["probe", *problem.declared.compartments],
            "regions.csv": ["region", *columns],
        }
        self.marks = dict(marks or {name: [0, 0] for name in headers if self._labels.get(name, True)})
        self._files: dict[str, io.FileIO] = {}
        for name, (length, _) in self.marks.items():
            with writing(folder / name):
                self._files[name] = io.FileIO(folder / name, "a")
                self._files[name].truncate(length)
            if marks is None:
                self._append(name, [["t", *headers[name], *(["date"] if self._origin else [])]])

    def write(self, t: float, observation: Observation) -> None:
        date = []
        if self._origin is not None:
            moment = datetime.datetime.combine(self._origin, datetime.time()) + datetime.timedelta(
                seconds=round(t * 86400)
            )
            date = [moment.isoformat(sep=" ").removesuffix(" 00:00:00")]
        self._append("totals.csv", [[t, *observation.totals.tolist(), *date]])
        for name, rows in (("probes.csv", observation.probes), ("regions.csv", observation.regions)):
            if name in self._files:
                labelled = zip(self._labels[name], rows.tolist(), strict=True)
                self._append(name, [[t, as_text(label), *row, *date] for label, row in labelled])

    def _append(self, name: str, rows: list[list[Any]]) -> None:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(rows)
        data, file, (length, crc) = text.getvalue().encode(), self._files[name], self.marks[name]
        try:
            done = 0
            while done < len(data):
                done += file.write(data[done:])
        except OSError:
            with writing(self._folder / name):
                file.truncate(length)  # half a number would read as a whole one
                raise
        self.marks[name] = [length + len(data), zlib.crc32(data, crc)]

    def close(self) -> None:
        for name, file in self._files.items():
            with writing(self._folder / name):
                file.close()
