"""Several runs on one page and on shared scales, with the cases that each averts."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations
from pathlib import Path
from typing import Any

import pandas as pd

from dolfepi.errors import InputError
from dolfepi.output.folder import RunFolder
from dolfepi.reporting import summary
from dolfepi.reporting.charts import Curves, groups
from dolfepi.reporting.maps import Maps, maps_of
from dolfepi.reporting.outbreak import Subject, course_of, subject_of
from dolfepi.reporting.pairing import Pair, averted, burden, shared_period
from dolfepi.reporting.scales import LINE_COLOURS
from dolfepi.reporting.summary import Headline, Table
from dolfepi.reporting.templating import Troubles, draw_all, write_page
from dolfepi.reporting.wording import capital, moment, number, percent

_MOST_IN_MATRIX = 12


def shared_subject(runs: dict[str, RunFolder]) -> Subject:
    """What all the runs are about. Runs that count different things are refused."""
    first, *others = runs.values()
    subject = subject_of(first.model)
    for run in runs.values():
        if others and run.table("totals").empty:
            raise InputError(
                f"{run.path}: this run has no results to compare. Leave it out, or run it again."
            )
    for run in others:
        other = subject_of(run.model)
        for what, ours, theirs in (
            ("infected compartments", subject.symbol, other.symbol),
            ("unit of time", first.model["time_unit"], run.model["time_unit"]),
        ):
            if ours != theirs:
                raise InputError(
                    f"{first.path} and {run.path} cannot be compared: their models differ in their {what} "
                    f"({ours}; {theirs}). Report on each alone."
                )
        subject = replace(
            subject,
            cases=subject.cases if other.cases == subject.cases else None,
            population=tuple(name for name in subject.population if name in other.population),
        )
    return subject


def measure(subject: Subject, run: RunFolder) -> str:
    """What is averted, in the plural."""
    return subject.cases or f"{'infected' if subject.infected else subject.symbol}-{run.model['time_unit']}s"


def _are_apart(pairs: Sequence[Pair]) -> bool:
    """Whether there are several pairs, each with a baseline of its own."""
    return len(pairs) > 1 and len({label for pair in pairs for label in pair}) == 2 * len(pairs)


def curves_of(runs: dict[str, RunFolder], pairs: Sequence[Pair]) -> Curves:
    """Where the runs fall into pairs, each pair has a colour and its baseline is dashed."""
    if _are_apart(pairs):
        styles = {
            label: (colour, label == pair[0])
            for pair, colour in zip(pairs, LINE_COLOURS, strict=False)
            for label in pair
        }
    else:
        baselines = {pair[0] for pair in pairs}
        styles = {
            label: (colour, label in baselines) for label, colour in zip(runs, LINE_COLOURS, strict=False)
        }
    return Curves(
        next(iter(runs.values())), {label: run.table("totals") for label, run in runs.items()}, styles
    )


def cautions(runs: dict[str, RunFolder], pairs: Sequence[Pair]) -> list[str]:
    """Why a difference between two runs may not be the effect of an intervention."""
    found = [f"{label}: {state}" for label, run in runs.items() if (state := summary.unfinished(run))]
    for pair in pairs:
        a, b = (runs[label] for label in pair)
        both = " and ".join(pair)
        start, end = shared_period([a, b])
        if start >= end:
            found.append(f"{both} share no period of time, so nothing is counted between them.")
        elif shared_period([a]) != shared_period([b]):
            found.append(
                f"{both} are compared from {moment(a, start)} to {moment(a, end)} only, which both cover."
            )
        areas = [run.info.get("area") or 0.0 for run in (a, b)]
        if a.info["kind"] != b.info["kind"] or abs(areas[0] - areas[1]) > 0.01 * max(areas):
            found.append(f"{both} are not on the same domain, so their totals differ for that reason too.")
        if a.model["name"] != b.model["name"]:
            found.append(f"{both} use different models.")
        dates = [run.info.get("start_date") for run in (a, b)]
        if all(dates) and dates[0] != dates[1]:
            found.append(f"{both} start on different dates, and are compared by the time since each began.")
    return found


def verdicts(runs: dict[str, RunFolder], pairs: Sequence[Pair], subject: Subject) -> list[Headline]:
    figures = []
    for row in averted(runs, pairs, subject).dropna(subset="averted").to_dict("records"):
        run = runs[row["run"]]
        what, fewer = measure(subject, run), row["averted"] >= 0
        share = (
            "" if pd.isna(row["share"]) else f"{percent(abs(row['share']))} {'fewer' if fewer else 'more'}: "
        )
        counts = f"{number(row['cases'])} in place of {number(row['baseline_cases'])}"
        figures.append(
            Headline(
                f"{row['run']} against {row['baseline']}",
                f"{number(abs(row['averted']))} {what} {'averted' if fewer else 'added'}",
                capital(f"{share}{counts}, by {moment(run, row['end'])}"),
            )
        )
    return figures


def write_comparison(runs: dict[str, RunFolder], pairs: Sequence[Pair], file: Path) -> list[str]:
    """Write the page, and return the warnings about drawing it."""
    subject, troubles = shared_subject(runs), Troubles()
    first = next(iter(runs.values()))
    mapped = {label: run for label, run in runs.items() if run.times}
    maps = troubles.attempt("the maps", lambda: maps_of(mapped, subject)) if len(mapped) > 1 else None
    troubles += maps.troubles if maps else []
    curves = curves_of(runs, pairs)
    write_page(
        "comparison.html",
        file,
        runs=runs,
        subject=subject,
        measure=measure(subject, first),
        descriptions=_descriptions(runs),
        cautions=cautions(runs, pairs),
        warnings=run_warnings(runs),
        verdicts=verdicts(runs, pairs, subject),
        overview=_overview(runs, subject, maps),
        differences=_differences(runs),
        matrix=_matrix(runs, subject) if 2 < len(runs) <= _MOST_IN_MATRIX else None,
        regions=_by_region(runs, pairs[:_MOST_IN_MATRIX], subject),
        legend=curves.legend,
        curves=draw_all({"leading": curves.leading(subject), "more": curves.others(subject)}),
        maps=maps,
        paired=_are_apart(pairs) and len(mapped) == len(runs),
        unmapped=[label for label in runs if label not in mapped],
        slider=maps and _slider(maps),
        troubles=troubles,
    )
    return troubles


def _slider(maps: Maps) -> dict[str, Any]:
    longest = max((each.run for each in maps.arrivals), key=lambda run: run.times[-1])
    labels = [capital(moment(longest, t)) for t in maps.times]
    return {"labels": labels, "notes": [""] * len(labels), "start": len(labels) // 3}


def _descriptions(runs: dict[str, RunFolder]) -> tuple[str, dict[str, str]]:
    """The sentences that all the runs' descriptions share, and the rest of each."""
    own = {label: re.split(r"(?<=\.)\s+", run.info.get("description") or "") for label, run in runs.items()}
    shared = [each for each in next(iter(own.values())) if all(each in other for other in own.values())]
    rest = {label: " ".join(each for each in own[label] if each not in shared) for label in own}
    return " ".join(shared), {label: text for label, text in rest.items() if text}


