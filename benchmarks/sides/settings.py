"""The cheapest settings found for py-pde, FiPy and dolfepi to reach an error, on the rectangle at full mobility.

The error is the largest relative one among the five totals at day 10. For each scheme, square cells and
numbers of steps were scanned in increments of 10 to 25% (py-pde's schemes on a NumPy copy of its stencil),
and the cheapest candidates were then run. Errors in space and in time may cancel. That is left in each
side's favour, so a setting says nothing of the error at any one point.
"""

from dataclasses import dataclass

END = 10.0
# Finite differences, extrapolated: S, I, R, M and P.
REFERENCE_TOTALS = (6137.7, 9694.0, 3803.8, 182250.0, 25145.0)
REFERENCE_PROBE = (1.1825, 17.729, 5.6106, 212.45, 47.125)


@dataclass(frozen=True)
class Setting:
    script: str
    cells: tuple[int, int]
    steps: int
    options: str

    def arguments(self) -> list[str]:
        """The command line of `script`."""
        grid = f"--cells {self.cells[0]} {self.cells[1]}"
        return f"--mobility 1 {grid} --step {END / self.steps!r} --steps {self.steps} {self.options}".split()


# By side, then by the error to reach.
SETTINGS: dict[str, dict[float, Setting]] = {
    "dolfepi": {
        1e-2: Setting("dolfepi_side.py", (32, 16), 80, ""),
        1e-3: Setting("dolfepi_side.py", (128, 64), 128, ""),
    },
    # The shortest solve. Both settings owe much to cancellation: without it, Runge–Kutta needs 28 × 14 cells
    # and 32 steps for 1%, and 90 × 45 and 300 for 0.1%. Adaptive steps gain nothing: stability rules.
    "py-pde compiled": {
        1e-2: Setting("pypde_side.py", (16, 8), 40, "--backend numba --scheme adams-bashforth"),
        1e-3: Setting("pypde_side.py", (48, 24), 2400, "--backend numba --scheme euler"),
    },
    # The shortest whole process: py-pde keeps no compiled code between runs, and compiling outlasts these.
    "py-pde NumPy": {
        1e-2: Setting("pypde_side.py", (16, 8), 40, "--backend numpy --scheme adams-bashforth"),
        1e-3: Setting("pypde_side.py", (90, 45), 300, "--backend numpy --scheme runge-kutta"),
    },
    # FiPy's cost is mostly per solve, so the fewest steps win. For 1%, the midpoint rule with one sweep needs
    # 32 × 16 cells and 32 steps, and implicit Euler is still 6.5% off after 100.
    "FiPy": {
        1e-2: Setting("fipy_side.py", (24, 12), 4, "--scheme split"),
        1e-3: Setting("fipy_side.py", (80, 40), 16, "--scheme split"),
    },
}
