"""Pin the images to the versions that are installed here: .venv/bin/python containers/pin.py"""

import tomllib
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

HERE = Path(__file__).resolve().parent
IMAGE = {"python_version": "3.13", "python_full_version": "3.13.5"}


def pins() -> dict[str, str]:
    project = tomllib.loads((HERE.parent / "pyproject.toml").read_text("utf-8"))["project"]
    wanted = [
        Requirement(each) for each in project["dependencies"] + project["optional-dependencies"]["binary"]
    ]
    versions: dict[str, str] = {}
    seen: set[tuple[str, str]] = set()
    while wanted:
        requirement = wanted.pop()
        name = canonicalize_name(requirement.name)
        versions[name] = metadata.version(name)
        for extra in {(name, each) for each in ("", *requirement.extras)} - seen:
            seen.add(extra)
            needs = map(Requirement, metadata.requires(name) or [])
            wanted += [
                each for each in needs if not each.marker or each.marker.evaluate(IMAGE | {"extra": extra[1]})
            ]
    return versions


if __name__ == "__main__":
    lines = [f"{name}=={version}\n" for name, version in sorted(pins().items())]
    (HERE / "requirements.txt").write_text("# Written by pin.py.\n" + "".join(lines), encoding="utf-8")
