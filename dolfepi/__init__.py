"""Epidemics that spread in space: write the model once, run it on a map, on patches or well mixed."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dolfepi.errors import DolfepiError, InputError, SolveError, Stopped

if TYPE_CHECKING:
    from dolfepi.commands.analyze import analyze
    from dolfepi.commands.check import check
    from dolfepi.commands.doctor import doctor
    from dolfepi.commands.estimate import estimate
    from dolfepi.commands.fit import fit
    from dolfepi.commands.list import list
    from dolfepi.commands.mesh import mesh
    from dolfepi.commands.new import new
    from dolfepi.commands.open import Result, open
    from dolfepi.commands.report import report
    from dolfepi.commands.run import run
    from dolfepi.commands.sweep import sweep
    from dolfepi.model.declare import Model
    from dolfepi.scenario.scenario import Scenario

__version__ = "0.1.0"

__all__ = [
    "DolfepiError",
    "InputError",
    "Model",
    "Result",
    "Scenario",
    "SolveError",
    "Stopped",
    "analyze",
    "check",
    "doctor",
    "estimate",
    "fit",
    "list",
    "mesh",
    "new",
    "open",
    "report",
    "run",
    "sweep",
]

_CLASSES = {"Model": "model.declare", "Result": "commands.open", "Scenario": "scenario.scenario"}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `dolfepi --help` and model files do not pay for MPI, PETSc or VTK.
    if name not in __all__:
        raise AttributeError(f"module 'dolfepi' has no attribute {name!r}")
    return getattr(import_module("dolfepi." + _CLASSES.get(name, f"commands.{name}")), name)
