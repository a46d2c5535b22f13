"""What a process learns from outside: when it began, how it was launched, and whether it was asked to stop."""

import atexit
import os
import re
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from dolfepi.errors import InputError

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
QUEUE_SIGNALS = (signal.SIGTERM, signal.SIGUSR1)
# The names of the rank and of the size. Slurm's come last, since mpirun may itself have been started by srun.
_LAUNCHERS = (
    ("PMI_RANK", "PMI_SIZE"),
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMIX_RANK", "SLURM_STEP_NUM_TASKS"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
_SECONDS_IN = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}

_program_began: list[float] = []
_heard: dict[int, float] = {}
_listeners = 0


def program_begins() -> None:
    """Count the next run's time from now, before the imports that it will need."""
    _program_began[:] = [time.perf_counter()]


def take_beginning() -> float:
    return _program_began.pop() if _program_began else time.perf_counter()


def launched_as() -> tuple[int, int, str]:
    """This process's rank and the job's size as the launcher set them, and the variable that holds the size."""
    for rank, size in _LAUNCHERS:
        if os.environ.get(rank, "").isdigit() and os.environ.get(size, "").isdigit():
            return int(os.environ[rank]), int(os.environ[size]), size
    rank = os.environ.get("PMIX_RANK", "")
    return int(rank) if rank.isdigit() else 0, 1, ""


@contextmanager
def listening(*signals: signal.Signals) -> Iterator[None]:
    """Only take note of these signals, for `signal_heard`. A second Ctrl-C still interrupts at once."""
    global _listeners
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = {each: signal.signal(each, _hear) for each in signals}
    _listeners += 1
    try:
        yield
    finally:
        _listeners -= 1
        for each, handler in before.items():
            signal.signal(each, signal.SIG_DFL if handler is None else handler)
        if not _listeners:
            _heard.clear()


def listen_from_now_on() -> None:
    """For the program: a queue's signal then spoils neither its imports nor its exit code."""
    global _listeners
    _listeners += 1
    for each in QUEUE_SIGNALS:
        signal.signal(each, _hear)
        atexit.register(signal.signal, each, signal.SIG_IGN)  # Python drops its handlers before MPI has ended


def _hear(number: int, _frame: object) -> None:
    first = _heard.setdefault(number, time.monotonic())
    # One key press can arrive twice: from the terminal, and from the launcher.
    if number == signal.SIGINT and time.monotonic() > first + 0.5:
        raise KeyboardInterrupt


def signal_heard() -> int:
    """Its number, or 0."""
    return max(_heard, default=0)


def seconds_in(duration: float | str, option: str) -> float:
    """Seconds, a number with a unit ("90m"), or a clock time as Slurm writes it ("1-12:00:00", "30:00")."""
    text, seconds = str(duration).strip().lower(), 0.0
    if found := re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?) *(s|m|min|h|d|)", text):
        seconds = float(found[1]) * _SECONDS_IN[found[2]]
    elif found := re.fullmatch(r"(\d+)-(\d+)(?::(\d+))?(?::(\d+))?|(?:(\d+):)?(\d+):(\d+)", text):
        sizes = (86400, 3600, 60, 1, 3600, 60, 1)
        seconds = sum(size * float(part or 0) for size, part in zip(sizes, found.groups(), strict=True))
    if seconds <= 0:
        raise InputError(
            f"{option} {duration}: give a time above zero, in seconds or as 90m, 1.5h or 01:30:00."
        )
    return seconds
