"""Print notes and warnings."""

import sys
from collections.abc import Iterable
from typing import TextIO


def print_remarks(notes: Iterable[str], warnings: Iterable[str], *, notes_to: TextIO | None = None) -> None:
    """Warnings go to stderr, and notes to stdout unless told otherwise."""
    for note in notes:
        print(f"note: {note}", file=notes_to)
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
