"""PETSc options for one solver: dolfepi's, then PETSC_OPTIONS, then the scenario's."""

import itertools
import shlex
from collections.abc import Mapping
from typing import Any

from petsc4py import PETSc

from dolfepi.errors import InputError

_SOLVER_PREFIXES = ("snes_", "npc_", "ksp_", "pc_", "sub_", "mg_", "mat_", "fieldsplit_")
# These mean the same to the nodal sweeps as to Newton's method.
_FOR_ANY_SOLVER = ("snes_monitor", "snes_converged_reason", "snes_view", "snes_max_it")
_numbers = itertools.count()


class SolverOptions:
    def __init__(self, given: Mapping[str, Any] | str, where: str) -> None:
        self.where = where
        self.users = {
            name: value
            for name, value in PETSc.Options().getAll().items()
            if name.startswith(_SOLVER_PREFIXES)
        }
        for name, value in (_split(given, where) if isinstance(given, str) else given).items():
            if isinstance(value, dict | list):
                raise InputError(f"{where}: the value of {name} must be text, a number, true or false.")
            self.users[name.lstrip("-")] = value
        self._inserted: list[tuple[str, str]] = []
        self._used: set[str] = set()

    @property
    def want_newton(self) -> bool:
        return any(
            name.startswith(_SOLVER_PREFIXES) and not name.startswith(_FOR_ANY_SOLVER) for name in self.users
        )

    def configure(self, solver: Any, defaults: Mapping[str, Any]) -> None:
        """Give `solver` a prefix of its own, and the options under it."""
        prefix = f"dolfepi{next(_numbers)}_"
        database = PETSc.Options(prefix)
        for name, value in {**defaults, **self.users}.items():
            database[name] = None if value == "" else value
            self._inserted.append((prefix, name))
        solver.setOptionsPrefix(prefix)
        try:
            solver.setFromOptions()
        except PETSc.Error as error:
            raise self.refusal(error) from None

    def refusal(self, error: Exception) -> InputError:
        reason = " ".join(line.partition("] ")[2] for line in str(error).splitlines()[-2:])
        return InputError(f"{self.where}: PETSc cannot work with {self.users}. {reason}")

    def unused(self) -> list[str]:
        self._used |= {name for prefix, name in self._inserted if PETSc.Options(prefix).used(name)}
        return [name for name in self.users if name not in self._used]

    def close(self) -> None:
        self.unused()
        for prefix, name in self._inserted:
            PETSc.Options(prefix).delValue(name)
        self._inserted = []


def _split(text: str, where: str) -> dict[str, str]:
    options: dict[str, str] = {}
    name = None
    for word in shlex.split(text):
        if word[:1] == "-" and word[1:2].isalpha():
            options[name := word] = ""
        elif name is None:
            raise InputError(f"{where}: '{word}' follows no option. Write them as -name value.")
        else:
            options[name], name = word, None
    return options
