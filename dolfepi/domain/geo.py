"""Mesh a user's Gmsh script."""

import re
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dolfepi.data.text import read_text
from dolfepi.domain import store
from dolfepi.domain.delaunay import make_delaunay
from dolfepi.domain.geometry import signed_areas
from dolfepi.domain.gmsh_runner import run_gmsh
from dolfepi.domain.quality import quality_notes
from dolfepi.domain.sizing import Sizing
from dolfepi.domain.triangulation import Triangulation
from dolfepi.errors import InputError

_STRING_OR_COMMENT = re.compile(r'("[^"]*")|//[^\n]*|/\*.*?\*/', flags=re.DOTALL)
_INCLUDED = re.compile(r"""\b(?:Include|Merge|ShapeFromFile)\s*[(\[]?\s*["']([^"']+)["']""")
_COMMAND = re.compile(r"\b(SystemCall|NonBlockingSystemCall|System|OnelabRun|ExternalProcess)\b")


def _code(path: Path) -> str:
    return _STRING_OR_COMMENT.sub(lambda match: match[1] or " ", read_text(path))


def script_files(path: Path) -> list[Path]:
    """The script and the files that it includes, however deep."""
    files = [path]
    for file in files:
        if file.suffix.lower() == ".geo" and file.is_file():
            for name in _INCLUDED.findall(_code(file)):
                included = file.parent / name
                if included.is_file() and not any(map(included.samefile, files)):
                    files.append(included)
    return files


def _rough_area(job: dict[str, Any], place: str) -> float:
    """From a coarse mesh; 0 if there is none, since a thin shape may need small cells to mesh at all."""
    try:
        coarse = run_gmsh(job | {"measure": True}, place)
    except InputError:
        return 0.0
    return float(np.abs(signed_areas(coarse.points, coarse.triangles)).sum())


def mesh_script(path: Path, size: float | None, place: str) -> Triangulation:
    """`size`, when given, takes the place of the sizes at the script's points."""
    files = script_files(path)
    scripts = [file for file in files if file.suffix.lower() == ".geo"]

    def build() -> Triangulation:
        for file in scripts:
            if call := _COMMAND.search(re.sub('"[^"]*"', "", _code(file))):
                raise InputError(
                    f"{place}: {file.name} runs other programs ({call[1]}). "
                    "Mesh it with Gmsh, and use the .msh."
                )
        with tempfile.TemporaryDirectory(prefix="dolfepi-") as folder:
            script = _plain_copy(scripts, Path(folder))
            try:
                return _mesh(script, size, place)
            except InputError as error:
                raise InputError(re.sub(re.escape(folder) + r"/\d+/", "", str(error))) from error

    return store.cached(files, [size], build)


def _plain_copy(scripts: list[Path], folder: Path) -> Path:
    """The first script, or a copy if any needs one: Gmsh reads only UTF-8, and skips an unended last line."""
    texts = [read_text(file).removesuffix("\n") + "\n" for file in scripts]
    if all(file.read_bytes() == text.encode() for file, text in zip(scripts, texts, strict=True)):
        return scripts[0].absolute()
    copies = {file.resolve(): folder / str(number) / file.name for number, file in enumerate(scripts)}
    for file, text in zip(scripts, texts, strict=True):
        for name in set(_INCLUDED.findall(text)):
            target = (file.parent / name).resolve()
            text = re.sub(f"[\"']{re.escape(name)}[\"']", f'"{copies.get(target, target)}"', text)
        copies[file.resolve()].parent.mkdir()
        copies[file.resolve()].write_text(text, encoding="utf-8")
    return copies[scripts[0].resolve()]


def _mesh(script: Path, size: float | None, place: str) -> Triangulation:
    options: dict[str, float] = {}
    job = {"script": str(script), "numbers": {}, "options": options}
    if size is not None:
        options |= {"Mesh.MeshSizeFromPoints": 0, "Mesh.MeshSizeFactor": 1}
        options |= {"Mesh.MeshSizeMin": 0, "Mesh.MeshSizeMax": size}
        Sizing(size).check_nodes(_rough_area(job, place), 0, place)
    mesh = make_delaunay(run_gmsh(job, place))
    return replace(mesh, notes=(*mesh.notes, *quality_notes(mesh)))
