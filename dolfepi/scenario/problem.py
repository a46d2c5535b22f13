"""A scenario checked against its model: all that a solver needs to know, with no mesh yet."""

import datetime
import functools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import ufl

from dolfepi.errors import InputError, suggest
from dolfepi.model.declarations import SPACE, Declarations, Integral, Support
from dolfepi.model.declare import Model, declarations_of, load_model
from dolfepi.model.symbolic import NotPointwise, scalarise, to_sympy
from dolfepi.model.terms import Terms
from dolfepi.scenario import values as kinds
from dolfepi.scenario.builder import ValueBuilder, time_of
from dolfepi.scenario.environment import all_needs, is_spatial
from dolfepi.scenario.scenario import Overrides, Scenario, file_of, files_of, folder_of, where
from dolfepi.scenario.schema import Settings
from dolfepi.scenario.validation import validate
from dolfepi.scenario.values import Value

MOST_ROWS = 1_000_000
MOST_STEPS = 1e9


@dataclass(frozen=True)
class FixedValue:
    side: str
    compartment: str
    value: Value


class Problem:
    """Building one reads the model file and raises every error that needs no mesh."""

    def __init__(self, scenario: Scenario, like: "Problem | None" = None) -> None:
        """`like` is a problem with the same model, whose symbolic work is then not repeated."""
        self.scenario = scenario
        self.where = functools.partial(where, scenario)
        self.settings = settings = validate(Settings, scenario.to_dict(), (), self.where)
        self.kind: Literal["mesh", "patches", "mixed"] = (
            "mesh" if settings.domain else "patches" if settings.patches else "mixed"
        )
        same_model = like is not None and like.settings.model == settings.model
        self._model: Declarations = like._model if like and same_model else self._load_model()
        self._defaults: dict[str, Value] = like._defaults if like and same_model else self._default_values()
        self._is_in_days = self._model.time_unit.lower() in ("day", "days", "d")
        self._read_times()
        self.builder = ValueBuilder(
            scenario,
            [*self._model.inputs, *settings.variables],
            self._model.compartments,
            self.start,
            self.end,
            self.origin,
            on_mesh=self.kind == "mesh",
            in_days=self._is_in_days,
        )
        self.values = self._defaults | self._variables() | self._parameters()
        self.initial = self._initial()
        self.fixed: list[FixedValue] = []
        self._boundary_inputs: list[tuple[str, str, str]] = []
        self._read_boundary()
        spatial = frozenset(name for name, needs in all_needs(self.values).items() if is_spatial(needs))
        if (
            like
            and same_model
            and (like.terms.spatial, like._boundary_inputs) == (spatial, self._boundary_inputs)
        ):
            self.terms: Terms = like.terms
        else:
            self.terms = Terms(self._with_boundary_terms(), spatial)
        self.declared = self.terms.declared
        self._check_boundaries_can_act()
        output = settings.output
        self.probes = {
            name: self.builder.point(at, ("output", "probes", name)) for name, at in output.probes.items()
        }
        self.places = {
            name: self.builder.point(at, ("output", "places", name)) for name, at in output.places.items()
        }

    def changed(self, overrides: Overrides) -> "Problem":
        """The problem with some keys set anew. It shares `terms` with this one where they are the same."""
        return Problem(self.scenario.replace(overrides), like=self)

    def input_files(self) -> list[Path]:
        """The model's files and every data file that the scenario names."""
        return list(dict.fromkeys([*self.declared.files, *files_of(self.scenario)]))

    def notes(self) -> list[str]:
        """What the readers of the time series had to say."""
        everything = [*self.values.values(), *self.initial, *(each.value for each in self.fixed)]
        return list(
            dict.fromkeys(note for value in everything for series in value.series for note in series.notes)
        )

    def _load_model(self) -> Declarations:
        source = self.settings.model
        if isinstance(source, str):
            named = file_of(self.scenario, source).absolute() if source.lower().endswith(".py") else source
            source = load_model(named, folder_of(self.scenario), self.where("model"))
        if not isinstance(source, Model):
            raise InputError(f"{self.where('model')}: give a shipped model's name or a .py file, in quotes.")
        declared = declarations_of(source).copy()
        if not declared.compartments:
            raise InputError(
                f"{self.where('model')}: the model has no compartments. Call model.compartments."
            )
        return declared

    def _default_values(self) -> dict[str, Value]:
        names, defaults = self._model.names(), {}
        for parameter in self._model.parameters.values():
            for component, default in parameter.defaults.items():
                place = f"{parameter.origin}, the default of {parameter.name}"
                try:
                    defaults[component] = kinds.symbolic(to_sympy(scalarise(default), names), place)
                except NotPointwise:
                    raise InputError(f"{place}: only t, x and other parameters may appear in it.") from None
        return defaults

    def _read_times(self) -> None:
        time, output = self.settings.time, self.settings.output
        self.origin = time.start if isinstance(time.start, datetime.date) else None
        if self.origin is not None and not self._is_in_days:
            raise InputError(
                f"{self.where('time', 'start')}: a date needs a model in days, and this one's unit is "
                f"'{self._model.time_unit}'. Give a number."
            )
        self.start = time_of(time.start, self.origin, self.where("time", "start"))
        self.end = time_of(time.end, self.origin, self.where("time", "end"))
        span = self.end - self.start
        if span <= 0:
            raise InputError(
                f"{self.where('time', 'end')}: the end must come after the start ({time.start})."
            )
        if time.step is not None and span / time.step > MOST_STEPS:
            raise InputError(
                f"{self.where('time', 'step')}: that is over {MOST_STEPS:.0e} steps. Take a longer step."
            )
        self.every = output.every or _round_interval(span, time.step)
        self.fields_every = output.fields_every or self.every
        for key, interval in (("every", self.every), ("fields_every", self.fields_every)):
            if span / interval > MOST_ROWS:
                raise InputError(
                    f"{self.where('output', key)}: that is over {MOST_ROWS:,} outputs. Write less often."
                )

    def _variables(self) -> dict[str, Value]:
        for name in self.settings.variables:
            taken = name == "t" or name in self._model.parameters or name in self._model.compartments
            if taken or not name.isidentifier():
                raise InputError(
                    f"{self.where('variables', name)}: choose a name that the model does not use, "
                    "made of letters, digits and _."
                )
        return {
            name: self.builder.build(given, ("variables", name))
            for name, given in self.settings.variables.items()
        }

    def _parameters(self) -> dict[str, Value]:
        found = {}
        for name, given in self.settings.parameters.items():
            key = ("parameters", name)
            if name not in self._model.parameters:
                offer = suggest(name, self._model.parameters, "parameters")
                raise InputError(f"{self.where(*key)}: the model has no parameter '{name}'. {offer}")
            components = list(self._model.parameters[name].defaults)
            if len(components) == 1:
                found[name] = self.builder.build(given, key, self._defaults[name])
            elif isinstance(given, list) and len(given) == 2:
                for axis, component in enumerate(components):
                    found[component] = self.builder.build(
                        given[axis], (*key, axis), self._defaults[component]
                    )
            else:
                raise InputError(f"{self.where(*key)}: {name} is a vector. Give a pair, such as [0.3, 0.1].")
        return found

    def _initial(self) -> list[Value]:
        for name in self.settings.initial:
            self.check_compartment(name, "initial", name)
        given = self.settings.initial
        return [
            self.builder.build(given.get(name, 0.0), ("initial", name)) for name in self._model.compartments
        ]

    def check_compartment(self, name: str, *key: str) -> None:
        if name not in self._model.compartments:
            offer = suggest(name, self._model.compartments, "compartments")
            raise InputError(f"{self.where(*key)}: the model has no compartment '{name}'. {offer}")

    def _read_boundary(self) -> None:
        for side, conditions in self.settings.boundary.items():
            if self.kind != "mesh":
                raise InputError(
                    f"{self.where('boundary', side)}: a boundary needs [domain]. Add that, or remove this."
                )
            for name, condition in conditions.items():
                self.check_compartment(name, "boundary", side, name)
                given: dict[str, Any] = condition.model_dump(exclude_none=True)
                for kind, entry in given.items():
                    value = self.builder.build(entry, ("boundary", side, name, kind))
                    if kind == "value":
                        self.fixed.append(FixedValue(side, name, value))
                    else:
                        self.values[f"@{kind}:{side}:{name}"] = value
                        self._boundary_inputs.append((kind, side, name))

    def _with_boundary_terms(self) -> Declarations:
        declared = self._model.copy()
        for kind, side, name in self._boundary_inputs:
            datum = declared.inputs[f"@{kind}:{side}:{name}"] = ufl.Coefficient(SPACE)
            outward = -datum if kind == "flux" else datum * declared.compartments[name]
            support = Support("exterior_facet", (side,))
            place = self.where("boundary", side, name)
            declared.integrals.append(Integral(name, outward * declared.tests[name], support, place))
        return declared

    def _check_boundaries_can_act(self) -> None:
        for side, conditions in self.settings.boundary.items():
            for name in conditions:
                if not self.terms.moves(name):
                    raise InputError(
                        f"{self.where('boundary', side, name)}: {name} does not move, so it takes no boundary "
                        "condition. Remove this, or give it transport with model.weak_form."
                    )


def _round_interval(span: float, step: float | None) -> float:
    """A round interval that gives 100 to 250 rows, and is a whole number of steps."""
    decade = 10.0 ** math.floor(math.log10(span / 100) + 1e-9)
    interval = max(factor * decade for factor in (1, 2, 5) if factor * decade <= span / 100 * (1 + 1e-8))
    return interval if step is None else step * math.ceil(interval / step - 1e-9)
