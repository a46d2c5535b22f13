"""The times at which a run writes."""

import math
from dataclasses import dataclass

from dolfepi.scenario.problem import Problem


@dataclass(frozen=True)
class Stop:
    t: float
    has_rows: bool
    has_frame: bool


def stops_of(problem: Problem) -> list[Stop]:
    """From the start to the end, both included."""
    start, end = problem.start, problem.end

    def multiples(interval: float) -> set[float]:
        # Rounded, so that three times 0.1 is 0.3 and two schedules meet where they should.
        inner = range(1, math.ceil((end - start) / interval - 1e-9))
        return {start, end} | {float(f"{start + count * interval:.14g}") for count in inner}

    rows = multiples(problem.every)
    frames = (
        multiples(problem.fields_every)
        if problem.kind == "mesh" and problem.settings.output.fields
        else set()
    )
    return [Stop(t, t in rows, t in frames) for t in sorted(rows | frames)]
