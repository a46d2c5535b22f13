"""What makes two runs the same run, but for their end. It holds no path, so that files and folders may move."""

import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ufl

from dolfepi.model.declarations import Declarations
from dolfepi.scenario.problem import Problem
from dolfepi.scenario.scenario import file_of, files_of

_FREE_TO_CHANGE = {"model", "description", "time.end", "output.report", "output.places"}
_INTERVALS = ("every", "fields_every")


def identity_of(problem: Problem, hashes: dict[str, str]) -> dict[str, Any]:
    """`hashes` are those of the input files, by path."""
    files, settings = set(files_of(problem.scenario)), {}
    dumped = problem.settings.model_dump(exclude={"model"}, exclude_defaults=True, warnings=False)
    for key, value in _flat("", dumped):
        if not any(f"{key}.".startswith(f"{free}.") for free in _FREE_TO_CHANGE):
            path = file_of(problem.scenario, value) if isinstance(value, str) and files else None
            settings[key] = {"sha256": _digest_of(path, hashes)} if path and path in files else value
    identity = {
        "settings": settings,
        "intervals": {key: getattr(problem, key) for key in _INTERVALS},
        "probes": list(problem.probes),
        "model": _model_parts(problem.declared),
        "model_files": [hashes.get(str(path)) for path in problem.declared.files],
        "ufl": ufl.__version__,
    }
    return json.loads(json.dumps(identity, default=str))


def changes(before: dict[str, Any], now: dict[str, Any]) -> list[str]:
    """A phrase for each thing that differs."""
    found = []
    # Another UFL may build the same model from other parts; then the model's text has to do.
    if before["ufl"] != now["ufl"] and now["model_files"]:
        found += ["the model's file"] if before["model_files"] != now["model_files"] else []
    else:
        found += [f"the model's {part}" for part in _differing(before["model"], now["model"])]
    old, new = dict(before["settings"]), dict(now["settings"])
    for key in _INTERVALS:  # left to its default, an interval stays what it was
        old[f"output.{key}"] = before["intervals"][key]
        new.setdefault(f"output.{key}", before["intervals"][key])
    for key in _differing(old, new):
        was, becomes = old.get(key), new.get(key)
        if isinstance(was, dict) or isinstance(becomes, dict):
            found.append(f"{key} (the content of its file)")
        else:
            found.append(f"{key} (from {_shown(was)} to {_shown(becomes)})")
    return found or (["the order of output.probes"] if before["probes"] != now["probes"] else [])


def _differing(before: dict[str, Any], now: dict[str, Any]) -> list[str]:
    return [key for key in before | now if before.get(key) != now.get(key)]


def _shown(value: Any) -> str:
    return "unset" if value is None else json.dumps(value, ensure_ascii=False)[:60]


def _flat(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Dotted keys and their values. A list of numbers stays whole."""
    is_nested = isinstance(value, list) and any(isinstance(each, dict) for each in value)
    if isinstance(value, dict) or is_nested:
        for name, each in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flat(f"{key}.{name}" if key else str(name), each)
    else:
        yield key, value


def input_hashes(problem: Problem) -> dict[str, str]:
    hashes = {}
    for path in (each for file in problem.input_files() for each in _parts_of(file) if each.is_file()):
        with path.open("rb") as file:
            hashes[str(path)] = hashlib.file_digest(file, "sha256").hexdigest()
    return hashes


def _parts_of(path: Path) -> list[Path]:
    if path.suffix.lower() not in (".shp", ".xdmf", ".xmf", ".geo", ".tif", ".tiff") or not path.is_file():
        return [path]
    from dolfepi.domain.sources import companion_files

    return companion_files(path)


def _digest_of(path: Path, hashes: dict[str, str]) -> str:
    return _digest(sorted(hashes.get(str(part), "") for part in _parts_of(path)))


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def _model_parts(declared: Declarations) -> dict[str, str]:
    """A digest of each part, so that a comment may change and a changed part can be named."""
    names = declared.names() | {test: f"test {name}" for name, test in declared.tests.items()}
    parts: dict[str, list[Any]] = {
        "compartments": list(declared.compartments),
        "units": [declared.time_unit, declared.length_unit],
        "order of columns": declared.columns,
    }
    for parameter in declared.parameters.values():
        parts[f"default of {parameter.name}"] = [_shape(each, names) for each in parameter.defaults.values()]
    for flow in declared.flows:
        part = f"flow from {flow.source or 'outside'} to {flow.target or 'outside'}"
        parts.setdefault(part, []).append((flow.name, _shape(flow.rate, names)))
    for name, quantity in declared.quantities.items():
        parts[f"quantity {name}"] = [quantity.total, _shape(quantity.expression, names)]
    for integral in declared.integrals:
        support = integral.support
        parts.setdefault(f"weak form of {integral.compartment}", []).append(
            (support.kind, support.parts, support.metadata, _shape(integral.integrand, names))
        )
    return {part: _digest(content) for part, content in parts.items()}


def _shape(expression: Any, names: dict[Any, str]) -> str:
    """A digest that does not depend on how many UFL objects this process has made before."""
    indices: dict[Any, int] = {}
    known: dict[Any, str] = {}

    def visit(node: Any) -> str:
        if isinstance(node, ufl.classes.MultiIndex):
            fixed = ufl.classes.FixedIndex
            return str(
                [f"={i}" if isinstance(i, fixed) else indices.setdefault(i, len(indices)) for i in node]
            )
        if isinstance(node, ufl.classes.Label | ufl.classes.Zero):
            return type(node).__name__
        if not node.ufl_operands:
            return names.get(node) or str(node)
        if node not in known:
            known[node] = _digest([type(node).__name__, *map(visit, node.ufl_operands)])
        return known[node]

    return visit(ufl.as_ufl(expression))
