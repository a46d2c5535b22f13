"""Write a file whole or not at all, and turn a full or read-only disk into a plain error."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dolfepi.errors import DolfepiError


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DolfepiError(
            f"{path}: cannot write ({error.strerror or error}). Free some space, or choose another folder with -o."
        ) from error


def replace_text(path: Path, text: str) -> None:
    draft = path.with_name(path.name + ".part")
    with writing(path):
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
