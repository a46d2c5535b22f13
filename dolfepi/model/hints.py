"""What to write instead, for the errors that Python and UFL raise at common slips in a model file."""

import re
import traceback

import ufl

from dolfepi.errors import suggest

_CONDITIONAL = "Write ufl.conditional(I > 1, a, b), with ufl.And, ufl.Or and ufl.eq, or ufl.max_value(a, b)."
_UFL_FUNCTIONS = (
    "math and NumPy need numbers. Use UFL's functions, as in `from ufl import cos, exp, ln, sqrt`."
)

_BY_MESSAGE = (
    (r"__float__ returned|loop of ufunc|ufunc '\w+' not supported", _UFL_FUNCTIONS),
    (r"evaluated as bool|for [&|]: '[A-Z]", f"Python cannot decide this before the run. {_CONDITIONAL}"),
    (r"A\^indices|for \^:", "Write a power as ** in a model file."),
    (r"have no value until|'(int|float)' object is not callable", "Is a * missing before a bracket?"),
    (r"for (%|//):", "UFL has no % or //. Make this a parameter, and give its formula in the scenario."),
    (r"Invalid ranks 1 and 1", "Multiply two vectors with ufl.dot(a, b)."),
    (r"Can only integrate scalar", "Reduce vectors to a number with ufl.dot, as in dot(W, grad(u)) * v."),
    (r"Dot product requires non-scalar", "dot takes two vectors. A vector parameter has a pair as its default."),
    (r"Invalid type conversion: [(\[]", "Write a vector as ufl.as_vector([a, b]), a tensor with ufl.as_matrix."),
    (r"Dimension mismatch|Index out of bounds", "Space has two dimensions, numbered 0 and 1."),
    (r"Invalid subdomain_id", "Only model.dx and model.ds take the mesh's names."),
    (r"for [-+]: .*'Form'", "Each term of a form needs a measure. Bracket the sum: (a + b) * model.dx."),
    (r"for [*/]: .*'Form'", "An integral cannot be a factor: a rate sees only the densities at its own place."),
    (r"Expecting a Variable", "Leave the time derivative out: dolfepi adds it to each equation."),
    (r"for .*'method'", "Call it: the test function of u is model.test(u)."),
    (r"multiply sequence|'tuple' and|and 'tuple'", 'Unpack a tuple, as in (u,) = model.compartments("u").'),
    (r"compartments\(\) takes|values to unpack", 'Name them in one string: S, I, R = model.compartments("S I R").'),
    (r"\.(flow|infection)\(\) missing", "Give source, target and rate, with None for births and deaths."),
    (r"weak_form\(\) missing", "Give the compartment first: model.weak_form(u, form)."),
    (r"'Model' object has no attribute 'y'", "The coordinates are model.x[0] and model.x[1]."),
)  # fmt: skip
_BY_NAME = {
    "t": "The time is model.t.",
    "x": "The coordinates are model.x[0] and model.x[1].",
    "y": "The coordinates are model.x[0] and model.x[1].",
    "dx": "Write model.dx.",
    "ds": "Write model.ds.",
    "dS": "Write model.dS.",
    "v": "The test function of u is v = model.test(u).",
    "log": "UFL's logarithm is ln: add `from ufl import ln`.",
    "Model": "Add `from dolfepi import Model`.",
    "ufl": "Add `import ufl`.",
}


def hint_for(error: BaseException) -> str:
    if isinstance(error, NameError) and error.name and error.__traceback__ is not None:
        if error.name in _BY_NAME:
            return _BY_NAME[error.name]
        if len(error.name) > 1 and error.name in ufl.__all__:
            return f"Add `from ufl import {error.name}`."
        *_, (frame, _) = traceback.walk_tb(error.__traceback__)
        own = [name for name, value in frame.f_globals.items() if value is not getattr(ufl, name, None)]
        return suggest(error.name, [name for name in own if not name.startswith("_")])
    return next((hint for pattern, hint in _BY_MESSAGE if re.search(pattern, str(error))), "")
