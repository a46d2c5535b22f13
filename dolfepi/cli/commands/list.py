"""`dolfepi list`."""

import typer

import dolfepi


def register(app: typer.Typer) -> None:
    @app.command("list")
    def list_shipped() -> None:
        """Show the models, scenarios and meshes that ship."""
        for kind, entries in dolfepi.list().items():
            print(f"{kind.capitalize()}:")
            for name, about in entries.items():
                print(f"  {name:{max(map(len, entries))}}  {about}")
