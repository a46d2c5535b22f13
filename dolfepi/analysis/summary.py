"""The thresholds that a run's report shows."""

import contextlib
import math

from dolfepi.scenario.problem import Problem

_MOST_UNKNOWNS = 20_000
_MOST_NODES = 30_000
_STEPS = 4000  # for a well-mixed model; a step on patches costs more


def thresholds_for_report(problem: Problem, nodes: int = 0) -> dict[str, float]:
    """`r0` and `r0_initial`, as `analyze` gives them, where they apply and are quick to get. It never raises.

    It needs no other rank. On a mesh it builds that again, for the means, unless there are too many `nodes`.
    """
    found: dict[str, float] = {}
    infects = any(flow.infection for flow in problem.declared.flows)
    if not infects or (problem.kind == "mesh" and nodes > _MOST_NODES):
        return found
    # A finished run must not fail over a figure in its report.
    with contextlib.suppress(Exception):
        from dolfepi.analysis.generation import reproduction_number
        from dolfepi.analysis.setting import Setting
        from dolfepi.analysis.settling import disease_free_state, require_no_influx

        setting = Setting(problem, problem.start)
        if len(setting.initial) <= _MOST_UNKNOWNS:
            require_no_influx(setting, setting.cleared)
            found["r0_initial"] = reproduction_number(setting, setting.cleared)
            steps = _STEPS if setting.sites == 1 else _STEPS // (3 + len(setting.initial) // 200)
            found["r0"] = reproduction_number(setting, disease_free_state(setting, steps))
    return {key: number for key, number in found.items() if math.isfinite(number)}
