"""What every baseline shares: a malaria wave in a rectangle, the command line, and the line of results.

Import this before any numerical library: it starts the set-up clock and limits them to one thread.
"""

import argparse
import json
import os
import time
from collections.abc import Iterable
from typing import Any

_STARTED = time.perf_counter()
for _library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"

import numpy as np  # noqa: E402

PROBE = (20.0, 10.0)
FOCUS, FOCUS_RADIUS = (10.0, 10.0), 3.0

ALPHA_H, ALPHA_M, WIND = 2.0, 1.0, (0.3, 0.1)
BETA_H, BETA_M = 0.034, 0.0046
LAMBDA_H, DELTA_H, GAMMA_H = 1.13e-4, 0.067, 0.133
MU_S, MU_I, MU = 3.8e-5, 4.96e-4, 0.033 + 0.167
K, L = 1e6, 1e9


def mosquito_birth(t: float) -> float:
    return 0.2 + 0.14 * np.sin(np.pi * t / 180)


def reactions(S: Any, I: Any, R: Any, M: Any, P: Any, birth: Any) -> tuple[Any, ...]:
    """The five right sides, for numbers, arrays or a library's symbols."""
    people, mosquitoes = S + I + R, M + P
    cases, bites = BETA_H * S * P, BETA_M * M * I
    return (
        LAMBDA_H * people * (1 - people * (1 / K)) - cases + GAMMA_H * R - MU_S * S,
        cases - (DELTA_H + MU_I) * I,
        DELTA_H * I - GAMMA_H * R,
        birth * mosquitoes * (1 - mosquitoes * (1 / L)) - bites - MU * M,
        bites - MU * P,
    )


def focus(x: np.ndarray, y: np.ndarray, at: tuple[float, float], radius: float) -> np.ndarray:
    return np.exp(-((x - at[0]) ** 2 + (y - at[1]) ** 2) / radius**2)


def initial(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """S, I, R, M and P at the start, along a new first axis."""
    seed, everywhere = focus(x, y, FOCUS, FOCUS_RADIUS), np.ones_like(x)
    return np.array([15.28 * everywhere, 8.96 * seed, 8.95 * everywhere, 229.16 * everywhere, 9.52 * seed])


def diffusivities(options: argparse.Namespace) -> np.ndarray:
    return options.mobility * options.diffusion * np.array([ALPHA_H] * 3 + [ALPHA_M] * 2)


def wind(options: argparse.Namespace) -> np.ndarray:
    """The velocity that carries M and P."""
    return options.mobility * np.array(WIND)


def command_line(description: str | None) -> argparse.ArgumentParser:
    """The options of every side. Their defaults are the benchmark problem."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--cells", type=int, nargs=2, default=(88, 44), metavar=("NX", "NY"))
    parser.add_argument("--extent", type=float, nargs=2, default=(40.0, 20.0), metavar=("LX", "LY"))
    parser.add_argument("--mobility", type=float, default=0.1, help="factor on diffusivities and wind")
    parser.add_argument("--diffusion", type=float, default=1.0, help="further factor on diffusivities")
    parser.add_argument("--step", type=float, default=0.05)
    parser.add_argument("--steps", type=int, default=200)
    return parser


class Stopwatch:
    """Times the loop in its `with` block. All that came before is set-up."""

    def __enter__(self) -> "Stopwatch":
        self.setup_seconds = time.perf_counter() - _STARTED
        return self

    def __exit__(self, *_: object) -> None:
        self.solve_seconds = time.perf_counter() - _STARTED - self.setup_seconds


def report(
    watch: Stopwatch,
    *,
    totals: Iterable[float],
    probe: Iterable[float] | None,
    nodes: int,
    steps: int,
    newton_iterations: int | None = None,
    krylov_iterations: int | None = None,
    **more: float,
) -> None:
    """Print the line of JSON that a side ends with."""
    result = {
        "totals": [float(total) for total in totals],
        "probe": None if probe is None else [float(value) for value in probe],
        "nodes": int(nodes),
        "steps": int(steps),
        "setup_seconds": watch.setup_seconds,
        "solve_seconds": watch.solve_seconds,
        "newton_iterations": newton_iterations,
        "krylov_iterations": krylov_iterations,
    }
    print(json.dumps(result | more, allow_nan=False))


def probe_cells(values: np.ndarray, extent: tuple[float, float]) -> np.ndarray:
    """Interpolate values at cell centres, shaped (compartment, x, y), linearly to the probe."""
    for position, length in zip(PROBE, extent, strict=True):
        cells = values.shape[1]
        index = position * cells / length - 0.5
        left = min(max(int(index), 0), cells - 2)
        values = (left + 1 - index) * values[:, left] + (index - left) * values[:, left + 1]
    return values
