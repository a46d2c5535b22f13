"""`Model`: the words in which a model file is written."""

import inspect
import math
from pathlib import Path
from typing import Any

import ufl
from ufl.algorithms.analysis import extract_type
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives
from ufl.algorithms.check_arities import ArityMismatch, check_integrand_arity
from ufl.core.expr import Expr

from dolfepi.errors import InputError, suggest
from dolfepi.model.declarations import (
    MEASURES,
    PLANE,
    SPACE,
    TIME,
    Declarations,
    Flow,
    Integral,
    Parameter,
    Quantity,
)
from dolfepi.model.loading import find_model, run_model_file
from dolfepi.model.measures import NamedMeasure, support_of
from dolfepi.model.placeholders import Field
from dolfepi.model.validity import flaw_in

_TABLE_COLUMNS = ("t", "probe", "region", "date")


class Model:
    """Compartments, the flows between them, and a weak form for how each moves.

    A model holds no mesh, time scheme or solver. `t`, `x`, `normal`, `dx`, `ds` and `dS` are UFL objects.
    """

    t = TIME
    x = ufl.SpatialCoordinate(PLANE)
    normal = ufl.FacetNormal(PLANE)
    dx = NamedMeasure("dx")
    ds = NamedMeasure("ds")
    dS = NamedMeasure("dS")

    def __init__(self, name: str, time_unit: str = "day", length_unit: str = "km") -> None:
        self._declared = Declarations(str(name), str(time_unit), str(length_unit))

    @classmethod
    def load(cls, source: str | Path, name: str | None = None) -> "Model":
        """A fresh copy of a shipped model, or of a .py file beside the caller, to use or to add to."""
        return load_model(source, Path(_caller()[0]).parent, _origin(), name)

    @property
    def name(self) -> str:
        return self._declared.name

    def __getitem__(self, name: str) -> Expr:
        """The compartment, parameter or quantity of that name."""
        declared = self._declared
        known = {key: quantity.expression for key, quantity in declared.quantities.items()}
        known |= {key: self._expression_of(each) for key, each in declared.parameters.items()}
        known |= declared.compartments
        if name not in known:
            raise _error(f"the model has no '{name}'. {suggest(name, known)}")
        return known[name]

    def compartments(self, names: str) -> tuple[ufl.Coefficient, ...]:
        """Declare compartments, such as "S I R". The result is always a tuple."""
        words = names.replace(",", " ").split() if isinstance(names, str) else list(names)
        if not words:
            raise _error('name at least one compartment, as in model.compartments("S I R").')
        declared = self._declared
        for name in words:
            self._check_symbol(name)
            self._check_column(name)
            declared.tests[name] = ufl.Argument(SPACE, 0, part=len(declared.compartments))
            declared.compartments[name] = Field(SPACE)
        return tuple(declared.compartments[name] for name in words)

    def parameter(self, name: str, default: Any, doc: str = "") -> Expr:
        """Declare a number or a pair that a scenario may replace. The default may use `t`, `x` and parameters."""
        self._check_symbol(name)
        if not isinstance(doc, str):
            raise _error(
                f"after the default of '{name}' comes its description, not {doc!r}. "
                "Write decimals with a point, and a vector in brackets: (0.3, 0.1)."
            )
        if isinstance(default, str):
            raise _error(f"the default of '{name}' is text. In a model file, leave the quotes out.")
        if len(getattr(default, "ufl_shape", ())) > 1 or _is_nested(default):
            raise _error(f"'{name}' is a tensor. Declare its entries, and join them with ufl.as_matrix.")
        is_pair = isinstance(default, tuple | list) or getattr(default, "ufl_shape", None) == (2,)
        is_pair = is_pair or getattr(default, "shape", None) == (2,)
        if is_pair and len(default) != 2:
            raise _error(f"the default of '{name}' has {len(default)} entries; a vector has two.")
        entries = {f"{name}[{axis}]": default[axis] for axis in (0, 1)} if is_pair else {name: default}
        defaults = {key: self._scalar(entry, f"the default of '{name}'") for key, entry in entries.items()}
        states = set(self._declared.compartments.values())
        if any(states & extract_type(each, ufl.Coefficient) for each in defaults.values()):
            raise _error(f"the default of '{name}' uses a compartment. Use model.quantity for that.")
        self._declared.inputs |= {key: Field(SPACE) for key in defaults}
        parameter = self._declared.parameters[name] = Parameter(name, defaults, doc, _origin())
        return self._expression_of(parameter)

    def flow(self, source: Expr | None, target: Expr | None, rate: Any, name: str | None = None) -> None:
        """Move `rate` (density per time) from source to target. `None` is outside: births and deaths."""
        self._add_flow(source, target, rate, name, infection=False)

    def infection(self, source: Expr | None, target: Expr, rate: Any, name: str | None = None) -> None:
        """A flow that creates new infections: what R0 is derived from."""
        if target is None:
            raise _error("an infection needs a target: the compartment that the newly infected enter.")
        self._add_flow(source, target, rate, name, infection=True)

    def quantity(self, name: str, expression: Any, total: bool = False) -> Expr:
        """Report the mean of `expression` over the domain (its integral with `total=True`), and return it."""
        self._check_column(name)
        scalar = self._scalar(expression, f"the quantity '{name}'")
        self._declared.quantities[name] = Quantity(name, scalar, total, _origin())
        return scalar

    def infected(self, *compartments: Expr) -> None:
        """Declare the infected compartments, where they cannot be inferred from the flows."""
        self._declared.declared_infected += [self._name_of(each) for each in compartments]

    def test(self, u: Expr) -> ufl.Argument:
        """The test function of a compartment."""
        return self._declared.tests[self._name_of(u)]

    def weak_form(self, u: Expr, form: ufl.Form) -> None:
        """Add `form`, linear in `test(u)`, to the left of: ∫ u_t v dx + form = ∫ (inflows − outflows) v dx."""
        name = self._name_of(u)
        if isinstance(form, ufl.equation.Equation):
            raise _error(f"the weak form of {name} is an equation. Give its left side minus its right side.")
        if not isinstance(form, ufl.Form):
            raise _error(f"the weak form of {name} is not an integral. Multiply it by model.dx or model.ds.")
        for integral in form.integrals():
            if integral.integral_type() not in MEASURES:
                raise _error(f"integrals of type '{integral.integral_type()}' are not supported.")
            if isinstance(integral.integrand(), ufl.classes.Zero):
                continue
            degree = integral.metadata().get("quadrature_degree", 0)
            if not isinstance(degree, int) or not 0 <= degree <= 30:
                raise _error(f"a quadrature degree is a whole number from 0 to 30, not {degree!r}.")
            self._check_usable(integral.integrand(), f"the weak form of {name}", integral.integral_type())
            self._check_linear_in_test(name, integral.integrand())
            self._declared.integrals.append(
                Integral(name, integral.integrand(), support_of(integral), _origin())
            )

    def _add_flow(self, source: Any, target: Any, rate: Any, name: str | None, *, infection: bool) -> None:
        ends = [None if each is None else self._name_of(each) for each in (source, target)]
        if ends[0] == ends[1] and (ends[0] is not None or name is None):
            raise _error("a flow needs a source and a target that differ.")
        if name is not None and name not in self._declared.flow_names:
            self._check_column(name)
        scalar = self._scalar(rate, "the rate")
        self._declared.flows.append(Flow(ends[0], ends[1], scalar, name, infection, _origin()))

    def _expression_of(self, parameter: Parameter) -> Expr:
        components = [self._declared.inputs[key] for key in parameter.defaults]
        return components[0] if len(components) == 1 else ufl.as_vector(components)

    def _name_of(self, u: Any) -> str:
        for name, compartment in self._declared.compartments.items():
            if u is compartment:
                return name
        if isinstance(u, tuple):
            raise _error(
                'model.compartments returns a tuple. Unpack it, as in (u,) = model.compartments("u").'
            )
        if isinstance(u, str):
            found = f"the text {u!r}. Leave the quotes out"
        elif isinstance(u, int | float):
            found = "a number. For births and deaths, write None"
        elif isinstance(u, ufl.Coefficient):
            found = "a parameter, or a compartment of another model"
        else:
            found = "a test function" if isinstance(u, ufl.Argument) else "an expression or a list"
        raise _error(f"expected a compartment ({', '.join(self._declared.compartments)}), not {found}.")

    def _scalar(self, value: Any, what: str) -> Expr:
        if isinstance(value, ufl.Form):
            raise _error(f"{what} is an integral. Leave out the measure, or use model.weak_form.")
        if isinstance(value, str):
            raise _error(f"{what} is text. In a model file, leave the quotes out.")
        if callable(value) and not isinstance(value, Expr):
            raise _error(f"{what} is a Python function. Write its formula in model.t and model.x.")
        try:
            expression = value if isinstance(value, Expr) else ufl.as_ufl(value + 0.0)
        except (TypeError, ValueError):
            raise _error(f"{what} must be a number or a UFL expression, not {value!r}.") from None
        if not isinstance(value, Expr) and not math.isfinite(value):
            raise _error(f"{what} must be finite, not {value!r}.")
        if expression.ufl_shape or expression.ufl_free_indices:
            raise _error(f"{what} must be a scalar, and has the shape {expression.ufl_shape}.")
        if extract_type(expression, ufl.Argument):
            raise _error(f"{what} holds a test function. Those belong in model.weak_form.")
        self._check_usable(expression, what)
        return expression

    def _check_usable(self, expression: Expr, what: str, kind: str = "cell") -> None:
        if flaw := flaw_in(expression, kind):
            raise _error(f"{what} {flaw}")
        used = extract_type(expression, (ufl.Coefficient, ufl.Constant))
        if used - self._declared.names().keys():
            raise _error(
                f"{what} uses a function that this model did not declare. Make it a model.parameter."
            )

    def _check_linear_in_test(self, name: str, integrand: Expr) -> None:
        own = self._declared.tests[name]
        arguments = extract_type(integrand, ufl.Argument)
        for other, test in self._declared.tests.items():
            if test in arguments and other != name:
                raise _error(
                    f"the weak form of {name} uses the test function of {other}. Use model.test({name})."
                )
        try:
            check_integrand_arity(apply_derivatives(apply_algebra_lowering(integrand)), (own,))
        except ArityMismatch:
            raise _error(
                f"the weak form of {name} is not linear in its test function. "
                f"Each term needs model.test({name}), or its gradient, as a factor exactly once."
            ) from None

    def _check_symbol(self, name: Any) -> None:
        if not isinstance(name, str) or not name.isidentifier() or name == "t":
            raise _error(f"{name!r} cannot be a name. Use letters, digits and _, and keep t for the time.")
        if name in self._declared.compartments or name in self._declared.parameters:
            raise _error(f"'{name}' is declared twice. To use it again, write model[\"{name}\"].")

    def _check_column(self, name: Any) -> None:
        if not isinstance(name, str) or not name[:1].isidentifier() or not name.isprintable():
            raise _error(f"{name!r} cannot head a column of the tables. Start the name with a letter.")
        if name in _TABLE_COLUMNS or name in self._declared.columns:
            raise _error(f"the tables already have a column '{name}'. Choose another name.")


def declarations_of(model: Model) -> Declarations:
    return model._declared


def load_model(source: str | Path, folder: Path, where: str, name: str | None = None) -> Model:
    """Run the model file that `source` names, relative to `folder`. `where` starts an error's message."""
    path = find_model(source, folder, where)
    names = run_model_file(path)
    model = names.get("model")
    if not isinstance(model, Model):
        raise InputError(f'{path}: the file must define the name `model`, as in model = Model("sir").')
    declared = model._declared
    declared.files.append(path)
    declared.description = inspect.cleandoc(names.get("__doc__") or declared.description)
    declared.name = declared.name if name is None else name
    return model


def _is_nested(default: Any) -> bool:
    return isinstance(default, tuple | list) and any(isinstance(each, tuple | list) for each in default)


def _caller() -> tuple[str, int]:
    frame = inspect.currentframe()
    while frame is not None and frame.f_code.co_filename == __file__:
        frame = frame.f_back
    return ("", 0) if frame is None else (frame.f_code.co_filename, frame.f_lineno)


def _origin() -> str:
    return "{}, line {}".format(*_caller())


def _error(message: str) -> InputError:
    return InputError(f"{_origin()}: {message}")
