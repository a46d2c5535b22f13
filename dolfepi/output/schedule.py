"""The times at which a run writes."""

import math
from dataclasses import dataclass

from dolfepi.scenario.problem import Problem


@dataclass(frozen=True)
class Stop:
    t: float
    has_rows: bool
    has_frame: bool


def stops_of(problem: Problem, last_row: float = -math.inf, last_frame: float = -math.inf) -> list[Stop]:
    """From the start to the end, both included, less what has been written already."""
    start, end = problem.start, problem.end

    def multiples(interval: float) -> set[float]:
        # Rounded, so that three times 0.1 is 0.3 and two schedules meet where they should.
        inner = range(1, math.ceil((end - start) / interval - 1e-9))
        return {start, end} | {float(f"{start + count * interval:.14g}") for count in inner}

    def after(last: float, interval: float) -> set[float]:
        return {t for t in multiples(interval) if t > last + (0 if t == end else 1e-9 * interval)}

    rows = after(last_row, problem.every)
    frames = after(last_frame, problem.fields_every) if has_fields(problem) else set()
    return [Stop(t, t in rows, t in frames) for t in sorted(rows | frames)]


def has_fields(problem: Problem) -> bool:
    return problem.kind == "mesh" and problem.settings.output.fields
