"""Find a model file and run it, pointing any error at its line."""

import sys
import traceback
from pathlib import Path
from typing import Any

from dolfepi.data.text import read_text
from dolfepi.errors import InputError, suggest
from dolfepi.model.hints import hint_for
from dolfepi.model.placeholders import MODEL_MODULE
from dolfepi.places import FORMS

_being_run: list[Path] = []


def shipped_models() -> dict[str, Path]:
    return {path.parent.name: path for path in sorted(FORMS.glob("*/model.py"))}


def find_model(source: str | Path, folder: Path, where: str) -> Path:
    shipped = shipped_models()
    if isinstance(source, str) and source in shipped:
        return shipped[source]
    path = folder / Path(source).expanduser()
    if path.suffix.lower() != ".py":
        raise InputError(
            f"{where}: '{source}' is neither a shipped model nor a .py file. "
            + suggest(str(source), shipped, "shipped models")
        )
    if not path.is_file():
        neighbours = sorted(each.name for each in path.parent.glob("*.py"))
        raise InputError(
            f"{where}: there is no file {path}. {suggest(path.name, neighbours, '.py files there')}"
        )
    return path


def run_model_file(path: Path) -> dict[str, Any]:
    """The names that the file defines. It can import the modules beside it."""
    if path.resolve() in _being_run:
        raise InputError(f"{path}: the model loads itself. Model.load needs another model's name or file.")
    names: dict[str, Any] = {"__name__": MODEL_MODULE, "__file__": str(path)}
    source = read_text(path)
    _being_run.append(path.resolve())
    sys.path.append(str(path.parent))
    imported = set(sys.modules)
    try:
        exec(compile(source, str(path), "exec"), names)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(_point_at_line(error, path, source)) from error
    finally:
        sys.path.remove(str(path.parent))
        _being_run.pop()
        # A module beside the file may hold the model itself, and may have been edited by the next time.
        for name in set(sys.modules) - imported:
            if getattr(sys.modules[name], "__file__", None) == str(path.absolute().with_name(f"{name}.py")):
                del sys.modules[name]
    return names


def _point_at_line(error: BaseException, path: Path, source: str) -> str:
    if isinstance(error, SyntaxError) and error.filename == str(path):
        line, problem = error.lineno or 1, error.msg
    else:
        frames = [each for each in traceback.extract_tb(error.__traceback__) if each.filename == str(path)]
        line = (frames[-1].lineno if frames else None) or 1
        problem = "".join(traceback.format_exception_only(error)).strip()[:300]
        if hint := hint_for(error):
            problem = f"{problem.split('. Did you mean')[0].rstrip('.')}. {hint}"
    text = source.split("\n")[line - 1 : line]
    return f"{path}, line {line}: {problem}" + "".join(f"\n    {each.strip()}" for each in text)
