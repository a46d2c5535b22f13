"""How much faster two ranks finish a sweep of 40 thesis-size scenarios than one: python benchmarks/sweep.py

Whole commands are timed, start-up, fields, tables and plots included, on a warm cache. It needs two idle cores.
"""

import argparse
import csv
import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TARGET = 1.7
SWEEP = [
    *("sweep", "malaria/efficient_wet"),
    *("--vary", "parameters.beta_H=0.02,0.025,0.03,0.035,0.04,0.045,0.05,0.055"),
    *("--vary", "parameters.mu_A=0.167,0.2,0.233,0.266,0.297"),
]


def timed(ranks: int, *options: str) -> tuple[float, list[str]]:
    """The seconds, and each run's cases."""
    mpirun = shutil.which("mpirun", path=Path(sys.executable).parent) or "mpirun"
    with tempfile.TemporaryDirectory() as folder:
        command = [mpirun, "-n", str(ranks), sys.executable, "-m", "dolfepi", *SWEEP, *options, "-o", folder]
        began = time.perf_counter()
        subprocess.run(command, check=True, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
        seconds = time.perf_counter() - began
        with (Path(folder) / "sweep.csv").open(encoding="utf-8", newline="") as file:
            return seconds, [row["cases_total"] for row in csv.DictReader(file)]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    timed(2, "--set", "time.end=1")
    seconds: dict[int, list[float]] = {1: [], 2: []}
    answers = []
    for ranks in (1, 2) * repeats:
        spent, cases = timed(ranks)
        seconds[ranks].append(round(spent, 2))
        answers.append(cases)
    if len(answers[0]) != 40 or any(each != answers[0] for each in answers):
        sys.exit("The sweeps do not agree.")
    ratio = statistics.median(seconds[1]) / statistics.median(seconds[2])
    print(json.dumps({"seconds": seconds, "speed_up": round(ratio, 3), "target": TARGET}))
    sys.exit(ratio < TARGET)


if __name__ == "__main__":
    main()
