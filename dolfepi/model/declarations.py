"""What a model file has declared, on a placeholder mesh that a run later swaps for the real one."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import basix.ufl
import ufl
from ufl.core.expr import Expr

from dolfepi.model.placeholders import Time

PLANE = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
# Quadratic, so that UFL simplifies no derivative away before the degree is known.
SPACE = ufl.FunctionSpace(PLANE, basix.ufl.element("Lagrange", "triangle", 2))
TIME = Time(PLANE)
MEASURES = {"cell": "dx", "exterior_facet": "ds", "interior_facet": "dS"}


@dataclass(frozen=True)
class Parameter:
    """A scalar `beta` has the one component "beta"; a vector `W` has "W[0]" and "W[1]"."""

    name: str
    defaults: dict[str, Expr]
    doc: str
    origin: str


@dataclass(frozen=True)
class Flow:
    source: str | None
    target: str | None
    rate: Expr
    name: str | None
    infection: bool
    origin: str


@dataclass(frozen=True)
class Quantity:
    name: str
    expression: Expr
    total: bool
    origin: str


@dataclass(frozen=True)
class Support:
    """Where an integral is taken. No `parts` means everywhere."""

    kind: str = "cell"
    parts: tuple[str, ...] = ()
    metadata: tuple[tuple[str, object], ...] = ()


@dataclass(frozen=True)
class Integral:
    """An integral on the left side of a compartment's equation."""

    compartment: str
    integrand: Expr
    support: Support
    origin: str


@dataclass
class Declarations:
    name: str
    time_unit: str
    length_unit: str
    description: str = ""
    files: list[Path] = field(default_factory=list)
    compartments: dict[str, ufl.Coefficient] = field(default_factory=dict)
    tests: dict[str, ufl.Argument] = field(default_factory=dict)
    parameters: dict[str, Parameter] = field(default_factory=dict)
    inputs: dict[str, ufl.Coefficient] = field(default_factory=dict)  # every scalar that a scenario supplies
    flows: list[Flow] = field(default_factory=list)
    quantities: dict[str, Quantity] = field(default_factory=dict)
    integrals: list[Integral] = field(default_factory=list)
    declared_infected: list[str] = field(default_factory=list)

    def copy(self) -> "Declarations":
        return replace(
            self, **{key: each.copy() for key, each in vars(self).items() if hasattr(each, "copy")}
        )

    @property
    def flow_names(self) -> list[str]:
        return list(dict.fromkeys(flow.name for flow in self.flows if flow.name is not None))

    @property
    def columns(self) -> list[str]:
        """What the tables report, in order."""
        return [*self.compartments, *self.flow_names, *self.quantities]

    def names(self) -> dict[Expr, str]:
        """The name behind each of the model's UFL terminals."""
        return {TIME: "t"} | {each: name for name, each in (self.compartments | self.inputs).items()}
