"""Fill a template and write it, so that a part which cannot be drawn costs only that part."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from dolfepi.reporting import drawing, wording
from dolfepi.reporting.charts import Chart
from dolfepi.reporting.scales import FAINT_LINE, NEVER

_POINTS = 200_000  # for all the curves of a page


class Troubles(list[str]):
    """Sentences about what could not be drawn."""

    def attempt[T](self, part: str, make: Callable[[], T]) -> T | None:
        try:
            return make()
        except Exception as error:
            self.append(f"The report could not draw {part}: {error or type(error).__name__}")
            return None


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(capital=wording.capital, path=drawing.path, ticks=drawing.ticks)
    environment.globals.update(faint=FAINT_LINE, never=NEVER)
    return environment


def draw_all(sections: dict[str, list[Chart]]) -> dict[str, list[tuple[Chart, drawing.Drawn]]]:
    """Lay out each section's charts, sharing the page's allowance of points among all their lines."""
    lines = sum(len(chart.lines) for charts in sections.values() for chart in charts)
    allowance = max(8, _POINTS // max(1, lines))
    return {
        name: [(chart, drawing.draw(chart, allowance)) for chart in charts]
        for name, charts in sections.items()
    }


def write_page(template: str, file: Path, **content: Any) -> None:
    file.write_text(_templates().get_template(template).render(**content), encoding="utf-8", errors="replace")
