"""`dolfepi check`."""

import typer

import dolfepi
from dolfepi.cli.options import Overrides, ScenarioName
from dolfepi.cli.remarks import print_remarks

_PATHS = {
    "pointwise": "evaluated at each node by a compiled kernel",
    "linear": "a matrix, assembled once",
    "general": "assembled by DOLFINx in each iteration, which is slower",
    "dropped": "transport, which needs [domain]",
}


def register(app: typer.Typer) -> None:
    @app.command()
    def check(scenario: ScenarioName, overrides: Overrides = None) -> None:
        """Validate a scenario, and show its equations, size and warnings without solving."""
        checked = dolfepi.check(scenario, overrides=overrides)
        print(f"Model {checked.model}")
        for name, terms in checked.equations.items():
            print(f"\nd{name}/dt =" + ("" if any(term.side == "right" for term in terms) else " 0"))
            for side, heading in (("right", None), ("left", "  and on the left, with the test function v:")):
                chosen = [term for term in terms if term.side == side]
                if chosen and heading:
                    print(heading)
                for term in chosen:
                    signed = f"- {term.text[1:]}" if term.text.startswith("-") else f"+ {term.text}"
                    print(f"    {signed:60}  [{term.path}]")
        used = {term.path for terms in checked.equations.values() for term in terms}
        print("", *(f"{path}: {meaning}" for path, meaning in _PATHS.items() if path in used), "", sep="\n")
        size = {
            "mesh": f"{checked.nodes:,} nodes, {checked.cells:,} cells, area {checked.area:,.6g}",
            "patches": f"{checked.nodes:,} patches",
            "mixed": "Well mixed",
        }
        print(f"{size[checked.kind]}; {checked.unknowns:,} unknowns")
        print_remarks(checked.notes, checked.warnings)
        print("The scenario is valid.")
