"""`dolfepi.list`: what ships."""

import ast
import tomllib

from dolfepi.domain.shipped import shipped_meshes
from dolfepi.model.loading import shipped_models
from dolfepi.scenario.reading import shipped_scenarios


def list() -> dict[str, dict[str, str]]:
    """The shipped `models`, `scenarios` and `meshes`, each as its name and a sentence about it."""
    models = {
        name: ast.get_docstring(ast.parse(path.read_text("utf-8"))) for name, path in shipped_models().items()
    }
    scenarios = {
        name: tomllib.loads(path.read_text("utf-8")).get("description")
        for name, path in shipped_scenarios().items()
    }
    return {
        "models": {name: _first_sentence(text) for name, text in models.items()},
        "scenarios": {name: _first_sentence(text) for name, text in scenarios.items()},
        "meshes": shipped_meshes(),
    }


def _first_sentence(text: str | None) -> str:
    paragraph = " ".join((text or "").strip().split("\n\n")[0].split())
    return paragraph.split(". ")[0].rstrip(".")
