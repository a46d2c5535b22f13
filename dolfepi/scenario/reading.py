"""TOML text to data: scenario files, `--set`, and the line on which a key stands."""

import re
import tomllib
from pathlib import Path
from typing import Any

from dolfepi.errors import InputError, suggest
from dolfepi.places import FORMS
from dolfepi.scenario.validation import Key

LARGEST_FILE = 20_000_000

_HINTS = (
    (r"[“”„‘’«»]", 'Use straight quotes: "like this".'),
    (r"=\s*[-+]?\d+,\d+([eE][-+]?\d+)?\s*(#.*)?$", "Write decimals with a point: 0.5, not 0,5."),
    (r"=\s*[-+]?\.\d|\d\.(\s|$|[,\]])", "A number needs a digit on each side of its point: 0.5, 5.0."),
    (r'"[^"]*\\', "In a path, write / for each backslash."),
    (r"=\s*\d{1,2}[./-]\d{1,2}[./-]\d{2,4}", "Write a date as year-month-day: 2026-03-01."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"[−–—]", "Write a minus sign as a plain hyphen."),
    (r"""=\s*[^\s"'\[{][^"]*[A-Za-z*/^(]""", 'Text and expressions need quotes: "0.2 + 0.1*cos(t)".'),
)


def shipped_scenarios() -> dict[str, Path]:
    return {f"{path.parent.name}/{path.stem}": path for path in sorted(FORMS.glob("*/*.toml"))}


def find_scenario(source: str | Path) -> tuple[str, Path]:
    """The name and the file of a scenario. A file on disk comes before a shipped scenario."""
    path, shipped = Path(source).expanduser(), shipped_scenarios()
    if path.is_file():
        if path.suffix.lower() == ".py":
            raise InputError(
                f'{path}: this is a model. Give a scenario: a .toml file with model = "{path.name}".'
            )
        # The files that `new` and `fit` write are all called alike, so their folders tell them apart.
        folder = path.resolve().parent.name
        return {"scenario": folder, "fitted": f"{folder}-fitted"}.get(path.stem) or path.stem, path
    if str(source) in shipped:
        return str(source), shipped[str(source)]
    nearby = [str(each) for each in sorted((path if path.is_dir() else path.parent).glob("*.toml"))]
    raise InputError(
        f"{source}: there is no such scenario file, and no shipped scenario of that name. "
        f"{suggest(str(source), [*nearby, *shipped], 'scenarios')} `dolfepi list` shows what ships."
    )


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    # Word processors and web pages leave no-break spaces, which look like any other.
    text = re.sub("[\u00a0\u202f]", " ", text)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: the nesting is too deep for a scenario.") from None
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        number = int(found[1]) if found else text.rstrip().count("\n") + 1
        line = text.split("\n")[number - 1].strip()[:200]
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "")
        problem = re.sub(r" \(at .*\)$", "", str(error))
        raise InputError(f"{path}, line {number}: not valid TOML ({problem}). {hint}\n    {line}") from None


def parse_key(text: str) -> Key:
    """`initial.I.foci.0.value` as its parts. A part may be quoted, as in TOML."""
    try:
        table = tomllib.loads(re.sub(r"\[(\d+)\]", r".\1", _quote_foreign(text)) + " = 0")
    except tomllib.TOMLDecodeError:
        raise InputError(f"'{text}' is not a key. Write section.key, such as parameters.beta.") from None
    parts = []
    while isinstance(table, dict):
        ((part, table),) = table.items()
        parts.append(part)
    return tuple(parts)


def _quote_foreign(key: str) -> str:
    if '"' in key or "'" in key:
        return key
    return ".".join(part if part.isascii() else f'"{part.strip()}"' for part in key.split("."))


def parse_override(text: str) -> tuple[str, Any]:
    """`section.key=value`. What is no TOML value counts as text, since the shell has eaten its quotes."""
    key, equals, value = text.partition("=")
    if not equals or not value.strip():
        raise InputError(f"--set {text}: write section.key=value, such as --set parameters.beta=0.4.")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError as error:
        if value.strip()[0] in "[{\"'":
            raise InputError(f"--set {text}: the value is not valid TOML ({error}).") from None
        return key.strip(), value.strip()


def line_of(text: str, key: Key) -> int | None:
    """The line that comes nearest to defining `key`."""

    def parts(dotted: str) -> list[str]:
        return [part.strip().strip("\"'") for part in dotted.split(".")]

    wanted, section, best = [str(part) for part in key], [], (0, None)
    for number, line in enumerate(text.split("\n"), start=1):
        if header := re.match(r"\s*\[+([^\],]+)\]+\s*(#|$)", line):
            path = section = parts(header[1])
        elif assignment := re.match(r"\s*([^=#{]+)=", line):
            path = section + parts(assignment[1])
        else:
            continue
        shared = min(len(path), len(wanted))
        if path[:shared] == wanted[:shared] and shared > best[0]:
            best = (shared, number)  # type: ignore[assignment]
    return best[1]
