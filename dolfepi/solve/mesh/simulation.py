"""A problem on a mesh, on its way through time."""

import bisect
import math
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import asdict
from typing import Any

from mpi4py import MPI

import numpy as np

from dolfepi.data.arrays import Array
from dolfepi.domain.distributed import build_mesh
from dolfepi.domain.locate import to_mesh_plane
from dolfepi.domain.mesh_sites import MeshSites
from dolfepi.domain.nodes import Nodes
from dolfepi.model.symbolic import symbol
from dolfepi.scenario.environment import Environment
from dolfepi.scenario.problem import Problem
from dolfepi.scenario.values import symbolic
from dolfepi.solve.mesh import checks
from dolfepi.solve.mesh.equations import Equations
from dolfepi.solve.mesh.resolution import thinnest_front
from dolfepi.solve.mesh.scheme import DEPTH, ThetaScheme
from dolfepi.solve.mesh.solvers import Habits, StageSolver
from dolfepi.solve.mesh.stepper import Control, Stepper
from dolfepi.solve.mesh.tally import Tally
from dolfepi.solve.simulation import Observation, Simulation, Snapshot, Statistics

_UNDERSHOOT = 1e-9


class MeshSimulation(Simulation):
    def __init__(self, problem: Problem, comm: MPI.Intracomm) -> None:
        self.nodes = Nodes(build_mesh(problem, comm), problem.settings.solver.degree)
        self.sites = MeshSites(self.nodes, problem.declared.length_unit)
        self.region_names = list(self.nodes.domain.regions)
        self._probes = {
            name: self.sites.locate(at, problem.where("output", "probes", name))
            for name, at in problem.probes.items()
        }
        self._places = {
            name: to_mesh_plane(
                at, self.nodes.domain.projection, problem.where("output", "places", name)
            ).tolist()
            for name, at in problem.places.items()
        }
        self._memory: dict[Any, Any] = {}
        environment = self._environment(problem)
        with ExitStack() as stack:
            self.equations = stack.enter_context(closing(Equations(problem, self.nodes, environment)))
            self._solver = stack.enter_context(closing(StageSolver(problem, self.equations)))
            self._tally = Tally(problem, self.equations)
            self._scheme = ThetaScheme(self.equations)
            self._start(problem, environment)
            self._resources = stack.pop_all()

    @property
    def state(self) -> Array:
        """(nodes, compartments) at this rank's own nodes. It is overwritten by later steps."""
        return self._scheme.states[0].own

    def _environment(self, problem: Problem) -> Environment:
        environment = Environment(problem.values, self.sites, problem.start, self._memory)
        checks.check_inputs(problem, self.nodes, environment)
        return environment

    def restart(self, problem: Problem) -> None:
        if problem.terms is not self.problem.terms:
            raise ValueError("a simulation restarts only with the same terms")
        self._start(problem, self._environment(problem))

    def _start(self, problem: Problem, environment: Environment) -> None:
        self.problem, self.t = problem, problem.start
        equations, nodes, state = self.equations, self.nodes, self._scheme.states[0]
        for index, value in enumerate(problem.initial):
            values = np.broadcast_to(environment.evaluate(value), nodes.local)
            checks.check_density(nodes, values, value.where)
            state.own[:, index] = values[: nodes.owned]
        self._follow_state()
        equations.load(problem, environment)
        equations.impose(state)
        for each in problem.fixed:
            checks.check_density(
                nodes, state.own[:, equations.binding.compartments.index(each.compartment)], each.value.where
            )
        checks.check_diffusivities(problem, equations, state)
        self._jumps = self._find_jumps(problem, environment)
        self._nudge = 1e-10 * max(problem.end - problem.start, abs(problem.start), abs(problem.end))
        highest, deepest = nodes.max(equations.kernel.extremes([state]))
        self.statistics = Statistics(0.0 - deepest, highest)
        self._thinnest = (math.inf, 1.0, "")
        self._solver.reset()
        self._tally.reset()
        self._stepper = Stepper(problem, equations, self._scheme, self._solver, self.statistics)
        self._is_at_jump = True

    def _find_jumps(self, problem: Problem, environment: Environment) -> list[float]:
        compartments = set(problem.declared.compartments)
        needs = (self.equations.needs | self._tally.needs) - compartments
        used = [symbolic(symbol(name), name) for name in sorted(needs)] + [
            each.value for each in problem.fixed
        ]
        used += [symbolic(each, "the model") for each in problem.terms.conditions]
        return environment.jump_times(used, problem.start, problem.end)

    def _follow_state(self) -> None:
        if self.equations.transport_follows_state:
            self.equations.halo.fill(self._scheme.states[0])
            self.equations.binding.set_state(self._scheme.states[0])

    def advance(self, until: float, after_step: Callable[[], bool] | None = None) -> None:
        equations, scheme, statistics = self.equations, self._scheme, self.statistics
        while self.t < until:
            if self._is_at_jump:
                self._restart_scheme()
            elif min(until - self.t, self._stepper.control.proposal) * scheme.scale > 1e4:
                scheme.evaluate_rates()  # after a sliver of a step, its difference says the rates too coarsely
            # Nonlinear diffusion decides how much to upwind. While that is nothing, a look now and then will do.
            if equations.transport_follows_state and (
                equations.is_near_upwinding or statistics.steps % 16 == 0
            ):
                self._follow_state()
                equations.update_transport()
            following = bisect.bisect_right(self._jumps, self.t + self._nudge)
            jump = self._jumps[following] if following < len(self._jumps) else math.inf
            stop = jump if jump < until - self._nudge else until
            # An input may also jump just where the run ends.
            at_jump = abs(jump - stop) <= self._nudge or stop == self.problem.end
            stage, end, step, theta = self._stepper.step(
                self.t, stop, stop - 2 * self._nudge if at_jump else stop
            )
            self._tally.add_step(
                stage.evaluated, (1 - theta) * step, theta * step, is_evaluated=stage.has_flow_totals
            )
            scheme.accept(stage, step)
            self.t, self._is_at_jump = end, end == stop and abs(jump - stop) <= self._nudge
            statistics.steps += 1
            statistics.steps_damped += theta != self.problem.settings.solver.theta
            np.minimum(statistics.minimum, stage.lowest, out=statistics.minimum)
            np.maximum(statistics.maximum, stage.highest, out=statistics.maximum)
            if after_step is not None and after_step():
                return

    def _restart_scheme(self) -> None:
        self.equations.set_time(self.t + 2 * self._nudge)
        self._scheme.start()
        self._tally.add_step(self._scheme.states[0])
        self._stepper.start()
        self._is_at_jump = False

    def observe(self) -> Observation:
        state = self._scheme.states[0]
        self.equations.halo.fill(state)
        if self._is_at_jump and self.t > self.problem.start:
            self._restart_scheme()  # a quantity reports what holds from the jump on
        rows = self._tally.rows(state)
        probes = [location.weights @ state.values[location.nodes] for location in self._probes.values()]
        return Observation(rows[0], rows[1:], self.nodes.sum(probes).reshape(-1, self.equations.count))

    def examine(self) -> None:
        state = self._scheme.states[0]
        peaks = self.nodes.max(self.equations.kernel.extremes([state]).max(axis=0)).tolist()
        front = thinnest_front(self.equations, state, peaks)
        self._thinnest = min(self._thinnest, front, key=lambda each: each[0] / each[1])
        if self.t == self.problem.start:
            for sentence in checks.warnings_about_forms(self.problem, self.equations, state):
                self.statistics.warn(sentence)

    def warnings(self) -> list[str]:
        statistics, unit = self.statistics, self.problem.declared.length_unit
        found = [*self.sites.warnings, *statistics.warnings]
        width, cell, carrier = self._thinnest
        if width < cell:
            enough = 0.9 * width * self.nodes.degree
            found.append(
                f"The front of {carrier} is about {width:.2g} {unit} wide, and the nodes are {cell:.2g} {unit} "
                f"apart, so its speed is an artefact of the mesh. [domain] size = {enough:.2g} would resolve it."
            )
        for name, low, high in zip(
            self.problem.declared.compartments, statistics.minimum, statistics.maximum, strict=True
        ):
            if low < -_UNDERSHOOT * high:
                cause = (
                    "an outflow that does not vanish with it, strong anisotropy, cross diffusion or obtuse cells"
                    if self.equations.lumped
                    else "consistent mass at a steep front"
                )
                found.append(
                    f"{name} fell to {low:.3g} (its peak is {high:.3g}), which shorter steps do not cure. "
                    f"It was not clipped. The usual cause is {cause}."
                )
        if statistics.steps_damped > max(10, 0.2 * statistics.steps):
            found.append(
                f"{statistics.steps_damped} of {statistics.steps} steps were damped to stay non-negative, which makes "
                "them first order. Lower [time] step, or leave it out so that steps adapt."
            )
        return found

    def snapshot(self) -> Snapshot:
        scheme, statistics = self._scheme, asdict(self.statistics)
        facts = {
            "t": self.t,
            "is_at_jump": self._is_at_jump,
            "ages": scheme.ages,
            "slope": [scheme.scale, scheme.keep],
            "peaks": scheme.peaks,
            "lowest": scheme.lowest,
            "control": asdict(self._stepper.control),
            "habits": asdict(self._solver.habits),
            "flows": self._tally.flows().tolist(),
            "thinnest": list(self._thinnest),
            "statistics": statistics | {key: statistics[key].tolist() for key in ("minimum", "maximum")},
        }
        return Snapshot(facts, np.hstack([each.own for each in (scheme.before, *scheme.states[:DEPTH])]))

    def restore(self, snapshot: Snapshot) -> None:
        facts, scheme = snapshot.facts, self._scheme
        assert snapshot.nodal is not None
        for state, values in zip(
            (scheme.before, *scheme.states), np.hsplit(snapshot.nodal, DEPTH + 1), strict=False
        ):
            state.own[:] = values
        self.t, self._thinnest = facts["t"], tuple(facts["thinnest"])
        scheme.ages, scheme.peaks, scheme.lowest = facts["ages"], facts["peaks"], facts["lowest"]
        scheme.scale, scheme.keep = facts["slope"]
        self._stepper.control = Control(**facts["control"])
        self._solver.habits = Habits(**facts["habits"])
        for key, value in facts["statistics"].items():
            setattr(self.statistics, key, np.array(value) if key in ("minimum", "maximum") else value)
        # A run that is extended may have ended on a jump.
        self._is_at_jump = facts["is_at_jump"] or any(
            abs(jump - self.t) <= self._nudge for jump in self._jumps
        )
        self._follow_state()
        self.equations.set_time(self.t)
        self.equations.update_transport()
        self.equations.halo.fill(scheme.states[0])
        self._tally.reset(np.array(facts["flows"]).reshape(len(self.nodes.areas), -1))
        self._tally.add_step(scheme.states[0])

    def facts(self) -> dict[str, Any]:
        domain = self.nodes.domain
        return {
            "nodes": self.nodes.index_map.size_global,
            "cells": domain.mesh.topology.index_map(2).size_global,
            "area": self.nodes.area,
            "projection": domain.projection,
            "probes": {name: list(location.at) for name, location in self._probes.items()},
            "places": self._places,
            "notes": [*domain.notes, *self.sites.notes],
        }

    def close(self) -> None:
        self._resources.close()
