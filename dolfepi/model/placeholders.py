"""The UFL terminals that a model file computes with. They stand for values that only a run will know."""

import sys
from typing import Any

import ufl

MODEL_MODULE = "dolfepi_model"  # the `__name__` of a model file while it runs


class _Unknown:
    """Refuses what plain UFL would get silently wrong, or never finish."""

    def evaluate(self, *where: Any) -> float:
        # UFL's own fallback recurses for ever under float(), and so under math.exp.
        raise TypeError("a model's symbols have no value until it runs")

    def __bool__(self) -> bool:
        _refuse_in_a_model_file()
        return True

    def __eq__(self, other: object) -> bool:
        if isinstance(other, int | float):
            _refuse_in_a_model_file()
        return self is other

    def __ne__(self, other: object) -> bool:
        if isinstance(other, int | float):
            _refuse_in_a_model_file()
        return self is not other


def _refuse_in_a_model_file() -> None:
    if sys._getframe(2).f_globals.get("__name__") == MODEL_MODULE:
        raise TypeError("a model's symbols cannot be evaluated as bool")


class Field(_Unknown, ufl.Coefficient):
    __hash__ = ufl.Coefficient.__hash__


class Time(_Unknown, ufl.Constant):
    __hash__ = ufl.Constant.__hash__
