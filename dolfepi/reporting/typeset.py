"""Typeset LaTeX as inline SVG with Matplotlib's mathtext, so that a page needs no fonts or scripts for it."""

import re
import warnings

from markupsafe import Markup
from matplotlib import rc_context
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import TextToPath

_EM = TextToPath.FONT_SCALE
_TOKEN = re.compile(r"\\left\b|\\right\b|\\[A-Za-z]+|\\.|.", re.DOTALL)
_PRODUCT = re.compile(
    r"(?<=[\w}])(?<!\\left)(?<!\\right)(?<!\\nabla)(?<!\\partial) (?!\\right|\\cdot)(?=\\?[A-Za-z])"
)
_COMMANDS = {int(Path.MOVETO): "M", int(Path.LINETO): "L", int(Path.CURVE3): "Q", int(Path.CURVE4): "C"}


def terms(latex: str) -> list[str]:
    """The formula cut before each outermost +, − and =, where a narrow page may break the line."""
    pieces, depth = [""], 0
    for token in _TOKEN.findall(latex):
        depth += (token in ("{", r"\left", "(", "[")) - (token in ("}", r"\right", ")", "]"))
        if depth == 0 and token in "+-=" and pieces[-1].strip(" +-="):
            pieces.append("")
        pieces[-1] += token
    return [piece.strip() for piece in pieces]


class Typesetter:
    """Sets formulas, keeping one copy of each glyph for the page's `<defs>`."""

    def __init__(self) -> None:
        self.failures = 0
        self._converter = TextToPath()
        self._font = FontProperties(family="STIXGeneral", math_fontfamily="stix", size=_EM)
        self._glyphs: dict[str, tuple[int, Path]] = {}
        self._done: dict[str, Markup] = {}

    def __call__(self, latex: str) -> Markup:
        try:
            pieces = [self._piece(piece, follows=index > 0) for index, piece in enumerate(terms(latex))]
        except (ValueError, RecursionError, Warning):
            self.failures += 1
            return Markup('<code class="untypeset">{}</code> <small>(not typeset)</small>').format(latex)
        return Markup('<span class="math" role="math" aria-label="{}">{}</span>').format(
            latex, Markup(" ").join(pieces)
        )

    def definitions(self) -> Markup:
        def outline(glyph: Path) -> str:
            return "".join(
                _COMMANDS[int(code)] + " ".join(f"{value:.1f}" for value in points)
                if code in _COMMANDS
                else "Z"
                for points, code in glyph.iter_segments(simplify=False)
            )

        return Markup(
            "".join(f'<path id="g{n}" d="{outline(glyph)}"/>' for n, glyph in self._glyphs.values())
        )

    def _piece(self, latex: str, *, follows: bool) -> Markup:
        latex = _PRODUCT.sub(r"\\,", latex)  # or `Iv S` would read as three factors
        # Fractions at full size, as in a displayed equation. The empty group makes a leading sign binary.
        source = "$" + "{}" * follows + latex.replace(r"\frac", r"\dfrac").replace("$", r"\$") + "$"
        if source not in self._done:
            self._done[source] = self._set(source)
        return self._done[source]

    def _set(self, source: str) -> Markup:
        with rc_context({"text.usetex": False}), warnings.catch_warnings():
            warnings.filterwarnings("error", "Glyph")
            placed, outlines, rules = self._converter.get_glyphs_mathtext(self._font, source)
            width, height, depth = self._converter.get_text_width_height_descent(
                source, self._font, ismath=True
            )
        for key, (vertices, codes) in outlines.items():
            glyph = Path(vertices, codes) if len(vertices) else Path([(0, 0)], [Path.MOVETO])
            self._glyphs.setdefault(key, (len(self._glyphs), glyph))
        shapes = [
            f'<use href="#g{self._glyphs[key][0]}" transform="translate({x:.0f} {y:.0f})scale({size:.2f})"/>'
            for key, x, y, size in placed
        ]
        for corners, _ in rules:
            shapes.append('<path d="M' + " ".join(f"{x:.1f} {y:.1f}" for x, y in corners[:4]) + 'Z"/>')
        return Markup(
            f'<svg viewBox="0 {depth - height:.0f} {width:.0f} {height:.0f}" '
            f'style="width:{width / _EM:.2f}em;vertical-align:{-depth / _EM:.2f}em">'
            f'<g transform="scale(1 -1)">{"".join(shapes)}</g></svg>'
        )
