"""What `dolfepi.analyze` returns. It is plain JSON; docs/thresholds.md explains each key."""

from typing import Literal, Required, TypedDict

type State = dict[str, float | list[float]]  # by compartment; on patches, a list in their order


class Equilibrium(TypedDict):
    state: State
    disease_free: bool
    stable: bool  # no eigenvalue has a positive real part
    neutral: bool  # some have none, beyond those of the conservation laws
    eigenvalues: list[list[float]]  # each its real and imaginary part, the largest real part first


class WaveSpeed(TypedDict):
    downwind: float
    upwind: float  # negative if the wind sweeps the infection away
    direction: list[float]  # the unit vector downwind


class Analysis(TypedDict, total=False):
    """A key that does not apply is left out. A number that applies but was not found is None, and a note says why."""

    format: Required[int]
    name: Required[str]
    time: Required[float]
    time_unit: Required[str]
    length_unit: Required[str]
    at: Required[Literal["disease-free", "initial"]]
    infected: Required[list[str]]
    patches: list[str]
    state: Required[State | None]
    r0: Required[float | None]
    r0_initial: Required[float | None]
    r0_by_patch: list[float | None]
    r0_formula: str
    r0_state_formula: str
    r0_symbols: dict[str, float]
    growth_rate: float
    equilibria: Required[list[Equilibrium]]
    period: float
    periodic_orbit: dict[str, list[float]]
    floquet_multiplier: float | None
    r0_periodic: float | None
    r0_spatial: float | None
    hotspot: list[float]
    map: str
    wave_speed: WaveSpeed
    elasticities: dict[str, float]
    critical_parameter: str
    critical: dict[str, float | None]
    notes: Required[list[str]]
