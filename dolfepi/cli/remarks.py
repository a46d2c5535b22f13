"""Print notes and warnings."""

import sys
from collections.abc import Iterable


def print_remarks(notes: Iterable[str], warnings: Iterable[str]) -> None:
    for note in notes:
        print(f"note: {note}")
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
