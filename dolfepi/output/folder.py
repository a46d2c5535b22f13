"""Read a run's folder, whether the run finished, stopped, failed or was killed."""

from __future__ import annotations

import csv
import io
import json
import re
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dolfepi.errors import InputError

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

FORMAT = 1
_NAME_COLUMNS = {"totals": [], "probes": ["probe"], "regions": ["region"]}
_FRAME_TIME = re.compile(r"""<Time\s+Value=["']([^"']+)["']""")


class RunFolder:
    """The files of one run. Each is read when first asked for, and frames are never kept."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).expanduser().absolute()
        self.info = _read_info(self.path, Path(path))
        self.model: dict[str, Any] = self.info["model"]
        self.compartments: list[str] = list(self.model["compartments"])
        self._tables: dict[str, pd.DataFrame] = {}

    def table(self, name: str) -> pd.DataFrame:
        """`totals`, `probes` or `regions`: its columns and no rows where the run wrote none."""
        if name not in self._tables:
            file, cut = self.path / f"{name}.csv", self.info.get("status") == "running"
            self._tables[name] = _read_table(file, _NAME_COLUMNS[name], self.compartments, maybe_cut=cut)
        return self._tables[name]

    @cached_property
    def times(self) -> list[float]:
        """The times of the frames."""
        index = self.path / "fields.xdmf"
        if not index.exists():
            return []
        # Not parsed as XML: a killed run may have left the closing tags off.
        try:
            return [float(time) for time in _FRAME_TIME.findall(index.read_text(encoding="utf-8"))]
        except (OSError, ValueError) as error:
            raise _damaged(index, error) from error

    def frame_at(self, t: float | None) -> int:
        """The place in `times` of the frame at `t`, or of the last one."""
        if not self.times:
            raise InputError(
                f"{self.path}: this run has no fields. They are written on a mesh, unless [output] "
                "has fields = false."
            )
        if t is None:
            return len(self.times) - 1
        nearest = sorted(range(len(self.times)), key=lambda index: abs(self.times[index] - t))[:2]
        # Close enough for a time that was typed with six digits.
        if not abs(self.times[nearest[0]] - t) <= 1e-5 * max(abs(self.times[0]), abs(self.times[-1])):
            offer = " and ".join(f"{self.times[index]:g}" for index in sorted(nearest))
            raise InputError(f"{self.path}: there is no frame at t = {t:g}. The nearest are at {offer}.")
        return nearest[0]

    def array(self, name: str) -> np.ndarray:
        """`points`, `triangles` or `regions`, mapped from disk so that only the parts used are read."""
        import numpy as np

        file = self.path / "fields" / f"{name}.npy"
        try:
            return np.asarray(np.load(file, mmap_mode="r"))
        except (OSError, ValueError, EOFError) as error:
            raise _damaged(file, error if isinstance(error, OSError) else "it is damaged") from error

    def frame(self, index: int) -> np.ndarray:
        """One frame, (compartments, nodes), mapped from disk."""
        return self.array(f"frame-{index:06d}")


def _damaged(file: Path, cause: object) -> InputError:
    reason = getattr(cause, "strerror", None) or str(cause).strip()
    return InputError(f"{file}: cannot be read ({reason}). Restore the file, or run the scenario again.")


def _read_info(folder: Path, typed: Path) -> dict[str, Any]:
    file = folder / "run.json"
    if not file.is_file():
        if not folder.is_dir():
            problem = "this is a file" if folder.exists() else "there is no such folder"
            raise InputError(f"{typed}: {problem}. Give the folder that `dolfepi run` wrote.")
        inside = sorted(str(typed / each.parent.name) for each in folder.glob("*/run.json"))
        offer = (
            f"It holds runs, such as {inside[0]}." if inside else "Give a folder that `dolfepi run` wrote."
        )
        raise InputError(f"{typed}: this is not a run, for it has no run.json. {offer}")
    try:
        info = json.loads(file.read_bytes())
    except (OSError, ValueError) as error:
        raise _damaged(file, error) from error
    version = info.get("format") if isinstance(info, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"{file}: this run has format {version}, and this dolfepi reads up to {FORMAT}. Upgrade dolfepi."
        )
    if version != FORMAT or not isinstance(info.get("model"), dict) or "compartments" not in info["model"]:
        raise InputError(f"{file}: dolfepi did not write this. Give a folder that `dolfepi run` wrote.")
    return info


def _read_table(file: Path, names: list[str], compartments: list[str], *, maybe_cut: bool) -> pd.DataFrame:
    import pandas as pd

    # Before 3.1, pandas loses the last digit unless it is told not to.
    old = [int(part) for part in pd.__version__.split(".")[:2]] < [3, 1]
    exact: dict[str, Any] = {"float_precision": "round_trip"} if old else {}
    try:
        written = file.read_bytes() if file.exists() else b""
        if maybe_cut:  # a kill can end the last row in the middle of a number
            written = written[: written.rfind(b"\n") + 1]
        whole = written or ",".join(["t", *names, *compartments]).encode()
        header = next(csv.reader(io.TextIOWrapper(io.BytesIO(whole), encoding="utf-8-sig", newline="")))
        expected = ["t", *names, *compartments]
        if "" in header or [column.removeprefix("'") for column in header[: len(expected)]] != expected:
            raise ValueError("its header has changed, as when a spreadsheet saves it")
        dated = header[-1] == "date" and "date" not in compartments
        text = [*names, *(["date"] if dated else [])]
        table = pd.read_csv(
            io.BytesIO(whole),
            dtype={column: str if column in text else float for column in header},
            keep_default_na=False,
            na_values={column: ["nan", "NaN", ""] for column in header if column not in text},
            index_col=False,
            **exact,
        )
        table = table[table["t"].notna()].reset_index(drop=True)  # a spreadsheet's empty rows
        if dated:
            table["date"] = pd.to_datetime(table["date"], format="ISO8601")
    except (OSError, ValueError, csv.Error) as error:
        raise _damaged(file, error) from error
    for column in names:
        table[column] = table[column].str.removeprefix("'")
    return table.rename(columns=lambda column: column.removeprefix("'"))
