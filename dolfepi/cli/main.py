"""The `dolfepi` program: build the commands, run one, and turn errors into exit codes."""

import io
import os
import pkgutil
import sys
import traceback
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module

import typer

from dolfepi import __version__, job
from dolfepi.cli import commands
from dolfepi.errors import DolfepiError


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"dolfepi {__version__}")
        raise typer.Exit


def _build() -> typer.Typer:
    app = typer.Typer(
        add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False
    )

    @app.callback()
    def program(
        version: bool = typer.Option(False, "--version", callback=_show_version, help="Show the version."),
        debug: bool = typer.Option(False, "--debug", help="Show a traceback with an error."),
    ) -> None:
        """Epidemics that spread in space. Start with: dolfepi run malaria/sofala"""

    for module in pkgutil.iter_modules(commands.__path__):
        import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def _ending_together() -> AbstractContextManager[None]:
    """Commands that never start MPI do not pay for it here."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not mpi.Is_initialized() or mpi.COMM_WORLD.size == 1:
        return nullcontext()
    from dolfepi.parallel import ending_together

    return ending_together(mpi.COMM_WORLD)


def _run_command() -> None:
    try:
        _build()(args=[word for word in sys.argv[1:] if word != "--debug"], prog_name="dolfepi")
    except Exception:
        with _ending_together():
            raise


def main() -> None:
    job.program_begins()
    threads = os.environ.get("OMP_NUM_THREADS") or "1"
    for name in job.THREAD_VARIABLES:
        os.environ.setdefault(name, threads)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a batch job's locale may be ASCII
    if job.launched_as()[0] > 0:
        sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: PTH123, SIM115
    try:
        _run_command()
    except Exception as error:
        if "--debug" in sys.argv:
            traceback.print_exc()
        if isinstance(error, DolfepiError):
            print(f"dolfepi: {error}", file=sys.stderr)
            sys.exit(error.exit_code)
        print(f"dolfepi: {type(error).__name__}: {error}\nRun with --debug to see where.", file=sys.stderr)
        sys.exit(1)
