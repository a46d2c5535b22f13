"""The errors that users see, each with its exit code."""

import difflib
from collections.abc import Iterable


class DolfepiError(Exception):
    """An error whose message is meant for the user. Under MPI, every rank raises it together."""

    exit_code = 1


class InputError(DolfepiError):
    """Bad input. The message names the file, the place and the fix."""

    exit_code = 2


class SolveError(DolfepiError):
    """A solve failed. The message gives the time, the compartment and something to try."""


class Stopped(DolfepiError):
    """A run was asked to stop, and left a checkpoint to resume from."""

    exit_code = 75


def suggest(name: str, valid: Iterable[str], kind: str = "names") -> str:
    """A sentence that offers the valid name nearest to `name`, and lists them all when they are few."""
    names = [str(each) for each in valid]
    if not names:
        return f"There are no {kind}."
    folded = {each.casefold(): each for each in names}
    few = len(names) <= 16
    nearest = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=0.5 if few else 0.0)
    offer = [f"Did you mean '{folded[each]}'?" for each in nearest]
    listing = [f"The {kind} are: {', '.join(names)}."] if few else []
    return " ".join(offer + listing)
