"""Run the fenced blocks of a page in docs/, so that the page cannot drift from the program.

The words after a fence say what a block is for:

    ```sh                    commands, run by bash, which must all succeed
    ```python                a script
    ```toml file=a/b.toml    written to that file, whatever the language; `append=a/b.toml` adds to it
    ```text output           lines that the previous block printed, in order; `...` stands for any text
    ```sh skip               only shown, as is any other block
"""

import os
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from support import ROOT

_FENCE = re.compile(r"^```(\w*)([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
_RUNNERS = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}


@dataclass(frozen=True)
class Block:
    where: str
    language: str
    options: dict
    text: str


def blocks(page):
    """`page` is relative to the repository, such as "docs/tutorial.md"."""
    text = (ROOT / page).read_text("utf-8")
    return [
        Block(
            f"{page}, line {text.count('\n', 0, found.start()) + 1}",
            found[1],
            dict(word.partition("=")[::2] for word in found[2].split()),
            found[3],
        )
        for found in _FENCE.finditer(text)
    ]


def run_page(page, folder, timeout=600):
    """Follow the page from top to bottom. Each block starts in `folder`. Returns each process that ran."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    ran = []
    for block in blocks(page):
        if target := block.options.get("file") or block.options.get("append"):
            path = Path(folder, target)
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("a" if "append" in block.options else "w", encoding="utf-8") as file:
                file.write(block.text)
        elif "output" in block.options:
            _assert_printed(block, ran[-1].stdout + ran[-1].stderr)
        elif block.language in _RUNNERS and "skip" not in block.options:
            done = subprocess.run(
                [*_RUNNERS[block.language], block.text],
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                timeout=timeout,
            )
            assert done.returncode == 0, f"{block.where}: exit {done.returncode}\n{done.stdout}{done.stderr}"
            ran.append(done)
    assert ran, f"{page} has nothing to run"
    return ran


def _assert_printed(block, printed):
    remaining = iter(" ".join(line.split()) for line in printed.splitlines())
    for line in filter(str.strip, block.text.splitlines()):
        pattern = ".*".join(map(re.escape, " ".join(line.split()).split("...")))
        found = any(re.fullmatch(pattern, each) for each in remaining)
        assert found, f"{block.where}: expected the line\n{line}\nin\n{printed}"
