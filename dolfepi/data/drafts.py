"""Write a file so that an earlier one stays until the new one is whole."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4


@contextmanager
def drafting(file: Path) -> Iterator[Path]:
    """An empty file with the same ending, which takes the place of `file` once the block has succeeded."""
    draft = file.with_name(f".draft-{uuid4().hex}{file.suffix}")
    draft.touch()
    try:
        yield draft
        with draft.open("rb") as written:
            os.fsync(written.fileno())
        draft.replace(file)
    finally:
        with suppress(OSError):
            draft.unlink()
