"""Write an estimate's plot."""

import io
import warnings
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
    # Names come from users' files, and a $ in one is not TeX.
    "text.parse_math": False,
    "axes.formatter.use_mathtext": False,
}


def save_plot(findings: Findings, path: Path) -> None:
    import matplotlib
    from matplotlib.figure import Figure

    image = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure = Figure(figsize=(9, 5), layout="constrained")
        findings.draw(figure)
        figure.savefig(image, format=path.suffix[1:].lower(), dpi=120)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(image.getvalue())
    except OSError as error:
        raise InputError(
            f"{path}: cannot write the plot ({error.strerror}). Choose another --plot."
        ) from error
