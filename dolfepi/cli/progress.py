"""Show how far a run has come: a bar on a terminal, and timestamped lines in a log."""

import datetime
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO

_MOST_SECONDS_BETWEEN_LINES = 60.0


@contextmanager
def progress_display(name: str) -> Iterator[Callable[[float, float, float], None]]:
    if not sys.stderr.isatty():
        yield _lines(name)
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, refresh_per_second=4
    ) as bar:
        task, shown = bar.add_task(f"{name}: setting up", total=None), 0.0

        def show(t: float, start: float, end: float) -> None:
            nonlocal shown
            if t == end:
                bar.update(task, description=f"{name}: writing the results", completed=1, total=1)
            elif time.monotonic() > shown + 0.1:
                shown = time.monotonic()
                bar.update(
                    task, description=f"{name}: t = {t:.5g}", completed=(t - start) / (end - start), total=1
                )

        yield show


def log(line: str, stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    try:
        stream.write(f"{datetime.datetime.now():%Y-%m-%d %H:%M:%S} {line}\n")
        stream.flush()
    except OSError:  # a run outlives its log
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def time_left(spent: float, done: float, to_do: float) -> str:
    return f", about {datetime.timedelta(seconds=round(spent * to_do / done))} left" if done and to_do else ""


def _lines(name: str) -> Callable[[float, float, float], None]:
    first: tuple[float, float] | None = None
    due = 0.0

    def show(t: float, start: float, end: float) -> None:
        nonlocal first, due
        now = time.monotonic()
        if now < due and t < end:
            return
        first = first or (now, t)
        # Soon at first, for an early estimate; then ever more rarely, so that a long job's log stays short.
        due = now + min(max(2.0, (now - first[0]) / 2), _MOST_SECONDS_BETWEEN_LINES)
        left = time_left(now - first[0], t - first[1], end - t)
        log(f"{name}: t = {t:.6g} of {end:.6g} ({(t - start) / (end - start):.0%}){left}")

    return show
