"""Measure dolfepi against plain DOLFINx, py-pde, FiPy and the machine's bandwidth, and print a Markdown table.

Name groups to run only those. All of them take about 20 minutes on an otherwise idle machine.
"""

import argparse
import json
import statistics
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from measuring import check_totals, duration, in_turn, row, run, side, speed_row
from sides.settings import REFERENCE_TOTALS, SETTINGS

CELL = 40 / 88
DOLFEPI = [sys.executable, "-m", "dolfepi"]
# Lumped and consistent mass differ by the error of the mesh, which is largest on the young, steep front.
AGREE = 0.02


def rectangle(rows: int, steps: int) -> list[object]:
    """The benchmark problem on a larger rectangle with the same cells."""
    return ["--cells", 2 * rows, rows, "--extent", 2 * rows * CELL, rows * CELL, "--steps", steps]


def stiff(ratio: float) -> list[object]:
    return ["--diffusion", ratio * CELL**2 / (0.05 * 0.2)]


def against(work: str, scripts: list[str], arguments: list[object], repeats: int) -> list[dict]:
    ours, *others = results = in_turn(
        [side(each, *arguments) for each in ("dolfepi_side", *scripts)], repeats, agree_within=AGREE
    )
    for script, theirs in zip(scripts, others, strict=True):
        speed_row(
            work, ours["step_seconds"], f"{script.removeprefix('dolfinx_')} script", theirs["step_seconds"]
        )
    return results


def step(repeats: int) -> None:
    against("a step, 4,005 nodes", ["dolfinx_expert"], [], repeats)
    # The tutorial's steps all cost the same, so a few are enough; dolfepi's first ones are its dearest.
    against("a step, 4,005 nodes, first 20 steps", ["dolfinx_tutorial"], ["--steps", 20], repeats)


def large(repeats: int) -> None:
    against("a step, 248,865 nodes", ["dolfinx_expert"], rectangle(352, 80), repeats)
    ours = in_turn([side("dolfepi_side", *rectangle(352, 80), "--residual")], repeats)[0]
    for work, seconds, size in (
        ("residual", "residual_seconds", "residual_bytes"),
        ("a step", "step_seconds", "step_bytes"),
    ):
        bandwidth = run(side("bandwidth", "--bytes", int(ours[size])))["bytes_per_second"]
        speed_row(
            f"{work}, 248,865 nodes",
            ours[seconds],
            f"{ours[size] / 1e6:.0f} MB at {bandwidth / 1e9:.0f} GB/s",
            ours[size] / bandwidth,
        )


def large_tutorial(repeats: int) -> None:
    against("the first step, 248,865 nodes", ["dolfinx_tutorial"], rectangle(352, 1), 1)


