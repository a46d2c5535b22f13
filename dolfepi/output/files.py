"""Write a file whole or not at all, and turn a full or read-only disk into a plain error."""

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dolfepi.errors import DolfepiError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        fix = "Free some space" if error.errno in _NO_ROOM else "Make the folder writable"
        raise DolfepiError(
            f"{path}: cannot write ({error.strerror or error}). {fix}, or choose another folder with -o."
        ) from error


def replace_text(path: Path, text: str) -> None:
    draft = path.with_name(path.name + ".part")
    with writing(path):
        try:
            draft.write_text(text, encoding="utf-8", newline="")
            draft.replace(path)
        except OSError:
            with suppress(OSError):
                draft.unlink()
            raise


def flush_to_disk(paths: Iterable[Path]) -> None:
    """Make files and folders outlast a loss of power."""
    for path in paths:
        with writing(path):
            try:
                descriptor = os.open(path, os.O_RDONLY)
            except FileNotFoundError:
                continue
            try:
                os.fsync(descriptor)
            except OSError as error:
                if error.errno != errno.EINVAL:  # some file systems cannot flush a folder
                    raise
            finally:
                os.close(descriptor)
