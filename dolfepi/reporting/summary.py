"""The words of a report: headline figures, the table of regions, thresholds and the solver's health."""

import math
from dataclasses import dataclass

from dolfepi.output.folder import RunFolder
from dolfepi.reporting.charts import groups
from dolfepi.reporting.outbreak import Subject, course_of
from dolfepi.reporting.survey import Arrival
from dolfepi.reporting.wording import capital, moment, number, percent


@dataclass(frozen=True)
class Headline:
    label: str
    value: str
    note: str


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]


def headlines(run: RunFolder, subject: Subject, arrival: Arrival | None) -> list[Headline]:
    totals = run.table("totals")
    course = course_of(subject, totals)
    start, end = totals["t"].iloc[[0, -1]]
    day, _, date = moment(run, course.peak_time).partition(" (")
    edge = {end: "Still rising at the end of the run", start: "Highest at the very start"}.get(
        course.peak_time
    )
    figures = [
        Headline(
            "Peak",
            number(course.peak),
            f"{subject.title} at one time" if subject.infected else f"Total of {subject.symbol}",
        ),
        Headline(
            f"{capital(run.model['time_unit'])} of the peak",
            capital(day),
            ". ".join(filter(None, [date[:-1], edge])),
        ),
    ]
    if subject.cases:
        again = ", counting any repeat infections" if course.cases > course.population else ""
        figures.append(
            Headline(f"Total {subject.cases}", number(course.cases), f"By {moment(run, end)}{again}")
        )
    else:
        figures.append(Headline("At the end", number(course.final), f"{subject.title} at {moment(run, end)}"))
    counted = dict.fromkeys(flow["name"] for flow in run.model["flows"] if flow["infection"] and flow["name"])
    for name in [name for name in counted if name != subject.cases][:4]:
        figures.append(Headline(f"Total {name}", number(totals[name].iloc[-1]), f"By {moment(run, end)}"))
    if arrival:
        reached, whole = arrival.area()
        area = f"{number(reached)} {run.model['length_unit']}²"
        figures.append(Headline("Area reached", area, f"{capital(percent(reached / whole))} of the whole"))
    return figures


def region_table(run: RunFolder, subject: Subject, arrival: Arrival | None) -> Table:
    """The regions by falling peak."""
    unit = run.model["time_unit"]
    first = arrival.by_region() if arrival else {}
    courses = {
        name: course_of(subject, rows) for name, rows in groups(run.table("regions"), "region").items()
    }
    rows = []
    for name, course in sorted(courses.items(), key=lambda item: -item[1].peak):
        row = [name, number(course.peak), number(course.peak_time)]
        if subject.cases:
            rate = 1000 * course.cases / course.population if course.population > 0 else math.nan
            row += [number(course.cases), number(rate)]
        if arrival:
            row.append("never" if first.get(name) == math.inf else number(first.get(name, math.nan)))
        rows.append(row)
    header = ["Patch" if run.info["kind"] == "patches" else "Region", "Peak", f"{capital(unit)} of peak"]
    header += [capital(subject.cases), "Per 1,000"] if subject.cases else []
    return Table(header + [f"{capital(unit)} reached"] * bool(arrival), rows)


def thresholds(run: RunFolder) -> tuple[list[Headline], str | None]:
    """R₀ at the start, then at the settled state; and why they differ, where they do."""
    stored = run.info.get("thresholds") or {}
    labels = {"r0_initial": "R₀ at the start of the run", "r0": "R₀ at the settled, disease-free state"}
    values = {
        key: stored[key] for key in labels if stored.get(key) is not None and math.isfinite(stored[key])
    }
    figures = []
    for key, value in values.items():
        verdict = "Above 1: a few infections grow" if value > 1 else "Not above 1: a few infections die out"
        figures.append(
            Headline(labels[key], number(value), f"{verdict}. Its square is {number(value * value)}.")
        )
    return figures, _why_apart(values["r0_initial"], values["r0"]) if len(values) == 2 else None


def _why_apart(initial: float, settled: float) -> str | None:
    if number(initial) == number(settled):
        return None
    reason = (
        f"For the start of this run, read the first figure, {number(initial)}: it uses the populations that the "
        "run begins with. The second uses those that the model would settle to with no disease, however long "
        "that took."
    )
    if settled > 10 * initial > 0:
        reason += (
            " It can be enormous, because a population that is left to grow until it meets its limit may end far "
            "above any real one, and each infection then has many more to pass to. It describes that distant "
            "state, not this outbreak."
        )
    return reason


def unfinished(run: RunFolder) -> str | None:
    """What a reader must know first about a run that did not reach its end."""
    totals = run.table("totals")
    reach = (
        f"Its figures go up to {moment(run, totals['t'].iloc[-1])} only."
        if len(totals)
        else "It has no results."
    )
    return {
        "finished": None,
        "stopped": f"This run was stopped before its end, and “dolfepi run --resume” continues it. {reach}",
        "failed": f"This run failed. {reach} The solver said: {run.info.get('error') or 'nothing'}",
    }.get(run.info["status"], f"This run is still under way, or was killed. {reach}")


def health(run: RunFolder) -> list[str]:
    info, sentences = run.info, []
    if info["kind"] == "mesh" and info.get("nodes"):
        area = f"{number(info['area'])} {run.model['length_unit']}²"
        sentences.append(
            f"The map of {area} was cut into {info['cells']:,} triangles, with {info['nodes']:,} nodes."
        )
    if steps := info.get("steps"):
        redone, damped = info.get("steps_rejected") or 0, info.get("steps_damped") or 0
        sentences.append(
            f"The solver took {steps:,} steps through time. "
            + (
                f"It redid {redone:,} that missed its checks, at no cost in accuracy."
                if redone
                else "None had to be redone."
            )
        )
        if damped:
            share = percent(damped / steps)
            advice = " That is many: run again with a smaller step, and see that the figures hold."
            sentences.append(
                f"It took {damped:,} of them ({share}) by a steadier but less accurate method."
                + (advice if damped > steps / 10 else "")
            )
    lowest, highest = info.get("minimum") or {}, info.get("maximum") or {}
    negative = [
        f"{name} to {number(low)}"
        for name, low in lowest.items()
        if (low or 0) < -1e-9 * abs(highest.get(name) or 0)
    ]
    if negative:
        sentences.append(
            f"Some values fell below zero ({', '.join(negative)}). No population can: unless the model "
            "means it, use a finer mesh or a smaller step."
        )
    elif lowest:
        sentences.append("No compartment fell below zero, beyond rounding.")
    if seconds := info.get("seconds"):
        ranks = info.get("ranks") or 1
        sentences.append(
            f"The run took {sum(seconds.values()):,.1f} s on {ranks} process{'es' * (ranks > 1)}."
        )
    return sentences
