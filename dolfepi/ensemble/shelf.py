"""A sweep's folder: one folder a run, the reasons why some failed, and what the sweep varies."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from dolfepi.ensemble.plan import Member, Plan
from dolfepi.errors import InputError
from dolfepi.locks import locked
from dolfepi.output.directory import read_record
from dolfepi.output.files import replace_text, writing

FORMAT = 1
SUMMARIES = ("sweep.csv", "bands.csv", "bands.png", "correlations.csv", "correlations.png")
_SECONDS_TO_SUMMARISE = 600.0


class Shelf:
    """For one rank at a time."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @contextmanager
    def reserved(self) -> Iterator[None]:
        """The tasks of an array take turns at the files that they share."""
        with ExitStack() as stack:
            try:
                self.folder.mkdir(parents=True, exist_ok=True)
                stack.enter_context(locked(self.folder / ".lock", _SECONDS_TO_SUMMARISE))
            except OSError as error:
                raise InputError(
                    f"{self.folder}: cannot write here ({error.strerror}). Choose another folder with -o."
                ) from error
            yield

    def prepare(self, plan: Plan, name: str, *, force: bool) -> None:
        if (self.folder / "run.json").exists():
            raise InputError(f"{self.folder}: this holds a single run. Choose another folder with -o.")
        with self.reserved():
            if not force:
                self._require_same_keys(plan)
            content = {"format": FORMAT, "name": name, "keys": plan.keys}
            replace_text(self.folder / "sweep.json", json.dumps(content, indent=1) + "\n")

    def _require_same_keys(self, plan: Plan) -> None:
        otherwise = "Choose another folder with -o, or add --force."
        try:
            before = json.loads((self.folder / "sweep.json").read_bytes())
            is_newer, keys = before["format"] > FORMAT, sorted(before["keys"])
        except (OSError, ValueError, KeyError, TypeError):
            if present := [each for each in ("sweep.json", *SUMMARIES) if (self.folder / each).exists()]:
                raise InputError(
                    f"{self.folder}: a sweep would overwrite {', '.join(present)}. {otherwise}"
                ) from None
            return
        if is_newer:
            raise InputError(f"{self.folder}: a newer dolfepi wrote this sweep. Upgrade dolfepi.")
        if keys != sorted(plan.keys):
            raise InputError(
                f"{self.folder}: this holds a sweep of other keys ({', '.join(keys)}). {otherwise}"
            )

    def _failure(self, member: Member) -> Path:
        # Not in run.json, since a run with bad input never gets that far.
        return self.folder / member.name / "error.txt"

    def set_failure(self, member: Member, error: str | None) -> None:
        path = self._failure(member)
        with writing(path):
            if error is None:
                path.unlink(missing_ok=True)
            else:
                path.parent.mkdir(exist_ok=True)
                replace_text(path, error + "\n")

    def status(self, member: Member) -> tuple[str, str]:
        """finished, failed, stopped or pending; and the error."""
        if self._failure(member).exists():
            return "failed", self._failure(member).read_text("utf-8", errors="replace").strip()
        record = read_record(self.folder / member.name) or {"status": "pending"}
        return record["status"].replace("running", "pending"), record.get("error", "")
