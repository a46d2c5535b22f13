"""Deaths per case, pooled and by region and period."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import betaincinv

from dolfepi.data.names import fold
from dolfepi.data.tables import TableOptions, read_table
from dolfepi.data.wording import listed, quoted
from dolfepi.errors import InputError, suggest
from dolfepi.inference.estimates.counts import HEADINGS, Count, Counts, read_counts
from dolfepi.inference.estimates.intervals import TAILS, around, jackknife, worded
from dolfepi.inference.estimates.result import Findings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Cases and deaths.
type Pair = tuple[Count, Count]
type Ratios = dict[str, dict[str, Any]]
_MOST_SHOWN = 30


def fatality(
    paths: Sequence[Path], options: TableOptions, *, recovery: float | None, parameter: str | None
) -> Findings:
    tables = [read_table(path, options) for path in paths]
    if len(tables) == 1 and any(tables[0].find(*headings) is None for headings in HEADINGS.values()):
        raise InputError(
            f"{paths[0]}: one file needs the columns 'cases' and 'deaths'. Otherwise give two: cases, "
            "then deaths."
        )
    ill, dead = read_counts(tables[0], "cases"), read_counts(tables[-1], "deaths")
    notes = [note for table in tables for note in table.notes]
    warnings = ill.warnings + dead.warnings
    pairs = _pair(ill, dead, warnings, notes)
    cases, deaths = (sum(pair[k].value for pair in pairs) for k in (0, 1))
    if deaths > cases or not cases:
        raise InputError(
            f"{ill.path}: {cases:,.12g} cases for {deaths:,.12g} deaths. Give the cases first, "
            "then the deaths."
        )
    if over := [_place(case) for case, death in pairs if death.value > case.value]:
        warnings.append(f"There are more deaths than cases for {listed(over)}.")

    pooled = _ratio(cases, deaths)
    ratio, regions, periods = pooled["ratio"], _grouped(pairs, 0), _grouped(pairs, 1)
    spread = _between(regions)
    summary = [
        f"{deaths:,.12g} deaths in {cases:,.12g} cases.",
        f"  pooled fatality  {ratio:.4e}  95%: {worded(pooled['interval'], '.3e')}, "
        "if all cases run one risk",
    ]
    if spread:
        summary.append(f"{'':31}95%: {worded(spread, '.3e')}, given how much the regions differ")
    if 1 < len(regions) <= _MOST_SHOWN:
        width = max(map(len, regions))
        summary += ["By region:"] + [
            f"  {name:<{width}}  {_shown(each['ratio'])}  {each['deaths']:>7,.12g} in {each['cases']:,.12g}"
            for name, each in regions.items()
        ]
    rate = None
    if recovery is None:
        paste = f"{parameter or 'fatality'} = {ratio:.4e}  # deaths per case, not per day"
        summary.append(
            "This is a share of the cases. For the death rate that it implies, give --recovery RATE."
        )
    elif ratio == 1:
        raise InputError(f"{dead.path}: every case died, so a recovery rate does not give the death rate.")
    else:
        rate = recovery * ratio / (1 - ratio)
        paste = f"{parameter or 'death_rate'} = {rate:.4e}  # beside a recovery rate of {recovery:g}"
        summary.append(f"With a recovery rate of {recovery:g}, the infected die at the rate {rate:.4e}.")
    values = {
        "pooled": ratio,
        "intervals": {"pooled": pooled["interval"], "between_regions": spread},
        "cases": cases,
        "deaths": deaths,
        "death_rate": rate,
        "regions": regions,
        "periods": periods,
    }
    return Findings(values, summary, paste, partial(_draw, pooled, regions, periods), warnings, notes)


def _shown(ratio: float | None) -> str:
    return "no cases  " if ratio is None else f"{ratio:.4e}"


def _place(count: Count) -> str:
    return " in ".join(quoted(label) for label in count[:2] if label) or f"line {count.line}"


def _pair(ill: Counts, dead: Counts, warnings: list[str], notes: list[str]) -> list[Pair]:
    """The cells that both tables fill. A region must be in both; a period need not."""
    for one, other in ((ill, dead), (dead, ill)):
        ours, theirs = ({key[0]: count for key, count in each.cells.items()} for each in (one, other))
        if lone := [count for key, count in ours.items() if key not in theirs]:
            spare = [count.region for key, count in theirs.items() if key not in ours and count.region]
            offer = suggest(lone[0].region, spare, "regions that only it has") if spare else "Add it."
            raise InputError(
                f"{other.path}: nothing for the region {quoted(lone[0].region)} of {one.path}, line "
                f"{lone[0].line}. {offer}"
            )
    known = [{key for key, count in each.cells.items() if not np.isnan(count.value)} for each in (ill, dead)]
    both = known[0] & known[1]
    if not both:
        periods = [listed(sorted({count.period for count in each.cells.values()})) for each in (ill, dead)]
        raise InputError(
            f"{ill.path} and {dead.path}: no period has both cases ({periods[0]}) and deaths ({periods[1]}). "
            "Label the periods alike."
        )
    if left := [_place(count) for key, count in (dead.cells | ill.cells).items() if key not in both]:
        warnings.append(f"Left out, for want of either the cases or the deaths: {listed(left)}.")
    pairs = [(count, dead.cells[key]) for key, count in ill.cells.items() if key in both]
    spellings = {f"{quoted(a.region)} and {quoted(b.region)}" for a, b in pairs if a.region != b.region}
    if spellings:
        notes.append(f"These spellings were taken for one region: {listed(sorted(spellings))}.")
    return pairs


def _ratio(cases: float, deaths: float) -> dict[str, Any]:
    """Deaths per case, with the exact binomial (Clopper–Pearson) interval."""
    interval = None
    if cases and deaths <= cases:
        low = betaincinv(deaths, cases - deaths + 1, TAILS[0]) if deaths else 0.0
        high = betaincinv(deaths + 1, cases - deaths, TAILS[1]) if deaths < cases else 1.0
        interval = [float(low), float(high)]
    return {
        "cases": cases,
        "deaths": deaths,
        "ratio": deaths / cases if cases else None,
        "interval": interval,
    }


def _grouped(pairs: list[Pair], by: int) -> Ratios:
    """The ratio for each region (0) or period (1), under its first spelling."""
    spelled: dict[str, str] = {}
    sums: dict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])
    for case, death in pairs:
        if label := (case.region, case.period)[by]:
            group = sums[spelled.setdefault(fold(label), label)]
            group[0] += case.value
            group[1] += death.value
    return {label: _ratio(*group) for label, group in sums.items()}


def _between(regions: Ratios) -> list[float] | None:
    """An interval that treats the regions as a sample: a jackknife of the pooled ratio's logarithm."""
    cases, deaths = (np.array([each[key] for each in regions.values()]) for key in ("cases", "deaths"))
    if np.count_nonzero(cases * deaths) < 3:
        return None
    left_out = np.log((deaths.sum() - deaths) / (cases.sum() - cases))
    error = float(np.sqrt(jackknife(left_out[:, None])[0, 0]))
    logs = around(np.log(deaths.sum() / cases.sum()), error, len(cases) - 1)
    return np.exp(np.minimum(logs, 0)).tolist()


