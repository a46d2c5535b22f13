"""report.html: one run, in one offline file."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from dolfepi.output.folder import RunFolder
from dolfepi.reporting import summary
from dolfepi.reporting.charts import Chart, Curves, close_up, columns_of
from dolfepi.reporting.diagram import diagram
from dolfepi.reporting.drafts import replacing
from dolfepi.reporting.maps import Maps, maps_of
from dolfepi.reporting.outbreak import Subject, subject_of
from dolfepi.reporting.templating import Troubles, draw_all, write_page
from dolfepi.reporting.typeset import Typesetter
from dolfepi.reporting.wording import capital, moment, number

_MOST_LINES = 6000  # in the charts of regions, and again in those of probes


def write_report(folder: Path) -> tuple[Path, list[str]]:
    """Write a run's report.html. It never raises: what could not be drawn comes back as warnings."""
    file, troubles = Path(folder) / "report.html", Troubles()

    def write() -> None:
        run = RunFolder(folder)
        with replacing(file) as draft:
            troubles.extend(write_run_page(run, draft))

    troubles.attempt("its page", write)
    return file, list(troubles)


def write_run_page(run: RunFolder, file: Path) -> list[str]:
    """Write the page, and return the warnings about drawing it."""
    subject, troubles = subject_of(run.model), Troubles()
    has_rows = not run.table("totals").empty
    # The other parts are made while this thread waits for PyVista.
    with ThreadPoolExecutor(1) as pool:
        wanted = has_rows and troubles.attempt("the maps", lambda: bool(run.times))
        pending = pool.submit(
            troubles.attempt, "the maps", lambda: maps_of({"": run}, subject) if wanted else None
        )
        model = troubles.attempt("the model", lambda: _model(run, troubles))
        curves = troubles.attempt("the curves", lambda: _curves(run, subject)) if has_rows else None
        maps = pending.result()
    arrival = maps.arrivals[0] if maps else None
    troubles += maps.troubles if maps else []
    thresholds, why_thresholds_differ = troubles.attempt("R₀", lambda: summary.thresholds(run)) or ([], None)
    write_page(
        "run.html",
        file,
        info=run.info,
        subject=subject,
        unfinished=summary.unfinished(run),
        headlines=has_rows
        and troubles.attempt("its headlines", lambda: summary.headlines(run, subject, arrival)),
        maps=maps,
        slider=maps and _slider(run, subject, maps),
        curves=curves,
        regions=troubles.attempt("the table of regions", lambda: summary.region_table(run, subject, arrival)),
        thresholds=thresholds,
        why_thresholds_differ=why_thresholds_differ,
        model=model,
        health=troubles.attempt("the solver's health", lambda: summary.health(run)),
        troubles=troubles,
    )
    return troubles


def _slider(run: RunFolder, subject: Subject, maps: Maps) -> dict[str, Any]:
    """Its words at each stop, and the stop that it opens on."""
    totals = run.table("totals")
    counts = np.interp(maps.times, totals["t"], subject.of(totals))
    what = "infected" if subject.infected else "in all"
    return {
        "labels": [capital(moment(run, t)) for t in maps.times],
        "notes": [f"{number(count)} {what}" for count in counts],
        # Half way up, since a wave that fills the map peaks when there is nothing left to see.
        "start": int(np.argmax(counts >= (counts[0] + np.nan_to_num(counts).max()) / 2)),
    }


def _curves(run: RunFolder, subject: Subject) -> dict[str, Any]:
    totals = Curves.of_totals(run)
    sections: dict[str, list[Chart]] = {
        "totals": totals.leading(subject),
        "more_totals": totals.others(subject),
    }
    if subject.cases and len(run.table("totals")) > 2:
        sections["totals"].insert(1, totals.incidence(subject.cases))
    sections["totals"][1:1] = close_up(sections["totals"][0])
    if run.info["kind"] == "mixed":
        sections["totals"] += totals.phase_plane(subject)
    legends = {}
    for by in ("region", "probe"):
        table = run.table(f"{by}s")
        if not table.empty:
            parts = Curves.of_parts(run, by, subject)
            sections[by] = parts.leading(subject) + (
                parts.phase_plane(subject) if run.info["kind"] == "patches" else []
            )
            fewer = Curves.of_parts(run, by, subject, max(1, _MOST_LINES // len(columns_of(table))))
            sections[f"more_{by}"] = fewer.others(subject)
            legends[by] = {"lines": parts.legend, "all": table[by].nunique(), "more": len(fewer.legend)}
    return {"legends": legends, **draw_all(sections)}


def _model(run: RunFolder, troubles: Troubles) -> dict[str, Any]:
    typeset, model = Typesetter(), run.model
    listed = {parameter["name"] for parameter in model["parameters"]}  # these would read "T = T"
    content = {
        "diagram": diagram(model),
        "equations": [typeset(latex) for latex in model["equations"].values()],
        "flows": [(flow, typeset(flow["latex"])) for flow in model["flows"]],
        "quantities": [
            (each, typeset(each["latex"])) for each in model["quantities"] if each["name"] not in listed
        ],
        "glyphs": typeset.definitions(),
    }
    if typeset.failures:
        troubles.append(f"The report shows {typeset.failures} of the model's formulas as text, not typeset.")
    return content
