"""Check data against the schema, and say the first fault in plain words."""

import typing
from collections.abc import Callable, Sequence
from typing import Any

from pydantic import BaseModel, ValidationError

from dolfepi.errors import InputError, suggest

type Key = tuple[str | int, ...]


def validate[S: BaseModel](schema: type[S], data: Any, key: Key, where: Callable[..., str]) -> S:
    """`data`, which stands at `key`, as an instance of `schema`."""
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        # A misspelt key also makes the right one missing: name the misspelling.
        fault = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    path, section = _follow(schema, fault["loc"])
    given = fault["input"]
    match fault["type"]:
        case "extra_forbidden":
            problem = f"unknown key. {suggest(str(path[-1]), section.model_fields, 'keys here')}"
        case "missing":
            problem = "this key is needed. Add it."
        case "value_error":
            problem = f"{fault['ctx']['error']}."
        case "model_type" | "dict_type":
            problem = f"expected a table with keys such as {', '.join(list(section.model_fields)[:4])}; got {given!r}."
        case _:
            wanted = fault["msg"].replace("Input should", "it should").replace(" after validation", "")
            problem = f"{wanted[0].lower()}{wanted[1:]}; got {given!r}."
            if isinstance(given, str) and fault["type"] in ("float_type", "int_type"):
                problem += " Write numbers, and dates such as 2026-03-01, without quotes."
    raise InputError(f"{where(*key, *path)}: {problem}")


def _follow(schema: type[BaseModel], location: Sequence[str | int]) -> tuple[Key, type[BaseModel]]:
    """The keys in pydantic's location, without its names for the members of unions, and the last section."""
    path: list[str | int] = []
    section: type[BaseModel] = schema
    annotation: Any = schema
    for step in location:
        members = typing.get_args(annotation)
        if type(None) in members and len(members) == 2:
            annotation = members[0]
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            section = annotation
            annotation = section.model_fields[str(step)].annotation if step in section.model_fields else None
        elif typing.get_origin(annotation) in (dict, list):
            annotation = typing.get_args(annotation)[-1]
        else:
            break
        path.append(step)
    candidates = (annotation, *typing.get_args(annotation))
    inner = [each for each in candidates if isinstance(each, type) and issubclass(each, BaseModel)]
    return tuple(path), inner[0] if inner else section
