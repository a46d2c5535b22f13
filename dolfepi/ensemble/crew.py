"""A group of ranks that takes one run of a sweep after another."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from mpi4py import MPI

from dolfepi import job
from dolfepi.ensemble.plan import Member, Plan
from dolfepi.ensemble.shelf import Shelf
from dolfepi.errors import InputError, Stopped
from dolfepi.output.conduct import conduct
from dolfepi.output.directory import FolderInUse, read_record
from dolfepi.output.identity import changes, identity_of, input_hashes
from dolfepi.output.watch import Limits
from dolfepi.parallel import describe, ending_together, on_root, together
from dolfepi.scenario.problem import Problem
from dolfepi.scenario.reading import parse_key
from dolfepi.scenario.scenario import Scenario
from dolfepi.solve.simulation import Simulation
from dolfepi.solve.starting import start_simulation

_VALUE_SECTIONS = {"parameters", "variables", "initial", "time"}
_MOST_TRIED = 25


def first_problem(scenario: Scenario, plan: Plan) -> Problem:
    """A fault that all runs share, such as a mistyped key, is bad input. One bad value only fails its run."""
    members, errors = plan.members, []
    for member in [*members[:: -(-len(members) // _MOST_TRIED)], members[-1]]:
        try:
            return Problem(scenario.replace(member.values))
        except InputError as error:
            errors.append(error)
    raise errors[0]


def require_same_scenario(shelf: Shelf, plan: Plan, scenario: Scenario, like: Problem) -> None:
    """Judged by the first run that the folder already holds."""
    for member in plan.members:
        record = read_record(shelf.folder / member.name)
        if record is not None and record["status"] in ("finished", "stopped"):
            problem = Problem(scenario.replace(member.values), like)
            found = changes(record["identity"], identity_of(problem, input_hashes(problem)))
            found += (
                [f"time.end (to {problem.end:g}, already passed)"] if problem.end < record["time"] else []
            )
            if found:
                raise InputError(
                    f"{shelf.folder}: since its runs were made, this has changed: {'; '.join(found[:6])}.\n"
                    "Undo that, choose another folder with -o, or add --force to run them all again."
                )
            return


class Crew:
    """Collective on `comm`. While only values change, it keeps its mesh and kernels from run to run."""

    def __init__(
        self, scenario: Scenario, plan: Plan, like: Problem, shelf: Shelf, comm: MPI.Intracomm, limits: Limits
    ) -> None:
        self._scenario, self._like, self._shelf, self._comm, self._limits = (
            scenario,
            like,
            shelf,
            comm,
            limits,
        )
        self._may_reuse = all(parse_key(key)[0] in _VALUE_SECTIONS for key in plan.keys)
        self._kept: Simulation | None = None
        self._has_solved = False

    def must_stop(self) -> bool:
        # However short its time, a job gets something done.
        is_late = self._has_solved and time.perf_counter() > self._limits.deadline
        return bool(self._comm.allreduce(is_late or bool(job.signal_heard()), op=MPI.LOR))

    def run(self, member: Member, finish: Callable[[Problem, Path], None], *, force: bool) -> str:
        """How it went: finished, skipped, failed or stopped."""
        began, comm, folder = time.perf_counter(), self._comm, self._shelf.folder / member.name
        self._is_skipped = True
        on_root(comm, lambda: self._shelf.set_failure(member, None))
        try:
            with ending_together(comm):
                with together(comm):
                    self._like = problem = Problem(self._scenario.replace(member.values), self._like)
                conduct(
                    problem,
                    folder,
                    comm,
                    began=began,
                    limits=self._limits,
                    resume=not force,
                    force=force,
                    finish=partial(finish, problem, folder),
                    start=self._simulation,
                )
        except Stopped:
            return "stopped"
        except FolderInUse:
            return "skipped"
        except Exception as error:
            self.close()
            if comm.allreduce(job.signal_heard(), op=MPI.MAX):
                return "stopped"  # the signal may have ended a compiler
            on_root(comm, partial(self._shelf.set_failure, member, describe(error)))
            return "failed"
        return "skipped" if self._is_skipped else "finished"

    @contextmanager
    def _simulation(self, problem: Problem, comm: MPI.Intracomm) -> Iterator[Simulation]:
        self._is_skipped, self._has_solved = False, True
        if self._kept is not None and self._may_reuse and self._kept.problem.terms is problem.terms:
            self._kept.restart(problem)
        else:
            self.close()
            self._kept = start_simulation(problem, comm)
        yield self._kept

    def close(self) -> None:
        if self._kept is not None:
            self._kept.close()
            self._kept = None
