"""Where shipped files and caches live."""

import os
from pathlib import Path

from dolfepi.errors import InputError

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries forms/ and meshes/ inside the package; a checkout has them beside it.
_SHIPPED = _PACKAGE / "_shipped" if (_PACKAGE / "_shipped").is_dir() else _PACKAGE.parent

FORMS = _SHIPPED / "forms"
MESHES = _SHIPPED / "meshes"


def cache_folder(kind: str) -> Path:
    """The folder for cached things of one kind, under $DOLFEPI_CACHE or the user's cache folder."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser()) / "dolfepi"
    folder = Path(os.environ.get("DOLFEPI_CACHE") or home).expanduser().absolute() / kind
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot create the cache ({error.strerror}). Set DOLFEPI_CACHE to a writable folder."
        ) from error
    return folder


def file_stem(scenario_name: str) -> str:
    """What a scenario's results are called unless the user says: malaria/sofala gives malaria-sofala."""
    return scenario_name.replace("/", "-")
