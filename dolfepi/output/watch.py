"""Tell a run when to write a checkpoint and when to stop, on all ranks at the same step."""

import math
import signal
import time
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from dolfepi import job

_SECONDS_BETWEEN_LOOKS = 0.05
_MOST_STEPS_BETWEEN_LOOKS = 64  # steps may suddenly get slower


@dataclass(frozen=True)
class Limits:
    deadline: float  # on the clock of `time.perf_counter`
    checkpoint_every: float

    @classmethod
    def given(cls, began: float, max_walltime: float | str | None, checkpoint_every: float | str) -> "Limits":
        allowed = math.inf if max_walltime is None else job.seconds_in(max_walltime, "--max-walltime")
        leaving = min(0.05 * allowed, 30)
        return cls(began + allowed - leaving, job.seconds_in(checkpoint_every, "--checkpoint-every"))


class Watch:
    """Ranks confer only now and then, and each time agree on how many steps to take until the next."""

    def __init__(self, comm: MPI.Comm, limits: Limits) -> None:
        self._comm, self._deadline, self._interval = comm, limits.deadline, limits.checkpoint_every
        self._steps = self._left = 1
        self._looked = self._saved = time.perf_counter()
        self._longest_wait = 0.0
        self.seconds_to_save = 0.0
        self.wants_checkpoint = False
        self.reason_to_stop: str | None = None

    def step(self) -> bool:
        """Collective. Whether a checkpoint is due."""
        self._left -= 1
        if not self._left:
            self.look()
        return self.wants_checkpoint

    def look(self) -> None:
        now = time.perf_counter()
        waited, self._looked = now - self._looked, now
        self._longest_wait = max(self._longest_wait, waited)
        is_late = now + 2 * (self._longest_wait + self.seconds_to_save) > self._deadline
        news = np.array([job.signal_heard(), is_late, now >= self._saved + self._interval, waited])
        if self._comm.size > 1:
            self._comm.Allreduce(MPI.IN_PLACE, news, op=MPI.MAX)
        heard, is_late, is_due, waited = news.tolist()
        fitting = self._steps * min(_SECONDS_BETWEEN_LOOKS, self._interval) / max(waited, 1e-9)
        self._steps = self._left = max(
            1, min(math.floor(fitting), 2 * self._steps, _MOST_STEPS_BETWEEN_LOOKS)
        )
        if heard or is_late:
            self.reason_to_stop = name_of(int(heard)) if heard else "the wall-time limit"
        self.wants_checkpoint = self.wants_checkpoint or bool(heard or is_late or is_due)

    def saved(self, seconds: float) -> None:
        self._looked = self._saved = time.perf_counter()
        self.seconds_to_save, self.wants_checkpoint = seconds, False


def name_of(number: int) -> str:
    return "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name
