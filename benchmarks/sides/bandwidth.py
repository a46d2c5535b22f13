"""One core's memory bandwidth at a given working set, by the triad a = b + s·c in C.

As in STREAM, a pass counts 24 bytes an element (not the read that a write may cause). The best trial wins.
"""

import argparse
import ctypes
import json
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

TRIAD = """
void triad(double *restrict a, const double *restrict b, const double *restrict c, long size, long passes) {
    for (long pass = 0; pass < passes; pass++) {
        for (long i = 0; i < size; i++) a[i] = b[i] + 3.0 * c[i];
        __asm__ volatile("" : : "r"(a) : "memory");  /* every pass must really happen */
    }
}
"""
BYTES_PER_TRIAL = 500e6
TRIALS = 10


def bytes_per_second(working_set: float) -> float:
    with tempfile.TemporaryDirectory() as folder:
        library = str(Path(folder) / "triad.so")
        compiler = ["cc", "-O3", "-march=native", "-shared", "-fPIC", "-x", "c", "-", "-o", library]
        subprocess.run(compiler, input=TRIAD, text=True, check=True)
        triad = ctypes.CDLL(library).triad
    triad.argtypes, triad.restype = [ctypes.c_void_p] * 3 + [ctypes.c_long] * 2, None

    size = int(working_set / 24)
    a, b, c = (np.full(size, value) for value in (0.0, 1.0, 2.0))
    passes = max(1, round(BYTES_PER_TRIAL / working_set))
    seconds = []
    for _ in range(TRIALS):
        start = time.perf_counter()
        triad(a.ctypes.data, b.ctypes.data, c.ctypes.data, size, passes)
        seconds.append(time.perf_counter() - start)
    if not np.all(a == 7):
        raise SystemExit("The triad gave a wrong answer.")
    return 24 * size * passes / min(seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bytes", type=float, default=1e9, help="the three arrays together")
    working_set = parser.parse_args().bytes
    if not 1e3 <= working_set <= 1e11:
        parser.error("--bytes must lie between 1e3 and 1e11")
    print(json.dumps({"bytes": int(working_set), "bytes_per_second": bytes_per_second(working_set)}))


if __name__ == "__main__":
    main()
