"""What the readers of meshes and outlines ask of a file before they open it."""

from pathlib import Path

from dolfepi.errors import InputError

MAX_MESH_BYTES = 2_000_000_000
MAX_GIS_BYTES = 500_000_000


def check_file(path: Path, limit: int, place: str) -> None:
    try:
        if not path.is_file():
            raise InputError(f"{place}: {'this is not a file' if path.exists() else 'no such file'}.")
        with path.open("rb"):
            size = path.stat().st_size
    except OSError as error:
        raise InputError(f"{place}: cannot read it ({error.strerror}).") from error
    if size == 0:
        raise InputError(f"{place}: the file is empty.")
    check_size(size, limit, place)


def check_size(size: int, limit: int, place: str) -> None:
    if size > limit:
        raise InputError(
            f"{place}: {size / 1e6:,.0f} MB is over the limit of {limit / 1e6:,.0f} MB. "
            "Save only the part that you need."
        )
