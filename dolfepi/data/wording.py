"""Phrases that the readers' messages share."""

from collections.abc import Sequence


def setting(key: str, *values: str) -> str:
    """How to give an option, both in a scenario and on the command line."""
    keys = " or ".join(f'{key} = "{value}"' for value in values)
    return f"{keys} (--{key} on the command line)"


def quoted(value: object) -> str:
    """A piece of a user's file, on one short line."""
    text = "".join(each if each.isprintable() else " " for each in str(value).strip()[:61])
    return f"'{text[:57]}...'" if len(text) > 60 else f"'{text}'"


def listed(items: Sequence[object], most: int = 6) -> str:
    """The first few items, and how many more there are."""
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def on_lines(lines: Sequence[int]) -> str:
    return ("line " if len(lines) == 1 else "lines ") + listed(lines)
