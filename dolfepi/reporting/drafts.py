"""Write a file so that an earlier one stays until the new one is whole."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from dolfepi.errors import InputError


@contextmanager
def replacing(file: Path) -> Iterator[Path]:
    """A draft that takes the file's place once it is whole."""
    draft = file.with_name(f".draft-{uuid4().hex[:8]}{file.suffix}")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
        try:
            yield draft
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{file}: cannot be written ({error.strerror or error}).") from error
