"""What a model's report is about, worked out from its flows, and the figures that sum it up."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Subject:
    """The compartments that a report leads with: the infected of the population whose cases are counted."""

    members: tuple[str, ...]
    population: tuple[str, ...]  # all that flows connect with them: the hosts, without their vectors
    source: str | None  # where their infections come from
    cases: str | None  # the named flow that counts those infections
    infected: bool  # false for a model with no infection, which leads with its first compartment

    @property
    def symbol(self) -> str:
        return " + ".join(self.members)

    @property
    def title(self) -> str:
        return f"Infected ({self.symbol})" if self.infected else self.symbol

    def of(self, table: pd.DataFrame) -> np.ndarray:
        return table[list(self.members)].to_numpy().sum(axis=1)


def populations(model: dict[str, Any]) -> list[list[str]]:
    """The compartments in groups that flows connect, in the model's order."""
    group = {name: index for index, name in enumerate(model["compartments"])}
    for flow in model["flows"]:
        if flow["source"] and flow["target"]:
            kept, merged = sorted([group[flow["source"]], group[flow["target"]]])
            group = {name: kept if index == merged else index for name, index in group.items()}
    return [[name for name in group if group[name] == index] for index in sorted(set(group.values()))]


def subject_of(model: dict[str, Any]) -> Subject:
    order: list[str] = model["compartments"]
    infections = [flow for flow in model["flows"] if flow["infection"] and flow["target"]]
    infected = {*(model["infected"] or ()), *(flow["target"] for flow in infections)}
    if not infected:
        return Subject((order[0],), (order[0],), None, None, infected=False)
    infections.sort(key=lambda flow: (flow["name"] != "cases", not flow["name"], order.index(flow["target"])))
    lead = infections[0] if infections else {"name": None, "source": None}
    counted = [flow for flow in infections if flow is lead or (flow["name"] and flow["name"] == lead["name"])]
    seeds = {flow["target"] for flow in counted} or {min(infected, key=order.index)}
    hosts = tuple(name for group in populations(model) if seeds & set(group) for name in group)
    members = tuple(name for name in hosts if name in infected)
    return Subject(members, hosts, lead["source"], lead["name"], infected=True)


@dataclass(frozen=True)
class Course:
    """How the outbreak went in one table: the totals, or one region's rows."""

    peak: float
    peak_time: float
    final: float
    cases: float
    population: float  # at the start


def course_of(subject: Subject, table: pd.DataFrame) -> Course:
    values = subject.of(table)
    top = int(np.argmax(np.nan_to_num(values, nan=-np.inf)))
    return Course(
        peak=values[top],
        peak_time=table["t"].iloc[top],
        final=values[-1],
        cases=table[subject.cases].iloc[-1] if subject.cases else np.nan,
        population=sum(table[name].iloc[0] for name in subject.population),
    )