def run_warnings(runs: dict[str, RunFolder]) -> list[str]:
    """The runs' own warnings. Those that differ only in their figures are given once."""
    kinds: dict[str, dict[str, str]] = {}
    for label, run in runs.items():
        for warning in run.info.get("warnings") or []:
            kinds.setdefault(re.sub(r"\d[\d.,]*(e[-+]?\d+)?", "", warning), {}).setdefault(label, warning)
    sentences = []
    for about in kinds.values():
        (label, warning), *others = about.items()
        likewise = f" Likewise {', '.join(other for other, _ in others)}." if others else ""
        sentences.append(f"{label}: {warning}{likewise}")
    return sentences


def _overview(runs: dict[str, RunFolder], subject: Subject, maps: Maps | None) -> Table:
    model = next(iter(runs.values())).model
    areas = {each.run: number(each.area()[0]) for each in maps.arrivals} if maps else {}
    flows = [flow["name"] for flow in model["flows"] if flow["name"] not in (None, subject.cases)]
    columns: dict[str, list[str]] = {}
    for label, run in runs.items():
        totals = run.table("totals")
        course = course_of(subject, totals)
        r0 = (run.info.get("thresholds") or {}).get("r0_initial")
        for header, cell in {
            "Run": label,
            capital(measure(subject, run)): number(burden(totals, subject, shared_period([run]))),
            **{capital(name): number(totals[name].iloc[-1]) if name in totals else "–" for name in flows},
            f"Peak of {subject.symbol}": number(course.peak),
            f"{capital(model['time_unit'])} of peak": number(course.peak_time),
            f"Area reached, {model['length_unit']}²": areas.get(run, "–"),
            "R₀ at the start": "–" if r0 is None else number(r0),
        }.items():
            columns.setdefault(header, []).append(cell)
    columns = {header: cells for header, cells in columns.items() if set(cells) != {"–"}}
    return Table(list(columns), [list(row) for row in zip(*columns.values(), strict=True)])


def _differences(runs: dict[str, RunFolder]) -> tuple[Table, dict[str, str]]:
    """The parameters whose values differ, run by run, and their meanings."""
    listed = [run.model["parameters"] for run in runs.values()]
    values = [{each["name"]: str(each["value"]) for each in own} for own in listed]
    meanings = {each["name"]: each["doc"] for own in listed for each in own}
    names = [name for name in meanings if len({own.get(name) for own in values}) > 1]
    rows = [[label, *(own.get(name, "–") for name in names)] for label, own in zip(runs, values, strict=True)]
    return Table(["Run", *names], rows), {name: meanings[name] for name in names}


def _matrix(runs: dict[str, RunFolder], subject: Subject) -> Table:
    saved = averted(runs, list(permutations(runs, 2)), subject).set_index(["run", "baseline"])["averted"]
    rows = [[run, *("" if run == other else number(saved[run, other]) for other in runs)] for run in runs]
    return Table(["", *runs], rows)


def _by_region(runs: dict[str, RunFolder], pairs: Sequence[Pair], subject: Subject) -> Table | None:
    columns = {}
    for baseline, label in pairs:
        period = shared_period([runs[baseline], runs[label]])
        before, after = (groups(runs[each].table("regions"), "region") for each in (baseline, label))
        if period[0] < period[1] and (names := [name for name in before if name in after]):
            columns[label] = {
                name: burden(before[name], subject, period) - burden(after[name], subject, period)
                for name in names
            }
    if not columns:
        return None
    table = pd.DataFrame(columns)
    table = table.sort_values(table.columns[0], ascending=False)
    return Table(["", *columns], [[name, *map(number, row)] for name, *row in table.itertuples()])
