"""`dolfepi doctor`."""

import dataclasses
import json

import typer

from dolfepi.cli.options import AsJson


def register(app: typer.Typer) -> None:
    @app.command()
    def doctor(as_json: AsJson = False) -> None:
        """Show what is installed, what is missing and how to get it. Exit 1 if no scenario can run."""
        from dolfepi.commands.doctor import doctor

        findings = doctor()
        lacking = [finding.name for finding in findings if finding.required and not finding.ok]
        if as_json:
            print(json.dumps([dataclasses.asdict(finding) for finding in findings], indent=2))
        else:
            for finding in findings:
                state = "ok" if finding.ok else "MISSING" if finding.required else "warning"
                print(f"{state:9}{finding.name:16}{finding.detail}")
                if finding.fix:
                    print(f"{'':25}{finding.fix}")
            print(f"\nNo scenario can run without: {', '.join(lacking)}." if lacking else "\nReady to run.")
        raise typer.Exit(1 if lacking else 0)
