"""What every Matplotlib figure starts from."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

# Users' names are text, even with dollar signs in them.
PLAIN_TEXT: dict[Any, Any] = {"text.parse_math": False, "text.usetex": False}
STYLE: dict[Any, Any] = PLAIN_TEXT | {"font.size": 9, "axes.titlelocation": "left"}


class _Sheet(Figure):
    def _repr_png_(self) -> bytes:
        """Notebooks show it even if pyplot was never imported."""
        stream = io.BytesIO()
        self.savefig(stream, format="png")
        return stream.getvalue()


def new_sheet(width: float, height: float, dpi: float | None = None) -> Figure:
    """An empty figure, measured in inches, that needs no display."""
    sheet = _Sheet((width, height), dpi=dpi, layout="constrained")
    FigureCanvasAgg(sheet)
    return sheet


@contextmanager
def allowing_missing_glyphs() -> Iterator[None]:
    """A name in a script that the font lacks is drawn as boxes, without a warning for each letter."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield
