"""What each run of a sweep came to, and the statistics of each group of runs."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dolfepi.ensemble.plan import Member, Plan
from dolfepi.ensemble.shelf import Shelf
from dolfepi.ensemble.statistics import Array, quantiles, rank_correlations
from dolfepi.output.directory import read_record

# By key and outcome: Spearman's coefficient, the partial one, and that one's p-value.
type Correlations = dict[tuple[str, str], tuple[float, float, float]]


@dataclass
class Outcome:
    member: Member
    status: str
    error: str
    curves: dict[str, tuple[Array, Array]] = field(default_factory=dict)
    numbers: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    time_unit: str = ""


@dataclass(frozen=True)
class Group:
    """Finished runs that are summarised together: with ranges, those of one grid point; without, all."""

    point: dict[str, Any]
    outcomes: list[Outcome]
    bands: dict[str, tuple[Array, Array]]
    correlations: Correlations


def read_outcome(shelf: Shelf, member: Member) -> Outcome:
    outcome, folder = Outcome(member, *shelf.status(member)), shelf.folder / member.name
    record = read_record(folder)
    if outcome.status != "finished" or record is None:
        return outcome
    model = record["model"]
    flows = [flow["name"] for flow in model["flows"] if flow["name"]]
    columns = list(
        dict.fromkeys([*model["compartments"], *flows, *(each["name"] for each in model["quantities"])])
    )
    try:
        t, *table = np.loadtxt(
            folder / "totals.csv",
            delimiter=",",
            skiprows=1,
            usecols=range(len(columns) + 1),
            ndmin=2,
            encoding="utf-8",
        ).T
        if not len(t) or t[-1] != record["time"]:
            raise ValueError("its last row is missing")
    except (OSError, ValueError) as error:
        problem = (
            f"{folder / 'totals.csv'}: cannot be read ({error}). Remove that run's folder, and sweep again."
        )
        return Outcome(member, "failed", problem)
    outcome.warnings, outcome.time_unit = record["warnings"], model["time_unit"]
    for name, values in zip(columns, table, strict=True):
        outcome.curves[name] = t, values
        if name in flows:
            outcome.numbers[f"{name}_total"] = values[-1]
        else:
            peak = np.where(np.isnan(values), -np.inf, values).argmax()
            outcome.numbers |= {
                f"{name}_final": values[-1],
                f"{name}_peak": values[peak],
                f"{name}_peak_time": t[peak],
            }
    return outcome


def groups_of(plan: Plan, outcomes: list[Outcome]) -> list[Group]:
    split_by = plan.listed if plan.sampled else []
    finished: dict[str, list[Outcome]] = {}
    for each in outcomes:
        if each.status == "finished":
            finished.setdefault(repr([each.member.values[key] for key in split_by]), []).append(each)
    return [
        Group(
            {key: runs[0].member.values[key] for key in split_by},
            runs,
            {
                name: quantiles([each.curves[name] for each in runs])
                for name in _shared(each.curves for each in runs)
            },
            _correlations(plan.sampled or plan.listed, runs),
        )
        for runs in finished.values()
    ]


def _shared(tables: Iterable[dict[str, Any]]) -> list[str]:
    first, *others = tables
    return [name for name in first if all(name in other for other in others)]


def _correlations(keys: list[str], runs: list[Outcome]) -> Correlations:
    given = {key: [each.member.values[key] for each in runs] for key in keys}
    inputs = {
        key: values
        for key, values in given.items()
        if all(isinstance(value, int | float) for value in values) and len(set(values)) > 1
    }
    if not inputs or len(runs) < 3:
        return {}
    matrix = np.array(list(inputs.values()), dtype=float).T
    found: Correlations = {}
    for name in _shared(each.numbers for each in runs):
        numbers = np.array([each.numbers[name] for each in runs])
        rows = (
            rank_correlations(matrix, numbers)
            if np.isfinite(numbers).all()
            else [(math.nan,) * 3] * len(inputs)
        )
        found |= {(key, name): row for key, row in zip(inputs, rows, strict=True)}
    return found
