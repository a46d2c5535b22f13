"""Write docs/validation.md: `python benchmarks/validation.py`. It exits with 1 if a figure misses its tolerance."""

import sys
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from theses import avian_influenza, climate_malaria, dengue, malaria, oliva_sallum
from theses.checks import Check

THESES = (malaria, avian_influenza, oliva_sallum, dengue, climate_malaria)
PAGE = Path(__file__).resolve().parent.parent / "docs" / "validation.md"
INTRODUCTION = """# Validation

dolfepi ships the models of five theses. For each figure, the tables give what the thesis published, what an
independent solution of its equations gives (recomputed), and what dolfepi gives. The error is dolfepi's against the
recomputed value: the largest in the row, and relative unless marked "abs.". A blank means that nothing was published.
Where the first two columns differ, the errata say why. R0² is the square of [`r0`](thresholds.md#r0).

{summary} To compute them again and rewrite this page:

```sh
.venv/bin/python benchmarks/validation.py
```
"""


def listed(values: Any) -> str:
    return ", ".join(f"{each:.8g}" for each in np.atleast_1d(values))


def row(check: Check) -> tuple[str, bool]:
    found = check.compute()
    error, kind = check.error(found), " abs." if check.absolute else ""
    met = error <= check.tolerance
    shown = f"{error:.1e}{kind}" if met else f"**{error:.1e}{kind}: missed**"
    cells = [
        check.quantity,
        check.published,
        listed(check.recomputed),
        listed(found),
        shown,
        f"{check.tolerance:g}",
    ]
    return f"| {' | '.join(cells)} |", met


def main() -> int:
    lines, verdicts = [], []
    for thesis in THESES:
        lines += [f"## {thesis.TITLE}", "", textwrap.fill(thesis.SOURCE, 120), ""]
        lines += ["| quantity | published | recomputed | dolfepi | error | tolerance |", "| --- " * 6 + "|"]
        for check in thesis.CHECKS:
            text, met = row(check)
            lines.append(text)
            verdicts.append(met)
            if not met:
                print(text, file=sys.stderr)
        lines += ["", "Errata:", ""]
        lines += [
            textwrap.fill(each, 120, initial_indent="- ", subsequent_indent="  ") for each in thesis.ERRATA
        ]
        lines.append("")
    summary = f"{sum(verdicts)} of the {len(verdicts)} rows are within their tolerance."
    PAGE.write_text("\n".join([INTRODUCTION.format(summary=summary), *lines]), encoding="utf-8")
    print(f"{PAGE}: {summary}")
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
