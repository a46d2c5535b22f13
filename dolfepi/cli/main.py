"""The `dolfepi` program: build the commands, run one, and turn errors into exit codes."""

import io
import os
import pkgutil
import sys
import traceback
from importlib import import_module

import typer

from dolfepi import __version__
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


def _launcher_rank() -> int:
    """The rank, read without starting MPI: commands that never use it must still speak once."""
    for name in ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK"):
        if name in os.environ:
            return int(os.environ[name])
    return 0


def _abort_other_ranks() -> None:
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is not None and mpi.COMM_WORLD.size > 1:
        sys.stderr.flush()
        mpi.COMM_WORLD.Abort(1)


def main() -> None:
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    debug = "--debug" in sys.argv
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a batch job's locale may be ASCII
    own_stderr = sys.stderr
    if _launcher_rank() > 0:
        sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: PTH123, SIM115
    try:
        _build()(args=[word for word in sys.argv[1:] if word != "--debug"], prog_name="dolfepi")
    except DolfepiError as error:
        if debug:
            traceback.print_exc()
        print(f"dolfepi: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except Exception as error:
        # Only this rank may know, so it speaks, and it takes the others down with it.
        sys.stderr = own_stderr
        if debug:
            traceback.print_exc()
        print(f"dolfepi: {type(error).__name__}: {error}\nRun with --debug to see where.", file=sys.stderr)
        _abort_other_ranks()
        sys.exit(1)
