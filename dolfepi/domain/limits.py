"""Refuse a mesh that cannot fit, before any time is spent on it."""

import os
from pathlib import Path

from dolfepi.errors import InputError

# Peak use, measured on the tuned path; set-up dominates the first figure and the solver's vectors the second.
BYTES_PER_NODE = 1200
BYTES_PER_UNKNOWN = 200


def memory_bytes() -> int:
    """This machine's memory, or the container's limit where that is lower."""
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    try:
        return min(physical, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return physical


def check_memory(
    nodes: float, where: str, *, bytes_per_node: float = BYTES_PER_NODE, machines: int = 1
) -> None:
    """Raise if about `nodes` nodes need more memory than there is. `where` names the file and the key."""
    needed, present = nodes * bytes_per_node, memory_bytes() * machines
    if needed > present:
        raise InputError(
            f"{where}: about {nodes:.3g} nodes need {needed / 1e9:.3g} GB of memory, and there is "
            f"{present / 1e9:.3g} GB. Make the cells at least {(needed / present) ** 0.5:.3g} times wider, "
            "or run on more machines."
        )