def ring(repeats: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        arguments = ["--model", "ring", "--mesh", Path(folder) / "ring.npz", "--step", 0.1, "--steps", 100]
        against("a step of avian influenza on the ring", ["dolfinx_expert"], arguments, repeats)


def nonlinear(repeats: int) -> None:
    against("a step with one nonlinear diffusion term", ["dolfinx_expert"], ["--nonlinear"], repeats)


def diffusion(repeats: int) -> None:
    against(
        "a step at step·α/h² = 100, 248,865 nodes",
        ["dolfinx_expert"],
        [*rectangle(352, 20), *stiff(100)],
        repeats,
    )


def multigrid(repeats: int) -> None:
    """Halving the cells at a fixed step and diffusivity."""
    results = [
        run(side("dolfepi_side", "--cells", 2 * rows, rows, "--steps", 3, *stiff(400))) for rows in (176, 352)
    ]
    for each, ratio in zip(results, ("6,400", "25,600"), strict=True):
        iterations = each["krylov_iterations"] / each["newton_iterations"]
        row(
            f"Krylov iterations a Newton step, {each['nodes']:,.0f} nodes, step·α/h² = {ratio}",
            f"{iterations:.1f}",
            "",
            "",
        )


def scaling(repeats: int) -> None:
    results = in_turn([side("dolfepi_side", *rectangle(rows, 100)) for rows in (70, 222, 706)], repeats)
    first = results[0]["step_seconds"] / results[0]["nodes"]
    for each in results:
        cost = each["step_seconds"] / each["nodes"]
        ours = f"{duration(cost)}; set-up {duration(each['setup_seconds'])}"
        row(f"a node and step, {each['nodes']:,.0f} nodes", ours, "", f"{cost / first:.2f}× the first")
    memory = (
        f"{each['peak_bytes'] / 1e9:.2f} GB; {each['resident_growth'] / 1e6:+.0f} MB over the last 50 steps"
    )
    row(f"peak memory, {each['nodes']:,.0f} nodes", memory, "", "")


def ranks(repeats: int) -> None:
    two, one = in_turn(
        [side("dolfepi_side", *rectangle(352, 200), ranks=count) for count in (2, 1)],
        repeats,
        agree_within=1e-6,
    )
    speed_row("a step on two ranks, 248,865 nodes", two["step_seconds"], "one rank", one["step_seconds"])


def peers(repeats: int) -> None:
    for error in (1e-2, 1e-3):
        settings = {name: by_error[error] for name, by_error in SETTINGS.items()}
        commands = {name: side(Path(each.script).stem, *each.arguments()) for name, each in settings.items()}
        commands["dolfepi again"] = [*commands["dolfepi"], "--again"]
        results = dict(zip(commands, in_turn(list(commands.values()), repeats), strict=True))
        for name, result in results.items():
            check_totals(result, REFERENCE_TOTALS, error, name)
        ours, again = results.pop("dolfepi"), results.pop("dolfepi again")
        for name, theirs in results.items():
            speed_row(
                f"to {error:.1%} error, the solve alone",
                again["solve_seconds"],
                name,
                theirs["solve_seconds"],
            )
        for name, theirs in results.items():
            speed_row(
                f"to {error:.1%} error, the whole process",
                ours["process_seconds"],
                name,
                theirs["process_seconds"],
            )


def start(repeats: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        one_step = [
            "malaria/efficient_wet",
            "-o",
            folder,
            "--force",
            "--set=time.end=0.1",
            "--set=output.report=false",
        ]
        waits = []
        for _ in range(repeats + 2):
            run([*DOLFEPI, "run", *one_step])
            waits.append(seconds_of(folder)["setup"])
    row("from the command to the first step on Sofala, warm", duration(statistics.median(waits)), "", "")
    row(
        "`dolfepi --help`",
        duration(in_turn([[*DOLFEPI, "--help"]], repeats + 2)[0]["process_seconds"]),
        "",
        "",
    )


def seconds_of(folder: str) -> dict[str, float]:
    return json.loads((Path(folder) / "run.json").read_text())["seconds"]


def sofala(repeats: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        whole = in_turn([[*DOLFEPI, "run", "malaria/sofala", "-o", folder, "--force"]], repeats)[0]
        row("`dolfepi run malaria/sofala`, with its report", duration(whole["process_seconds"]), "", "")
        for control in ("efficient", "deficient"):
            solves = []
            for season in ("very_wet", "wet", "dry"):
                run(
                    [
                        *DOLFEPI,
                        "run",
                        f"malaria/{control}_{season}",
                        "-o",
                        folder,
                        "--force",
                        "--set=output.report=false",
                    ]
                )
                solves.append(duration(seconds_of(folder)["solve"]))
            row(f"the thesis's three solves with {control} control", ", ".join(solves), "", "")


GROUPS: dict[str, Callable[[int], None]] = {
    group.__name__: group
    for group in (
        step,
        large,
        large_tutorial,
        ring,
        nonlinear,
        diffusion,
        multigrid,
        scaling,
        ranks,
        peers,
        start,
        sofala,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(GROUPS))
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    if unknown := set(options.groups) - set(GROUPS):
        parser.error(f"no such group: {', '.join(sorted(unknown))}")
    # Compiling is no part of any step's time, but it is of a whole process's.
    run(side("dolfepi_side", "--steps", 1))
    print("| work | dolfepi | against | ratio |\n| --- | --- | --- | --- |")
    for name in options.groups or GROUPS:
        GROUPS[name](options.repeats)


if __name__ == "__main__":
    main()
