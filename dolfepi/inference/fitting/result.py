"""What a fit gives back, and the folder that keeps it."""

import csv
import io
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dolfepi.data.arrays import Array
from dolfepi.data.plain import finite_or_none
from dolfepi.errors import InputError
from dolfepi.inference.estimates.result import Estimate
from dolfepi.inference.fitting.observations import Observations
from dolfepi.output.files import replace_text, writing
from dolfepi.output.tables import as_text
from dolfepi.scenario.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

FORMAT = 1
FILES = {"scenario": "fitted.toml", "plot": "fit.png", "residuals": "residuals.csv", "summary": "fit.json"}


@dataclass(frozen=True)
class Comparison:
    """The data beside the fitted model."""

    data: Observations
    predicted: Array
    residuals: Array  # observed less fitted, in standard deviations
    times: Array
    curves: Array  # (times, sites, columns)
    time_label: str
    origin: date | None

    def table(self) -> dict[str, list[Any]]:
        data = self.data
        return {
            "column": [data.column_names[each] for each in data.columns],
            "region": [data.site_names[each] for each in data.sites],
            "start": data.starts.tolist(),
            "t": data.ends.tolist(),
            "observed": data.values.tolist(),
            "fitted": self.predicted.tolist(),
            "residual": self.residuals.tolist(),
        }


class Fit(Estimate):
    """The keys of `dolfepi fit --json`, as items or attributes. Printed, it is the command's summary."""

    def __init__(self, content: dict[str, Any], scenario: Scenario, comparison: Comparison) -> None:
        super().__init__(content, _summary(content))
        self._scenario, self._comparison = scenario, comparison

    @property
    def scenario(self) -> Scenario:
        """The scenario with the estimates in it, ready for `dolfepi.run`."""
        return self._scenario

    @property
    def residuals(self) -> "pd.DataFrame":
        """Each observation beside its fitted value, as in residuals.csv."""
        import pandas as pd

        return pd.DataFrame(self._comparison.table())

    def plot(self) -> "Figure":
        """A Matplotlib figure of the fit and its residuals."""
        from dolfepi.inference.fitting.picture import draw

        return draw(self._comparison)

    def __repr__(self) -> str:
        return f"<Fit of {self.name!r}: {self.estimates}>"


def _summary(content: Mapping[str, Any]) -> str:
    width = max(map(len, [*content["estimates"], *content["columns"]]))
    title = "{name}: a fit to {observations:,} values by {likelihood} ({solves:,} solves, {seconds:.1f} s)"
    lines = [title.format_map(content), f"  {'':{width}} {'estimate':>12}  95% interval"]
    for name, value in content["estimates"].items():
        low, high = content["intervals"][name]
        lines.append(f"  {name:{width}} {value:12.6g}  {low:.5g} to {high:.5g}")
    lines.append(f"  {'':{width}} {'RMS error':>12}  that of each place's mean")
    for name, each in content["columns"].items():
        lines.append(f"  {name:{width}} {each['rmse']:12.4g}  {each['rmse_of_mean']:.4g}")
    if content["size"] is not None:
        lines.append(f"The counts' variance is mean + mean²/{content['size']:.3g}.")
    return "\n".join(lines)


def as_json(content: Mapping[str, Any]) -> str:
    """JSON has no infinity: an open end of an interval is null."""
    return json.dumps(finite_or_none(content), indent=2, allow_nan=False)


def check_folder(folder: Path, inputs: list[Path], *, force: bool) -> None:
    """Before the search, so that its result has a place to go."""
    present = [folder / name for name in FILES.values() if (folder / name).exists()]
    if any(path.samefile(each) for path in present for each in inputs if each.exists()):
        raise InputError(f"{folder}: the fit would overwrite its own input. Choose another folder with -o.")
    if present and not force:
        raise InputError(
            f"{folder}: this holds a fit. Choose another folder with -o, or add --force to replace it."
        )
    nearest = next(each for each in (folder.absolute(), *folder.absolute().parents) if each.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{folder}: cannot write here. Choose another folder with -o.")


def write_folder(folder: Path, content: dict[str, Any], scenario: Scenario, comparison: Comparison) -> None:
    """Adds the files' paths to `content`."""
    from dolfepi.inference.fitting.picture import draw, save

    paths = {kind: folder / name for kind, name in FILES.items()}
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        if isinstance(scenario.to_dict()["model"], str):
            scenario.save(paths["scenario"])
        else:
            paths.pop("scenario").unlink(missing_ok=True)
            content["notes"].append("The model is not in a file, so no scenario file was written.")
    content["files"] = {kind: str(path) for kind, path in paths.items()}
    replace_text(paths["summary"], as_json(content) + "\n")
    table, text = comparison.table(), io.StringIO()
    table["region"] = list(map(as_text, table["region"]))
    csv.writer(text, lineterminator="\n").writerows([table, *zip(*table.values(), strict=True)])
    replace_text(paths["residuals"], text.getvalue())
    with writing(paths["plot"]):
        save(draw(comparison), paths["plot"])
