"""`dolfepi.new`: a model and a scenario to start from."""

import json
import re
import tomllib
from pathlib import Path

from mpi4py import MPI

from dolfepi.errors import InputError, suggest
from dolfepi.model.declare import declarations_of, load_model
from dolfepi.model.loading import shipped_models
from dolfepi.parallel import on_root
from dolfepi.scenario.reading import shipped_scenarios
from dolfepi.scenario.scenario import Scenario, files_of

_STARTER = Path(__file__).resolve().parent.parent / "starter" / "scenario.toml"
_SCENARIO = "scenario.toml"


def new(name: str | Path, *, source: str | None = None) -> Path:
    """Write a model and a scenario that run at once into the folder `name`, and return the scenario's path.

    `source` is a shipped model or scenario to copy, such as "malaria" or "malaria/rectangle". Without it the
    model is SIR with diffusion. No file is ever overwritten.
    """
    if not str(name).strip():
        raise InputError("give the new model a name, as in `dolfepi new measles`.")
    folder = Path(name).expanduser()
    on_root(MPI.COMM_WORLD, lambda: _write(folder, _copies(_find(source), folder.resolve().name)))
    return folder / _SCENARIO


def _find(source: str | None) -> Path:
    if source is None:
        return _STARTER
    scenarios = shipped_scenarios()
    if source in scenarios:
        return scenarios[source]
    model = source.partition("/")[0]
    own = {name: path for name, path in scenarios.items() if name.startswith(f"{model}/")}
    if not own or source.rstrip("/") != model:
        offer = suggest(source, own, "scenarios") if own else suggest(model, shipped_models(), "models")
        raise InputError(f"--from {source}: no such model or scenario ships. {offer}")
    # A model's main scenario is the one on a mesh with the plainest name.
    return min(
        own.values(),
        key=lambda path: ("domain" not in tomllib.loads(path.read_text("utf-8")), len(path.stem)),
    )


def _copies(original: Path, name: str) -> dict[Path, bytes]:
    """The scenario, its model and its data, by their paths in the new folder."""
    scenario, text = Scenario.load(original), original.read_text("utf-8")
    declared = declarations_of(load_model(scenario.to_dict()["model"], original.parent, str(original)))
    main = declared.files[-1]
    copies = {Path(each.name): each.read_bytes() for each in declared.files if each.parent == main.parent}
    copies[Path(main.name)] = re.sub(
        rf'(Model\(|name=)"{re.escape(declared.name)}"',
        lambda found: found[1] + json.dumps(name, ensure_ascii=not name.isprintable()),
        main.read_text("utf-8"),
        count=1,
    ).encode()
    for file in files_of(scenario):
        if file != main:
            written, copy = file.relative_to(original.parent), Path("data", file.name)
            text = text.replace(f'"{written.as_posix()}"', f'"{copy.as_posix()}"')
            copies[copy] = file.read_bytes()
            if (credits := file.with_name("SOURCES.md")).exists():
                copies[copy.with_name(credits.name)] = credits.read_bytes()
    text = re.sub(r'^model = ".*"', f'model = "{main.name}"', text, count=1, flags=re.MULTILINE)
    return copies | {Path(_SCENARIO): text.encode()}


def _write(folder: Path, copies: dict[Path, bytes]) -> None:
    try:
        taken = [str(path) for path in copies if (folder / path).exists(follow_symlinks=False)]
        if taken:
            raise InputError(f"{folder}: this already holds {', '.join(taken)}. Choose another name.")
        for path, content in copies.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            with (folder / path).open("xb") as file:
                file.write(content)
    except OSError as error:
        raise InputError(f"{folder}: cannot write here ({error.strerror}). Choose another name.") from error
