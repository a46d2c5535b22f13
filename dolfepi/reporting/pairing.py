"""Which run is set against which, and how many cases each averts."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from dolfepi.errors import InputError, suggest
from dolfepi.output.folder import RunFolder
from dolfepi.reporting.outbreak import Subject

Pair = tuple[str, str]  # a baseline, and the run that is set against it


def labelled(runs: Sequence[RunFolder]) -> dict[str, RunFolder]:
    """Each run under its scenario's name or, where those repeat, under the end of its path."""
    path, count = Counter(run.path.resolve() for run in runs).most_common(1)[0]
    if count > 1:
        raise InputError(f"{path}: this run is given twice. Give each run once.")
    labels, depth = [str(run.info["name"]) for run in runs], 0
    model = f"{runs[0].model['name']}/"
    if len(runs) > 1 and all(label.startswith(model) for label in labels):
        labels = [label.removeprefix(model) for label in labels]
    while len(set(labels)) < len(runs):
        depth += 1
        labels = ["/".join(run.path.resolve().parts[-depth:]) for run in runs]
    return dict(zip(labels, runs, strict=True))


def _words(label: str) -> list[str]:
    return re.findall(r"\d+\.\d+|[^\W_]+", label.casefold())


def _pairs_by_word(labels: Sequence[str], word: str) -> list[Pair]:
    """Each run without `word` against the one whose name differs only by it; nothing if any is left over."""
    baselines = [label for label in labels if word in _words(label)]
    pairs = []
    for label in labels:
        if label not in baselines:
            twins = [each for each in baselines if _differ_by(_words(each), _words(label), word)]
            if len(twins) != 1:
                return []
            pairs.append((twins[0], label))
    if {pair[0] for pair in pairs} != set(baselines):
        return []
    return sorted(pairs, key=lambda pair: labels.index(pair[0]))


def _differ_by(baseline: list[str], other: list[str], word: str) -> bool:
    return len(baseline) == len(other) and [a for a, b in zip(baseline, other, strict=True) if a != b] == [
        word
    ]


def pairs_of(runs: dict[str, RunFolder], baseline: str | None, in_pairs: bool) -> list[Pair]:
    labels = list(runs)
    if in_pairs:
        if baseline is not None:
            raise InputError("Give --pairs or --baseline, not both.")
        if len(labels) % 2:
            raise InputError(
                f"--pairs takes the runs two by two, each baseline first, and there are {len(labels)}."
            )
        return list(zip(labels[::2], labels[1::2], strict=True))
    if baseline is None:
        by_name = (_pairs_by_word(labels, word) for word in _words(labels[0]))
        return next(filter(None, by_name), [(labels[0], label) for label in labels[1:]])
    named = [
        label
        for label, run in runs.items()
        if baseline in (label, run.info["name"], run.path.name)
        or Path(baseline).resolve() == run.path.resolve()
    ]
    if len(named) == 1:
        return [(named[0], label) for label in labels if label != named[0]]
    if pairs := _pairs_by_word(labels, baseline.casefold()):
        return pairs
    raise InputError(
        f"--baseline {baseline}: this is not one of the runs, nor a word that pairs their names. "
        + suggest(baseline, labels, "runs")
    )


def shared_period(runs: Sequence[RunFolder]) -> tuple[float, float]:
    times = [run.table("totals")["t"] for run in runs]
    return max(each.iloc[0] for each in times), min(each.iloc[-1] for each in times)


def burden(table: pd.DataFrame, subject: Subject, period: tuple[float, float]) -> float:
    """The cases in a period or, where the model counts none, the subject's integral over time."""
    t = table["t"].to_numpy()
    if subject.cases:
        before, after = np.interp(period, t, table[subject.cases])
        return float(after - before)
    inside = np.array([period[0], *t[(period[0] < t) & (t < period[1])], period[1]])
    return float(np.trapezoid(np.interp(inside, t, subject.of(table)), inside))


def averted(runs: dict[str, RunFolder], pairs: Sequence[Pair], subject: Subject) -> pd.DataFrame:
    """A row for each pair, over the time that both of its runs cover."""
    rows = []
    for pair in pairs:
        both = [runs[label] for label in pair]
        start, end = shared_period(both)
        without, with_it = (
            burden(run.table("totals"), subject, (start, end)) if start < end else np.nan for run in both
        )
        share = (without - with_it) / without if without > 0 else np.nan
        rows.append([*pair, start, end, without, with_it, without - with_it, share])
    columns = ["baseline", "run", "start", "end", "baseline_cases", "cases", "averted", "share"]
    return pd.DataFrame(rows, columns=columns)
