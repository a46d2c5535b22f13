"""The shape of the package, as docs/architecture.md gives it."""

import ast
import re

from support import ROOT, python

import dolfepi

PACKAGE = ROOT / "dolfepi"


def test_imports_point_one_way():
    table = (
        (ROOT / "docs" / "architecture.md").read_text("utf-8").partition("## Layers")[2].partition("\n## ")[0]
    )
    rows = [
        re.findall(r"`(\w+)`", line.split("|")[1]) for line in table.splitlines() if line.startswith("| `")
    ]
    rank = {name: index for index, name in enumerate(name for row in rows for name in row)}
    upward = []
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text("utf-8"))) if not own.startswith("__") else ():
            if isinstance(node, ast.ImportFrom) and node.module.startswith("dolfepi"):
                targets = node.module.split(".")[1:2] or [
                    each.name for each in node.names if each.name in rank
                ]
                upward += [f"{path.relative_to(ROOT)} → {each}" for each in targets if rank[each] > rank[own]]
    assert upward == []


def test_a_model_loads_without_mpi_or_petsc():
    done = python("-c", "import sys, dolfepi; dolfepi.Model.load('malaria'); print(*sys.modules)")
    assert "ufl" in done.stdout.split()
    assert not {"mpi4py", "petsc4py", "dolfinx"} & set(done.stdout.split())


def test_every_public_name_exists_and_no_subpackage_hides_one():
    assert all(callable(getattr(dolfepi, name)) for name in dolfepi.__all__)
    assert not {path.stem for path in PACKAGE.iterdir()} & set(dolfepi.__all__)
