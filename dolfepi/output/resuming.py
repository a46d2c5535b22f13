"""Decide what `--resume` goes on from, before anything in the folder is touched."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mpi4py import MPI

from dolfepi.errors import InputError
from dolfepi.output.checkpoints import Checkpoint, checkpoints_in, read_checkpoint
from dolfepi.output.directory import check_available, read_record
from dolfepi.output.identity import changes
from dolfepi.output.tables import changed_table
from dolfepi.parallel import on_root
from dolfepi.scenario.problem import MOST_ROWS, Problem

_OTHERWISE = "choose another folder with -o, or use --force in place of --resume to start afresh"
_MOST_NAMED = 6


@dataclass(frozen=True)
class Resumption:
    """With no checkpoint, the run starts afresh."""

    checkpoint: Checkpoint | None = None
    is_finished: bool = False
    warnings: list[str] = field(default_factory=list)


def plan_resumption(folder: Path, problem: Problem, identity: dict[str, Any], comm: MPI.Comm) -> Resumption:
    """Collective. It also gives `problem` the intervals at which the run has written so far."""
    record, paths = on_root(comm, lambda: (read_record(folder), checkpoints_in(folder)))
    finished = record is not None and record["status"] == "finished"
    if record is not None and "identity" in record and (finished or paths):
        _require_same(folder, record["identity"], identity)
        if finished and record["time"] == problem.end:
            return Resumption(is_finished=True)
    damaged, altered = [], None
    for path in paths:
        checkpoint = read_checkpoint(path, comm)
        if checkpoint is None:
            damaged.append(f"checkpoint/{path.name}")
            continue
        state = checkpoint.state
        _require_same(folder, state["identity"], identity)
        reached = record["time"] if record and finished else state["simulation"]["t"]
        if problem.end < reached:
            raise InputError(
                f"{folder}: this run has reached t = {reached:g}, past the end that is asked for ({problem.end:g}). "
                f"Give a later end, {_OTHERWISE}."
            )
        if altered := on_root(comm, lambda tables=state["tables"]: changed_table(folder, tables)):  # type: ignore[misc]
            damaged.append(altered)
            continue
        _keep_intervals(problem, state["identity"]["intervals"])
        return Resumption(checkpoint, warnings=_about(damaged, f"from t = {state['simulation']['t']:g}"))
    if altered:
        raise InputError(
            f"{folder / altered}: this is no longer what the run wrote, so it cannot be continued. "
            f"Restore it, {_OTHERWISE}."
        )
    if finished:
        raise InputError(
            f"{folder}: this finished run has no whole checkpoint, so it cannot be extended. "
            f"Restore checkpoint/, {_OTHERWISE}."
        )
    if record is None:
        on_root(comm, lambda: check_available(folder, force=False))
    return Resumption(warnings=_about(damaged, "from its start"))


def _about(damaged: list[str], origin: str) -> list[str]:
    verb = "was" if len(damaged) == 1 else "were"
    return [f"{' and '.join(damaged)} {verb} damaged, so the run went on {origin}."] if damaged else []


def _require_same(folder: Path, before: dict[str, Any], now: dict[str, Any]) -> None:
    if found := changes(before, now):
        more = [f"{len(found) - _MOST_NAMED} more"] if len(found) > _MOST_NAMED else []
        raise changed(folder, "; ".join(found[:_MOST_NAMED] + more))


def changed(folder: Path, what: str) -> InputError:
    return InputError(f"{folder}: cannot resume, since this has changed: {what}.\nUndo that, {_OTHERWISE}.")


def _keep_intervals(problem: Problem, intervals: dict[str, float]) -> None:
    problem.every, problem.fields_every = intervals["every"], intervals["fields_every"]
    if (problem.end - problem.start) / min(intervals.values()) > MOST_ROWS:
        raise InputError(
            f"{problem.where('time', 'end')}: at this run's interval of {min(intervals.values()):g}, that is over "
            f"{MOST_ROWS:,} outputs. Give an earlier end, {_OTHERWISE}."
        )
