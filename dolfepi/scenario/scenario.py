"""`Scenario`: the data of one run, from a file or from code."""

import copy
import datetime
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from dolfepi.data.text import read_text
from dolfepi.errors import InputError
from dolfepi.scenario.reading import (
    LARGEST_FILE,
    find_scenario,
    line_of,
    parse_key,
    parse_override,
    parse_toml,
)
from dolfepi.scenario.validation import Key

type Overrides = Mapping[str, Any] | Iterable[str]

# Setting the first key of a pair takes the place of the others, as a user who writes `--set` expects.
_REPLACES: dict[Key, list[Key]] = {
    ("domain", "size"): [("domain", "cells")],
    ("domain", "cells"): [("domain", "size")],
    ("domain", "mesh"): [("domain", "rectangle"), ("domain", "ring"), ("domain", "cells")],
    ("domain", "rectangle"): [("domain", "mesh"), ("domain", "ring")],
    ("domain", "ring"): [("domain", "mesh"), ("domain", "rectangle"), ("domain", "cells")],
}
_FILE_KEYS = {"model", "mesh", "regions", "travel", "raster", "series"}
_NAME_SECTIONS = {"variables", "parameters", "initial"}


class Scenario:
    """A scenario, whose keywords are the sections of a scenario file. `model` may also be a `Model`.

    It is checked when it is run. Paths in one built in code are relative to the working folder.
    """

    def __init__(self, **sections: Any) -> None:
        self._data: dict[str, Any] = _plain(sections)
        self._name = "scenario"
        self._path: Path | None = None
        self._folder = Path.cwd()
        self._text = ""
        self._overridden: tuple[Key, ...] = ()

    @classmethod
    def load(cls, source: "str | Path | Scenario", overrides: Overrides | None = None) -> "Scenario":
        """Read a scenario file, or a shipped scenario such as "malaria/sofala"."""
        if isinstance(source, Scenario):
            return source.replace(overrides or ())
        scenario = cls()
        scenario._name, path = find_scenario(source)
        scenario._path, scenario._folder = path, path.parent
        scenario._text = read_text(path, limit=LARGEST_FILE)
        scenario._data = parse_toml(scenario._text, path)
        return scenario.replace(overrides or ())

    @property
    def name(self) -> str:
        return self._name

    def replace(self, overrides: Overrides) -> "Scenario":
        """A copy with keys set, as in {"parameters.beta": 0.4} or ["time.end=90"]. None, or "none", removes one."""
        overrides = [overrides] if isinstance(overrides, str) else overrides
        pairs = overrides.items() if isinstance(overrides, Mapping) else map(parse_override, overrides)
        changed = copy.copy(self)
        changed._data = _plain(self._data)
        for dotted, value in pairs:
            key = parse_key(dotted)
            rivals = _REPLACES.get(key, []) if not _removes(value) else []
            for rival in rivals:
                _assign(changed._data, rival, None)
            _assign(changed._data, key, None if _removes(value) else _plain(value))
            changed._overridden += (key,)
        return changed

    def to_dict(self) -> dict[str, Any]:
        """A copy of the sections."""
        return _plain(self._data)

    def save(self, path: str | Path) -> Path:
        """Write a scenario file, with its paths made relative to the new place."""
        path, data = Path(path).expanduser(), self.to_dict()
        if not isinstance(data.get("model"), str):
            raise InputError(
                f"{path}: a scenario file names its model. Put the model in a .py file, and give that."
            )
        for _, table, name in _file_entries(data):
            table[name] = os.path.relpath(file_of(self, table[name]), path.parent)
        try:
            path.write_text(tomli_w.dumps(data), encoding="utf-8")
        except OSError as error:
            raise InputError(
                f"{path}: cannot write ({error.strerror}). Choose a folder that exists."
            ) from error
        return path


def as_scenario(
    source: str | Path | Scenario | Mapping[str, Any], overrides: Overrides | None = None
) -> Scenario:
    """Whatever the public functions take for a scenario."""
    return Scenario.load(Scenario(**source) if isinstance(source, Mapping) else source, overrides)


def where(scenario: Scenario, *key: str | int) -> str:
    """The start of a message about `key`: the file, the line and the key."""
    dotted = ".".join(map(str, key))
    file = scenario._path or "scenario"
    words = tuple(map(str, key))
    if key and any(words[: len(each)] == each for each in scenario._overridden):
        return f"{file}, {dotted} (overridden)"
    line = line_of(scenario._text, key)
    return ", ".join(str(part) for part in (file, line and f"line {line}", dotted) if part)


def folder_of(scenario: Scenario) -> Path:
    return scenario._folder


def file_of(scenario: Scenario, written: str) -> Path:
    """A path is relative to the scenario; one typed in an override may be relative to the working folder."""
    path = Path(written.replace("\\", "/")).expanduser()
    beside = scenario._folder / path
    typed = any(
        table[name] == written and any(key[: len(each)] == each for each in scenario._overridden)
        for key, table, name in _file_entries(scenario._data)
    )
    return path.absolute() if typed and not beside.exists() and path.exists() else beside


def files_of(scenario: Scenario) -> list[Path]:
    """Every file that the scenario names."""
    return list(
        dict.fromkeys(file_of(scenario, table[name]) for _, table, name in _file_entries(scenario._data))
    )


def _file_entries(data: Any, key: Key = ()) -> Iterator[tuple[Key, dict[str, Any], str]]:
    entries = data.items() if isinstance(data, dict) else enumerate(data) if isinstance(data, list) else ()
    for name, value in entries:
        is_users_name = len(key) == 1 and key[0] in _NAME_SECTIONS
        if name in _FILE_KEYS and isinstance(value, str) and not is_users_name:
            # A model or a mesh without an ending is a shipped one.
            if name not in ("model", "mesh") or Path(value).suffix:
                yield (*key, name), data, name
        else:
            yield from _file_entries(value, (*key, str(name)))


def _removes(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value == "none")


def _plain(value: Any) -> Any:
    """A deep copy in TOML's types."""
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items() if each is not None}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date()
    return str(value) if isinstance(value, Path) else value


def _assign(data: Any, key: Key, value: Any) -> None:
    for depth, part in enumerate(key):
        is_last = depth == len(key) - 1
        if isinstance(data, list) and str(part).isdigit() and int(part) < len(data):
            part = int(part)
        elif not isinstance(data, dict):
            above = ".".join(map(str, key[:depth]))
            raise InputError(
                f"cannot set {'.'.join(map(str, key))}: {above} has no entry '{part}'. Set {above} whole."
            )
        elif part not in data:
            if value is None:
                return
            data[part] = {}
        if not is_last:
            data = data[part]
        elif value is None:
            del data[part]
        else:
            data[part] = value
