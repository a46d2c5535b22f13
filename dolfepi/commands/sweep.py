"""`dolfepi.sweep`: many runs of one scenario, and what they show together."""

from __future__ import annotations

import signal
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpi4py import MPI

from dolfepi import job
from dolfepi.commands.run import add_report
from dolfepi.ensemble.crew import Crew, first_problem, require_same_scenario
from dolfepi.ensemble.plan import Member, Vary, make_plan
from dolfepi.ensemble.shelf import Shelf
from dolfepi.ensemble.summary import list_runs, summarise
from dolfepi.ensemble.tickets import Tickets
from dolfepi.errors import InputError, Stopped
from dolfepi.output.watch import Limits
from dolfepi.parallel import ending_together, on_root, together, wait_for_all, world
from dolfepi.places import file_stem
from dolfepi.scenario.scenario import Overrides, Scenario, as_scenario

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Sweep:
    """What `sweep` wrote. The tables are read when asked for."""

    folder: Path
    counts: dict[str, int]
    """How many of this job's runs `finished`, `failed`, or were `skipped` as done or in other hands."""
    failures: dict[str, str]
    """Why, by the name of the run."""
    is_complete: bool
    """False while other jobs still have runs to do. The last one writes the tables."""

    @property
    def runs(self) -> pd.DataFrame:
        """sweep.csv: each run's values, its status, and its final values, peaks and totals."""
        return self._table("sweep.csv")

    @property
    def bands(self) -> pd.DataFrame:
        """bands.csv: quantiles over the runs, for each column and time."""
        return self._table("bands.csv")

    @property
    def correlations(self) -> pd.DataFrame:
        """correlations.csv: rank correlations of each outcome with each key."""
        return self._table("correlations.csv")

    def _table(self, name: str) -> pd.DataFrame:
        import pandas as pd

        if not self.is_complete:
            raise InputError(f"{self.folder}: {name} is written once every task of the sweep has ended.")
        table = pd.read_csv(self.folder / name, keep_default_na=False, na_values=[""])
        return table.replace(r"^'", "", regex=True)


def sweep(
    scenario: str | Path | Scenario | Mapping[str, Any],
    output: str | Path | None = None,
    *,
    vary: Vary,
    samples: int | None = None,
    seed: int = 0,
    overrides: Overrides | None = None,
    reports: bool = False,
    force: bool = False,
    ranks_per_run: int | None = None,
    task: tuple[int, int] | None = None,
    max_walltime: float | str | None = None,
    checkpoint_every: float | str = "10m",
    progress: Callable[[str, str, int, int], None] | None = None,
    comm: MPI.Intracomm | None = None,
) -> Sweep:
    """Run `scenario` with each combination of values, into the folder `output` (runs/NAME-sweep unless given).

    `vary` gives each key a list of values, or a range: {"parameters.mu": [0.1, 0.2], "parameters.beta": "0.1:0.5"}.
    Ranges get a Latin hypercube of `samples`. Finished runs are skipped unless `force`, stopped ones are resumed, and
    a failed one is recorded, not raised. `task = (k, n)` does the k-th of n shares, counted from 1.

    `progress(name, status, number, count)` is called after each run, on the first rank that took part in it.
    Signals and `max_walltime` raise `Stopped`, as in `run`.
    """
    began, comm = job.take_beginning(), world(comm)
    limits, plan = Limits.given(began, max_walltime, checkpoint_every), make_plan(vary, samples, seed)
    members = _share(plan.members, task)
    with job.listening(*job.QUEUE_SIGNALS), ending_together(comm):
        with together(comm):
            base = as_scenario(scenario, overrides)
            base = base.replace({"output.report": reports or _asks_for_reports(overrides)})
            like = first_problem(base, plan)
        name = file_stem(base.name)
        shelf = Shelf(Path("runs") / f"{name}-sweep" if output is None else Path(output).expanduser())
        group = _split(comm, ranks_per_run, len(members))
        if not force:
            on_root(comm, lambda: require_same_scenario(shelf, plan, base, like))
        on_root(comm, lambda: shelf.prepare(plan, base.name, force=force))
        tickets, statuses = Tickets(shelf.folder, len(members), comm), {}
        with job.listening(signal.SIGINT), closing(Crew(base, plan, like, shelf, group, limits)) as crew:
            for number in tickets.taken_by(group):
                if crew.must_stop():
                    break
                statuses[number] = status = crew.run(members[number], add_report, force=force)
                if progress is not None and group.rank == 0:
                    progress(members[number].name, status, number + 1, len(members))
                if status == "stopped":
                    break
            wait_for_all(comm)
        group.Free()
        on_root(comm, tickets.discard)
        statuses = {number: status for share in comm.allgather(statuses) for number, status in share.items()}
        counts = Counter(statuses.values())
        if left := len(members) - len(statuses) + counts["stopped"]:
            with together(comm):
                if comm.rank == 0 and task is None:
                    list_runs(shelf, plan)
            raise Stopped(
                f"{shelf.folder}: stopped with {left} of {len(members)} runs to do. The same command goes on."
            )
        is_complete = summarise(shelf, plan, comm)
        failed = [members[number] for number in sorted(statuses) if statuses[number] == "failed"]
        failures = on_root(comm, lambda: {member.name: shelf.status(member)[1] for member in failed})
    tally = {status: counts[status] for status in ("finished", "skipped", "failed")}
    return Sweep(shelf.folder.absolute(), tally, failures, is_complete)


def _asks_for_reports(overrides: Overrides | None) -> bool:
    return Scenario().replace(overrides or ()).to_dict().get("output", {}).get("report") is True


def _share(members: list[Member], task: tuple[int, int] | None) -> list[Member]:
    number, count = task or (1, 1)
    if not 1 <= number <= count:
        raise InputError(
            f"--task {number}/{count}: tasks are counted from 1, as in --array=1-{max(count, 1)}."
        )
    return members[number - 1 :: count]


def _split(comm: MPI.Intracomm, ranks_per_run: int | None, runs: int) -> MPI.Intracomm:
    """Groups of neighbouring ranks. Ranks that are left over join in rather than wait."""
    if ranks_per_run is not None and not 1 <= ranks_per_run <= comm.size:
        raise InputError(
            f"--ranks-per-run {ranks_per_run}: give 1 to {comm.size}, the ranks that this job has."
        )
    groups = comm.size // ranks_per_run if ranks_per_run else max(1, min(comm.size, runs))
    return MPI.Intracomm(comm.Split(comm.rank * groups // comm.size, comm.rank))
