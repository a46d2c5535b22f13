"""The manual's pages say what the program does."""

import re

import pytest
from pages import run_page
from support import ROOT

from dolfepi.scenario import schema


@pytest.mark.parametrize(
    "page", ["README.md", *(f"docs/{name}.md" for name in ("scenarios", "commands", "thresholds", "sweeps"))]
)
def test_the_page_runs(page, tmp_path):
    assert run_page(page, tmp_path)


def test_every_link_leads_somewhere():
    broken = []
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            headings = (
                re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M) if anchor and target.exists() else []
            )
            slugs = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
            if not target.exists() or (anchor and anchor not in slugs):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []


def test_every_scenario_key_is_documented():
    pages = ("scenarios", "meshes", "patches", "tables")
    words = set(
        re.findall(r"\w+", "".join((ROOT / "docs" / f"{page}.md").read_text("utf-8") for page in pages))
    )
    sections = [
        each for each in vars(schema).values() if isinstance(each, type) and issubclass(each, schema.Section)
    ]
    assert {key for section in sections for key in section.model_fields} - words == set()
