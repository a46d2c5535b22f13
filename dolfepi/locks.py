"""The operating system's lock on a file, which a killed job cannot leave behind."""

import errno
import fcntl
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


@contextmanager
def locked(path: Path, patience: float) -> Iterator[bool]:
    """Raise BlockingIOError after `patience` seconds. Give False where the file system has no locks."""
    deadline, has_locks = time.monotonic() + patience, True
    with path.open("ab") as file:
        while has_locks:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() >= deadline:
                    raise
                time.sleep(0.05)
            except OSError as error:
                if error.errno not in _UNSUPPORTED:
                    raise
                has_locks = False
        yield has_locks
