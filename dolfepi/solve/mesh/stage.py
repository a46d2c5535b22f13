"""The implicit equation of one step, mass · u = known + h · rates(u), and when it counts as solved."""

import math
from dataclasses import dataclass, field

from mpi4py import MPI

from dolfepi.domain.nodes import Array
from dolfepi.solve.mesh.kernel import State

# A value counts as negative below this share of its compartment's peak.
NEGATIVE = 1e-10
_ROUNDING = 2e-15
_TINY = 1e-290


@dataclass
class Stage:
    """A solver starts from `solution`, and leaves the answer there and du/dt in `rates`."""

    h: float
    known: State
    solution: State
    rates: State
    peaks: list[float]  # each compartment's largest size before the step
    floors: list[float]  # the lowest value that is no news, as a share of the peak
    evaluated: State | None = None  # the iterate at which `rates` was taken
    highest: list[float] = field(default_factory=list)
    lowest: list[float] = field(default_factory=list)
    error: float = math.inf  # the largest residual over its tolerance: solved at 1 or less
    culprit: int = 0  # the compartment that has it
    at_rounding: list[int] = field(
        default_factory=list
    )  # compartments whose residual is rounding error in stiff terms
    iterations: int = 0

    def judge(self, measures: Array, tolerance: float, comm: MPI.Comm) -> None:
        """`measures` holds this rank's largest residual, correction, value and negative of a value, per compartment."""
        if comm.size > 1:
            comm.Allreduce(MPI.IN_PLACE, measures, op=MPI.MAX)
        residuals, corrections, self.highest, deepest = measures.tolist()
        self.lowest = [-each for each in deepest]
        self.error, self.at_rounding = 0.0, []
        for index, residual in enumerate(residuals):
            peak = max(self.peaks[index], self.highest[index], deepest[index], _TINY)
            allowed = tolerance * peak
            if deepest[index] > self.floors[index] * peak:
                # Go on until it is plain whether the solution is negative or only the iterate.
                allowed = min(allowed, 0.1 * deepest[index])
            error = residual / allowed if residual < math.inf else math.inf
            if 1 < error < math.inf and corrections[index] <= _ROUNDING * peak:
                self.at_rounding.append(index)
            elif error > self.error:
                self.error, self.culprit = error, index
