"""Write an estimate's plot."""

import io
from pathlib import Path
from typing import Any

from dolfepi.errors import InputError
from dolfepi.inference.estimates.result import Findings

FORMATS = (".png", ".svg", ".pdf")
_STYLE: dict[Any, Any] = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "legend.frameon": False,
    "axes.formatter.use_mathtext": False,
}


def save_plot(findings: Findings, path: Path) -> None:
    import matplotlib

    from dolfepi.reporting.sheets import PLAIN_TEXT, allowing_missing_glyphs, new_sheet

    image = io.BytesIO()
    with matplotlib.rc_context(PLAIN_TEXT | _STYLE), allowing_missing_glyphs():
        figure = new_sheet(9, 5)
        findings.draw(figure)
        figure.savefig(image, format=path.suffix[1:].lower(), dpi=120)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(image.getvalue())
    except OSError as error:
        raise InputError(
            f"{path}: cannot write the plot ({error.strerror}). Choose another --plot."
        ) from error
