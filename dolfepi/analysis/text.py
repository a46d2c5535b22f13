"""An analysis in words, for the terminal."""

import textwrap
from collections.abc import Iterator

from dolfepi.analysis.results import Analysis, Equilibrium, State

_WIDTH = 110
_MOST_LISTED = 8
_THRESHOLDS = {"r0": "R0", "r0_periodic": "the periodic R0", "r0_spatial": "the spatial R0"}


def as_text(result: Analysis) -> str:
    sections = [_r0, _seasons, _space, _critical, _elasticities, _equilibria, _notes]
    heading = f"{result['name']}, with the rates of t = {result['time']:g}; infected: {', '.join(result['infected'])}"
    blocks = [[heading], *(list(section(result)) for section in sections)]
    return "\n\n".join("\n".join(map(_wrapped, block)) for block in blocks if block)


def _wrapped(line: str) -> str:
    """Broken between items, never around an equals sign."""
    indent = " " * (len(line) - len(line.lstrip()) + 2)
    tied = line.replace(" = ", "\u00a0=\u00a0").replace(" ± ", "\u00a0±\u00a0")
    filled = textwrap.fill(
        tied, _WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    return filled.replace("\u00a0", " ")


def _number(number: float | None) -> str:
    return "not found" if number is None else f"{number:.6g}"


def _listed(items: list[str]) -> str:
    more = f", and {len(items) - _MOST_LISTED} more" if len(items) > _MOST_LISTED else ""
    return ", ".join(items[:_MOST_LISTED]) + more


def _state(state: State) -> str:
    return ", ".join(
        f"{name} = ({_listed([_number(each) for each in value])})"
        if isinstance(value, list)
        else f"{name} = {value:.6g}"
        for name, value in state.items()
    )


def _verdict(number: float | None) -> str:
    if number is None:
        return ": not found (see the notes)"
    if abs(number - 1) < 1e-9:
        return " = 1: at the threshold"
    return f" = {number:.6g}: a small outbreak {'grows' if number > 1 else 'fades'}"


def _r0(result: Analysis) -> Iterator[str]:
    r0, initial = result["r0"], result["at"] == "initial"
    yield f"R0{_verdict(r0)}"
    if r0:
        yield "  This is the spectral radius of the next-generation matrix."
        yield f"  Texts on vector-borne disease often print its square, from host to host: {r0 * r0:.6g}."
    if result["state"] is not None:
        kind = "initial state, cleared of infection" if initial else "disease-free state"
        yield f"  At the {kind}: {_state(result['state'])}"
    if "r0_formula" in result:
        yield f"  R0 = {result['r0_state_formula']}"
        if result["r0_formula"] != result["r0_state_formula"]:
            yield f"     = {result['r0_formula']}"
        if len(result.get("patches", ())) > 1:
            yield "  _1 and _2 mark the patches, and m_I_1_2 is the rate at which I travels from 1 to 2."
    if "r0_by_patch" in result:
        pairs = zip(result["patches"], result["r0_by_patch"], strict=True)
        local = _listed([f"{_number(each)} in '{name}'" for name, each in pairs])
        yield f"  If the infected did not travel: {local}"
    if "growth_rate" in result:
        yield f"  Growth rate of the infection: {result['growth_rate']:.6g} per {result['time_unit']}"
    if not initial and result["r0_initial"] is not None:
        yield f"R0 at the initial state{_verdict(result['r0_initial'])}"


def _seasons(result: Analysis) -> Iterator[str]:
    if "period" not in result:
        return
    yield f"Periodic R0{_verdict(result['r0_periodic'])}"
    multiplier = result["floquet_multiplier"]
    shown = "see the notes" if multiplier is None else _number(multiplier)
    yield f"  Period: {result['period']:.8g}. Floquet multiplier: {shown}"
    if "periodic_orbit" in result:
        spans = (
            f"{name} = {low}"
            if (low := _number(min(row))) == (high := _number(max(row)))
            else f"{name} from {low} to {high}"
            for name, row in result["periodic_orbit"].items()
            if name != "t"
        )
        yield f"  On the disease-free orbit: {', '.join(spans)}"


def _space(result: Analysis) -> Iterator[str]:
    if "r0_spatial" in result:
        yield f"Spatial R0{_verdict(result['r0_spatial'])}"
    if "hotspot" in result:
        yield "  New infections are densest at ({:.6g}, {:.6g}).".format(*result["hotspot"])
    if "map" in result:
        yield f"  Map of where an outbreak takes hold: {result['map']}"
    if "wave_speed" in result:
        speed, unit = result["wave_speed"], f"{result['length_unit']}/{result['time_unit']}"
        direction = "({:.3g}, {:.3g})".format(*speed["direction"])
        if speed["downwind"] == speed["upwind"]:
            yield f"Least speed of a front: {speed['downwind']:.6g} {unit}, along {direction}"
        else:
            yield (
                f"Least speed of a front: {speed['downwind']:.6g} {unit} with the wind, towards {direction}, "
                f"and {speed['upwind']:.6g} against it"
            )


def _critical(result: Analysis) -> Iterator[str]:
    for key, value in result.get("critical", {}).items():
        found = "not found (see the notes)" if value is None else f"{value:.7g}"
        yield f"Critical {result['critical_parameter']}, at which {_THRESHOLDS[key]} is 1: {found}"


def _elasticities(result: Analysis) -> Iterator[str]:
    found = result.get("elasticities", {})
    felt = sorted(
        (name for name in found if abs(found[name]) >= 5e-5), key=lambda name: -round(abs(found[name]), 4)
    )
    if felt:
        yield "Elasticities: the change of R0, in percent, for 1% more of each"
        yield from (f"  {name:{max(map(len, felt))}}  {found[name]:+.4f}" for name in felt)
        if len(felt) < len(found):
            yield f"  Next to none: {', '.join(name for name in found if name not in felt)}"


def _equilibria(result: Analysis) -> Iterator[str]:
    yield "Equilibria" if result["equilibria"] else "No equilibrium was found."
    for each in result["equilibria"]:
        yield f"  {'disease-free' if each['disease_free'] else 'endemic'}, {_stability(each)}: {_state(each['state'])}"
        shown = [
            f"{real:.5g} ± {imaginary:.5g}i" if imaginary else f"{real:.5g}"
            for real, imaginary in each["eigenvalues"]
            if imaginary >= 0
        ]
        if shown:
            yield f"    eigenvalues: {_listed(shown)}"


def _stability(equilibrium: Equilibrium) -> str:
    return (
        "unstable"
        if not equilibrium["stable"]
        else "neutrally stable"
        if equilibrium["neutral"]
        else "stable"
    )


def _notes(result: Analysis) -> Iterator[str]:
    if result["notes"]:
        yield "Notes"
        yield from (f"  - {sentence}" for sentence in result["notes"])
