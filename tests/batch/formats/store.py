"""Store a stopped run in the present format: mpirun -n 2 python tests/batch/formats/store.py

Run it when the format's version is raised. The folder of a released version is never written again.
"""

import signal
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

import dolfepi
from dolfepi.output.checkpoints import FORMAT

here = Path(__file__).resolve().parent
folder = here / f"format-{FORMAT}"


def progress(t, start, end):
    if t > 0.6:
        signal.raise_signal(signal.SIGTERM)


with suppress(dolfepi.Stopped):
    dolfepi.run(here / "decay.toml", folder, force=True, checkpoint_every=3600, progress=progress)
if MPI.COMM_WORLD.rank == 0:
    (folder / ".lock").unlink()
    (folder / "run.json").write_text((folder / "run.json").read_text().replace(f"{here}/", ""))
