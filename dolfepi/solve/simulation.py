"""What every way of advancing a model offers to the run loop, to fits and to checkpoints."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dolfepi.scenario.problem import Problem


@dataclass
class Statistics:
    minimum: NDArray[np.float64]  # per compartment, over all sites and steps
    maximum: NDArray[np.float64]
    steps: int = 0
    steps_rejected: int = 0
    steps_damped: int = 0
    newton_iterations: int = 0
    krylov_iterations: int = 0
    solvers: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def warn(self, sentence: str) -> None:
        if sentence not in self.warnings:
            self.warnings.append(sentence)


@dataclass(frozen=True)
class Observation:
    """The tables' rows at one time, the same on every rank."""

    totals: NDArray[np.float64]  # (columns,), in the order of `Declarations.columns`
    regions: NDArray[np.float64]  # (regions, columns)
    probes: NDArray[np.float64]  # (probes, compartments)


@dataclass(frozen=True)
class Snapshot:
    """All that a simulation needs to go on exactly where it was."""

    facts: dict[str, Any]  # plain JSON, the same on every rank
    nodal: NDArray[np.float64] | None = None  # on a mesh: a row for each node that this rank owns


class Simulation(ABC):
    """A problem on its way through time. Under MPI every method is collective."""

    problem: Problem
    t: float
    statistics: Statistics
    region_names: list[str]  # of the regions or patches

    @abstractmethod
    def advance(self, until: float, after_step: Callable[[], bool] | None = None) -> None:
        """Step to exactly `until`, landing on each jump of the inputs. Return early when `after_step` says so."""

    @abstractmethod
    def observe(self) -> Observation: ...

    @abstractmethod
    def restart(self, problem: Problem) -> None:
        """Start afresh with other values: `problem` comes from `Problem.changed` and has the same terms and domain."""

    @abstractmethod
    def snapshot(self) -> Snapshot: ...

    @abstractmethod
    def restore(self, snapshot: Snapshot) -> None: ...

    @abstractmethod
    def facts(self) -> dict[str, Any]:
        """For run.json: `nodes`, `cells`, `area`, `projection`, `probes`, `places` and `notes`."""

    def examine(self) -> None:  # noqa: B027
        """Look at the present state for what deserves a warning. It costs about as much as ten steps."""

    def warnings(self) -> list[str]:
        return list(self.statistics.warnings)

    def close(self) -> None:  # noqa: B027
        """Release what PETSc holds."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()
