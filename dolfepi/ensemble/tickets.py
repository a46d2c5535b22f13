"""Hand out work to whoever is free, with no rank set aside to do so."""

import bisect
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path

from mpi4py import MPI

from dolfepi.output.files import writing
from dolfepi.parallel import on_root


class Tickets:
    """A number is taken by making a folder of that name.

    That is atomic on any shared file system, and unlike a counter in MPI it needs no help from a busy rank.
    """

    def __init__(self, folder: Path, count: int, comm: MPI.Comm) -> None:
        def make() -> Path:
            path = folder / f".tickets-{uuid.uuid4().hex}"
            with writing(folder):
                path.mkdir()
            return path

        self._path, self._count, self._next = on_root(comm, make), count, 0

    def taken_by(self, group: MPI.Comm) -> Iterator[int]:
        """Collective on `group`."""
        while (number := on_root(group, self._take)) is not None:
            yield number

    def _take(self) -> int | None:
        def is_free(number: int) -> bool:
            return not (self._path / str(number)).exists()

        with writing(self._path):
            while (number := bisect.bisect(range(self._count), False, self._next, key=is_free)) < self._count:
                self._next = number + 1
                try:
                    (self._path / str(number)).mkdir()
                except FileExistsError:
                    continue
                return number
        return None

    def discard(self) -> None:
        shutil.rmtree(self._path, ignore_errors=True)