def _draw(pooled: dict[str, Any], regions: Ratios, periods: Ratios, figure: "Figure") -> None:
    panels = [
        (ratios, name) for ratios, name in ((regions, "region"), (periods, "period")) if len(ratios) > 1
    ]
    panels = panels or [({"all": pooled}, "")]
    for axes, (ratios, name) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        drawn = {label: each for label, each in ratios.items() if each["interval"]}
        if name == "region":
            largest = sorted(drawn, key=lambda label: -drawn[label]["cases"])[:_MOST_SHOWN]
            name += f" (the {_MOST_SHOWN} with most cases)" * (len(drawn) > _MOST_SHOWN)
            drawn = {
                label: drawn[label] for label in sorted(largest, key=lambda label: -drawn[label]["ratio"])
            }
        _draw_ratios(axes, drawn, pooled["ratio"])
        axes.set_title(f"Fatality by {name}" if name else "Fatality")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)


def _draw_ratios(axes: "Axes", ratios: Ratios, pooled: float) -> None:
    scale = 1000 if pooled < 0.01 else 100
    places = np.arange(len(ratios))
    middle = scale * np.array([each["ratio"] for each in ratios.values()])
    ends = scale * np.array([each["interval"] for each in ratios.values()]).reshape(-1, 2).T
    axes.errorbar(
        middle, places, xerr=abs(ends - middle), fmt="o", markersize=4, label="ratio and 95% interval"
    )
    axes.axvline(scale * pooled, color="C1", label="pooled")
    every = len(ratios) // (_MOST_SHOWN + 1) + 1
    axes.set_yticks(places[::every], [label[:30] for label in ratios][::every])
    axes.set(xlabel=f"deaths per {scale:,} cases", ylim=(len(ratios), -1), xlim=(0, None))
