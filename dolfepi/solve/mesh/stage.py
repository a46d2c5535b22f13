"""The implicit equation of one step, mass · u = known + h · rates(u), and when it counts as solved."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from mpi4py import MPI

from dolfepi.data.arrays import Array
from dolfepi.solve.mesh.kernel import State

# A value counts as negative below this share of its compartment's peak.
NEGATIVE = 1e-10
TINY = 1e-290
_ROUNDING = 4e-15


@dataclass(slots=True)
class Stage:
    """A solver starts from `solution` and leaves the answer there."""

    h: float
    known: State
    solution: State
    rates: State  # with consistent mass, the solver leaves the rates here
    peaks: list[float]  # each compartment's largest size before the step
    floors: list[float]  # the undershoot that is no news, as a share of the peak
    evaluated: State  # the iterate at which the rates were taken
    has_flow_totals: bool = False  # whether the kernel holds them for that iterate
    highest: Sequence[float] = ()
    lowest: Sequence[float] = ()
    new_peaks: Sequence[float] = ()
    error: float = math.inf  # the largest residual over its tolerance: solved at 1 or less
    culprit: int = 0  # the compartment that has it
    negative: Sequence[int] = ()  # the compartments that are below their floors
    at_rounding: Sequence[int] = ()  # those whose residual is the rounding error of stiff terms
    iterations: int = 0

    def judge(self, measures: Array, tolerance: float, comm: MPI.Comm | None) -> None:
        """`measures` has a column for each compartment, and this rank's largest residual, value and negative of a
        value as its rows; then, if it is known, the largest change in the last iteration.
        """
        if comm is not None:
            comm.Allreduce(MPI.IN_PLACE, measures, op=MPI.MAX)
        residuals, self.highest, deepest, *changes = measures.tolist()
        self.lowest = [-each for each in deepest]
        self.new_peaks = list(map(max, self.highest, deepest))
        worst, negative, at_rounding = 0.0, [], []
        for index, peak in enumerate(map(max, self.peaks, self.new_peaks)):
            allowed = tolerance * peak + TINY
            if deepest[index] > self.floors[index] * peak + TINY:
                negative.append(index)
                # Go on until it is plain whether the solution is negative or only the iterate.
                allowed = min(allowed, 0.1 * deepest[index])
            error = residuals[index] / allowed if residuals[index] < math.inf else math.inf
            if (
                changes
                and error > 1
                and residuals[index] < 0.01 * peak
                and changes[0][index] <= _ROUNDING * peak
            ):
                at_rounding.append(index)
            elif error > worst:
                worst, self.culprit = error, index
        self.error, self.negative, self.at_rounding = worst, negative, at_rounding
