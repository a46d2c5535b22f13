"""Run the sides of a comparison in turn, check that they agree, and keep the medians."""

import json
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

SIDES = Path(__file__).with_name("sides")

type Result = dict[str, Any]


def side(script: str, *arguments: object, ranks: int = 1) -> list[str]:
    return [*launcher(ranks), sys.executable, str(SIDES / f"{script}.py"), *map(str, arguments)]


def launcher(ranks: int) -> list[str]:
    beside = Path(sys.executable).with_name("mpirun")
    return (
        [str(beside) if beside.exists() else shutil.which("mpirun") or "mpirun", "-n", str(ranks)]
        if ranks > 1
        else []
    )


def run(command: Sequence[str]) -> Result:
    """The JSON that a side ends with, if any, and the time of its whole process."""
    began = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    seconds = time.perf_counter() - began
    if done.returncode:
        raise SystemExit(f"{' '.join(command)} failed:\n{done.stderr[-2000:]}")
    last = done.stdout.strip().rpartition("\n")[2]
    result = json.loads(last) if last.startswith("{") else {}
    if "steps" in result:
        result["step_seconds"] = result["solve_seconds"] / result["steps"]
    return result | {"process_seconds": seconds}


def in_turn(
    commands: Sequence[Sequence[str]], repeats: int, *, agree_within: float | None = None
) -> list[Result]:
    """The medians of each command's figures. Taking turns spreads a drift in the machine's speed over all."""
    rounds = [[run(command) for command in commands]]
    if agree_within is not None:
        for command, result in zip(commands, rounds[0], strict=True):
            check_totals(result, rounds[0][0]["totals"], agree_within, " ".join(command))
    rounds += [[run(command) for command in commands] for _ in range(repeats - 1)]
    return [
        {
            key: statistics.median(each[key] for each in results) if isinstance(value, int | float) else value
            for key, value in results[0].items()
        }
        for results in zip(*rounds, strict=True)
    ]


def check_totals(result: Result, expected: Sequence[float], within: float, name: str) -> None:
    error = max(abs(total / wanted - 1) for total, wanted in zip(result["totals"], expected, strict=True))
    if not error <= within:
        raise SystemExit(
            f"{name}: its totals are {error:.2%} off, and may be {within:.2%}:\n{result['totals']}\n{expected}"
        )


def duration(seconds: float) -> str:
    scale, unit = next(
        ((scale, unit) for scale, unit in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")) if seconds >= scale),
        (1e-9, "ns"),
    )
    return f"{seconds / scale:.3g} {unit}"


def row(work: str, ours: str, theirs: str, ratio: str) -> None:
    print(f"| {work} | {ours} | {theirs} | {ratio} |", flush=True)


def speed_row(work: str, ours: float, name: str, theirs: float) -> None:
    ratio = theirs / ours
    verdict = (
        f"{ratio:,.0f}× faster"
        if ratio >= 100
        else f"{ratio:.3g}× faster"
        if ratio >= 1
        else f"{1 / ratio:.2g}× slower"
    )
    row(work, duration(ours), f"{name}: {duration(theirs)}", verdict)
