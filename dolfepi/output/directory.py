"""Make a folder ready for a run, without destroying anything that the user did not give up."""

import json
import shutil
from pathlib import Path

from dolfepi.errors import InputError

_WRITTEN = (
    "run.json",
    "totals.csv",
    "probes.csv",
    "regions.csv",
    "fields.xdmf",
    "report.html",
    "fields",
    "checkpoint",
)


def default_folder(scenario_name: str) -> Path:
    return Path("runs") / scenario_name.replace("/", "-")


def check_available(folder: Path, *, force: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file, and a run needs a folder. Choose another with -o.")
    present = [name for name in _WRITTEN if (folder / name).exists()]
    if force or not present:
        return
    try:
        status = json.loads((folder / "run.json").read_text("utf-8"))["status"]
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{folder}: a run would overwrite {', '.join(present)}. Choose another folder with -o, or add --force."
        ) from None
    if status != "failed":
        raise InputError(
            f"{folder}: this holds a {status} run. Choose another folder with -o, or add --force to replace it."
        )


def clear(folder: Path) -> None:
    """Remove an earlier run's files, and no others."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in (folder / name for name in _WRITTEN):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write here ({error.strerror}). Choose another folder with -o."
        ) from error
