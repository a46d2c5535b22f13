"""Write a page or a picture whole, or say why it cannot be written."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dolfepi.data.drafts import drafting
from dolfepi.errors import InputError


@contextmanager
def replacing(file: Path) -> Iterator[Path]:
    """A draft that takes the file's place once it is whole."""
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with drafting(file) as draft:
            yield draft
    except OSError as error:
        raise InputError(f"{file}: cannot be written ({error.strerror or error}).") from error
