"""Which compartments hold the infection."""

import math
from collections.abc import Collection
from typing import TYPE_CHECKING

import sympy

from dolfepi.model.symbolic import names_in, symbol

if TYPE_CHECKING:
    from dolfepi.model.terms import Terms


def infer_infected(terms: "Terms") -> list[str]:
    """As declared; else the compartments on a path of flows from a new infection to one that infects."""
    declared = terms.declared
    if declared.declared_infected:
        return [name for name in declared.compartments if name in declared.declared_infected]
    infections = [flow for flow in declared.flows if flow.infection]
    entered = {str(flow.target) for flow in infections}
    sourced = [(flow.source, rate) for flow in infections if (rate := terms.pointwise(flow.rate)) is not None]
    rates = [rate for _, rate in sourced]
    # One strain may take over another's hosts: those are a source of infections, and infected all the same.
    susceptible = {
        name
        for name in {flow.source for flow in infections if flow.source is not None}
        if not any(
            source != name and _infects(name, declared.compartments.keys() - {source}, [rate])
            for source, rate in sourced
        )
    }
    links = {(source, target) for source, target in _links(terms) if target not in susceptible}
    downstream = closure(entered, links)
    infecting = {name for name in downstream if _infects(name, downstream, rates)}
    chosen = entered | (downstream & closure(infecting, {(b, a) for a, b in links}))
    return [name for name in declared.compartments if name in chosen]


def closure[T](start: Collection[T], links: Collection[tuple[T, T]]) -> set[T]:
    """All that can be reached from `start`."""
    reached = set(start)
    while more := {b for a, b in links if a in reached} - reached:
        reached |= more
    return reached


def _links(terms: "Terms") -> set[tuple[str, str]]:
    """Which compartment feeds which, other than by infection."""
    links = set()
    for term in terms.terms:
        flow = term.flow
        if flow is not None and (flow.infection or flow.target != term.compartment):
            continue
        if flow is not None and flow.source is not None:
            links.add((flow.source, term.compartment))
        elif term.rate is not None:
            # What comes from outside, as a pathogen is shed, or from a weak form, is fed by what it reads.
            links |= {
                (name, term.compartment) for name in names_in(term.rate) & terms.declared.compartments.keys()
            }
    return links


def _infects(name: str, empty: Collection[str], rates: Collection[sympy.Expr]) -> bool:
    """Whether the compartment drives infection when the others in `empty` are empty."""
    others = {symbol(other): 0 for other in empty if other != name}
    for rate in rates:
        alone = rate.xreplace(others)
        if alone.has(symbol(name)) and not _dilutes(alone, symbol(name)):
            return True
    return False


def _dilutes(rate: sympy.Expr, state: sympy.Symbol) -> bool:
    """Whether `state` lowers the rate, as the recovered do to an imported force of infection."""
    plain = sorted(rate.free_symbols - {state}, key=str)
    at = rate.xreplace({each: sympy.Float(0.3 + 0.1 * math.sin(k)) for k, each in enumerate(plain)})
    without, some = (abs(at.xreplace({state: sympy.Float(size)})) for size in (1e-12, 1e-6))
    return bool(some.is_Float and without.is_Float and some < without)
