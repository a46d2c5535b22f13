"""Every key that a scenario may hold, with its type and its limits."""

import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

Positive = Annotated[float, Field(gt=0)]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]
Moment = float | datetime.date


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False, defer_build=True)

    def one_of(self, *keys: str) -> None:
        if sum(getattr(self, key) is not None for key in keys) != 1:
            raise ValueError(f"give exactly one of {', '.join(keys)}")


class Point(Section):
    at: Pair | None = None
    lonlat: Pair | None = None

    @model_validator(mode="after")
    def _placed(self) -> "Point":
        self.one_of("at", "lonlat")
        return self


class Finer(Point):
    size: Positive
    radius: Positive | None = None


class Features(Section):
    """Which features of a GIS file to take, and how to read them."""

    regions: str | None = None
    select: list[str] | str = []
    region_field: str | None = None
    crs: str | None = None
    layer: str | None = None

    @property
    def selection(self) -> list[str]:
        return [self.select] if isinstance(self.select, str) else self.select


class Domain(Features):
    mesh: str | None = None
    rectangle: Annotated[list[float], Field(min_length=4, max_length=4)] | None = None
    ring: Pair | None = None
    cells: Annotated[list[Annotated[int, Field(gt=0)]], Field(min_length=2, max_length=2)] | None = None
    size: Positive | None = None
    refine: Annotated[int, Field(ge=0, le=12)] = 0
    finer: list[Finer] = []

    @model_validator(mode="after")
    def _consistent(self) -> "Domain":
        self.one_of("mesh", "rectangle", "ring")
        if self.rectangle is not None:
            self.one_of("cells", "size")
            x0, y0, x1, y1 = self.rectangle
            if x1 <= x0 or y1 <= y0:
                raise ValueError("a rectangle is [x0, y0, x1, y1] with x1 > x0 and y1 > y0")
        elif self.cells is not None:
            raise ValueError("cells goes with rectangle; give size instead")
        if self.ring is not None and (self.size is None or not 0 < self.ring[0] < self.ring[1]):
            raise ValueError("a ring is [inner, outer] with 0 < inner < outer, and needs size")
        if self.mesh is None and (unused := self.model_fields_set & {*Features.model_fields, "finer"}):
            raise ValueError(f"{', '.join(sorted(unused))} goes with mesh, not with a rectangle or a ring")
        return self


class TableKeys(Section):
    """What settles an ambiguous table."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    dates: str | None = None
    sheet: str | None = None


class Patches(Features, TableKeys):
    names: Annotated[list[str], Field(min_length=1)] | None = None
    travel: Any = None
    movers: dict[str, Any] = {}
    area: Any = None

    @model_validator(mode="after")
    def _named(self) -> "Patches":
        self.one_of("names", "regions")
        return self


class Time(Section):
    start: Moment = 0.0
    end: Moment
    step: Positive | None = None
    tolerance: Annotated[float, Field(ge=1e-13, le=0.1)] | None = None


class Condition(Section):
    value: Any = None
    flux: Any = None
    robin: Any = None

    @model_validator(mode="after")
    def _one_kind(self) -> "Condition":
        if (self.value is None) == (self.flux is None and self.robin is None):
            raise ValueError("give value, or else flux, robin or both")
        return self


class Solver(Section):
    mass: Literal["lumped", "consistent"] | None = None
    degree: Literal[1, 2] = 1
    theta: Annotated[float, Field(ge=0.5, le=1)] = 0.5
    upwind: bool = True
    newton_tolerance: Annotated[float, Field(ge=1e-14, le=1e-2)] | None = None
    petsc_options: dict[str, Any] | str = {}

    @model_validator(mode="after")
    def _lumpable(self) -> "Solver":
        if self.degree == 2 and self.mass == "lumped":
            raise ValueError('degree = 2 has no lumped mass; leave mass out, or write mass = "consistent"')
        return self

    @property
    def lumped(self) -> bool:
        return self.degree == 1 and self.mass != "consistent"


class Output(Section):
    every: Positive | None = None
    fields_every: Positive | None = None
    probes: dict[str, Any] = {}
    places: dict[str, Any] = {}
    fields: bool = True
    report: bool = True


class Settings(Section):
    model: Any
    description: str = ""
    domain: Domain | None = None
    patches: Patches | None = None
    time: Time
    variables: dict[str, Any] = {}
    parameters: dict[str, Any] = {}
    initial: dict[str, Any] = {}
    boundary: dict[str, dict[str, Condition]] = {}
    solver: Solver = Field(default_factory=Solver)
    output: Output = Field(default_factory=Output)

    @model_validator(mode="after")
    def _one_setting(self) -> "Settings":
        if self.domain is not None and self.patches is not None:
            raise ValueError("give [domain] or [patches], not both")
        return self


Holds = Literal["count", "density"]


class Focus(Point):
    radius: Any
    value: Any


class FociKeys(Section):
    foci: list[Focus]
    background: Any = 0.0


class RasterKeys(Section):
    raster: str
    holds: Holds | None = None
    band: Annotated[int, Field(gt=0)] = 1
    crs: str | None = None
    missing: float | None = None


class SeriesKeys(TableKeys):
    series: str
    column: str | None = None
    period: Positive | None = None
    between: Literal["linear", "steps"] = "linear"


class RegionsKeys(TableKeys):
    regions: str
    column: str | None = None
    holds: Holds | None = None


class PatchesKeys(Section):
    patches: list[Any]


class Switch(Section):
    value: Any
    start: Moment | None = None
    end: Moment | None = None
    regions: list[str] | None = None
    at: Pair | None = None
    lonlat: Pair | None = None
    radius: Positive | None = None

    @model_validator(mode="after")
    def _one_zone(self) -> "Switch":
        if self.radius is not None or self.at is not None or self.lonlat is not None:
            self.one_of("at", "lonlat")
            if self.radius is None or self.regions is not None:
                raise ValueError("a zone is regions, or a radius around at or lonlat")
        return self


class SwitchesKeys(Section):
    switches: list[Switch]
    background: Any = None
