"""Make a folder ready for a run, without destroying anything that the user did not give up."""

import json
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from dolfepi.errors import InputError
from dolfepi.locks import locked
from dolfepi.output.checkpoints import checkpoints_in, discard
from dolfepi.output.files import writing
from dolfepi.output.folder import FORMAT
from dolfepi.places import file_stem

_RESULTS = ("totals.csv", "probes.csv", "regions.csv", "fields.xdmf", "report.html", "fields")
_SECONDS_TO_DIE = 2.0  # the ranks of a job that was just killed may still hold its lock


class FolderInUse(InputError):
    """Another job holds the folder's lock."""


def default_folder(scenario_name: str) -> Path:
    return Path("runs") / file_stem(scenario_name)


@contextmanager
def claimed(folder: Path) -> Iterator[list[str]]:
    """Create the folder, and keep other jobs out of it. It gives a warning where that cannot be done."""
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            has_locks = stack.enter_context(locked(folder / ".lock", _SECONDS_TO_DIE))
        except BlockingIOError:
            raise FolderInUse(
                f"{folder}: another job is writing here. Wait for it to end, or choose another folder with -o."
            ) from None
        except FileExistsError:
            raise InputError(
                f"{folder}: this is a file, and a run needs a folder. Choose another with -o."
            ) from None
        except OSError as error:
            raise InputError(
                f"{folder}: cannot write here ({error.strerror}). Choose another folder with -o."
            ) from error
        yield (
            []
            if has_locks
            else ["This file system has no locks: see that no other job writes to this folder."]
        )


def read_record(folder: Path) -> dict[str, Any] | None:
    """run.json, or None where there is none that dolfepi wrote."""
    try:
        record = json.loads((folder / "run.json").read_bytes())
    except (OSError, ValueError):
        return None
    if not (isinstance(record, dict) and isinstance(record.get("format"), int) and "status" in record):
        return None
    if record["format"] > FORMAT:
        raise InputError(
            f"{folder}: this run has format {record['format']}, and this dolfepi writes {FORMAT}. Upgrade dolfepi."
        )
    return record


def check_available(folder: Path, *, force: bool) -> None:
    present = [name for name in ("run.json", *_RESULTS, "checkpoint") if (folder / name).exists()]
    if force or not present:
        return
    record = read_record(folder)
    if record is None:
        raise InputError(
            f"{folder}: a run would overwrite {', '.join(present)}. Choose another folder with -o, or add --force."
        )
    if record["status"] == "finished":
        raise InputError(
            f"{folder}: this holds a finished run. Choose another folder with -o, add --force to replace it, "
            "or --resume to extend it."
        )
    if record["status"] != "failed" or checkpoints_in(folder):
        status = "killed" if record["status"] == "running" else record["status"]
        raise InputError(
            f"{folder}: this holds a {status} run. Add --resume to go on with it, or --force to replace it."
        )


def clear_checkpoints(folder: Path, *, keeping: Path | None = None) -> None:
    """All of them, or those that are newer than `keeping`."""
    with writing(folder):
        if keeping is not None:
            paths = checkpoints_in(folder)
            for path in paths[: paths.index(keeping)]:
                discard(path)
        elif (folder / "checkpoint").is_symlink() or (folder / "checkpoint").is_file():
            (folder / "checkpoint").unlink()
        elif (folder / "checkpoint").exists():
            discard(folder / "checkpoint")


def clear_results(folder: Path, *, only_report: bool) -> None:
    """Remove an earlier run's files, and no others."""
    with writing(folder):
        for path in (folder / name for name in (["report.html"] if only_report else _RESULTS)):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
