"""Lay out the flow diagram: a row of boxes for each population, and arrows with their flows' numbers."""

from dataclasses import dataclass
from typing import Any

from dolfepi.reporting.outbreak import populations

_HALF_HEIGHT, _GAP, _STUB, _RISE = 21, 62, 50, 26


@dataclass(frozen=True)
class Box:
    name: str
    x: float  # its middle
    half_width: float
    infected: bool


@dataclass(frozen=True)
class Arrow:
    path: str
    label: str
    x: float
    y: float
    infection: bool


@dataclass(frozen=True)
class Row:
    boxes: list[Box]
    arrows: list[Arrow]
    width: float
    top: float
    height: float


def diagram(model: dict[str, Any]) -> list[Row]:
    """Nothing for a model that is all weak forms."""
    joined: dict[tuple[str | None, str | None], list[int]] = {}
    for place, flow in enumerate(model["flows"]):
        joined.setdefault((flow["source"], flow["target"]), []).append(place)
    return [_row(names, joined, model) for names in populations(model)] if joined else []


def _row(
    names: list[str], joined: dict[tuple[str | None, str | None], list[int]], model: dict[str, Any]
) -> Row:
    boxes: dict[str | None, Box] = {}
    left = 8.0
    for name in names:
        half = max(27.0, 10 + 5.2 * len(name))
        boxes[name] = Box(name, left + half, half, name in (model["infected"] or ()))
        left += 2 * half + _GAP

    def span(ends: tuple[str | None, str | None]) -> float:
        return abs(boxes[ends[0]].x - boxes[ends[1]].x) if all(ends) else 0.0

    arrows: list[Arrow] = []
    lanes: dict[int, list[tuple[float, float, float]]] = {
        -1: [],
        1: [],
    }  # above and below: from, to, how far out
    for ends in sorted((ends for ends in joined if set(ends) & set(names)), key=span):
        source, target = (boxes.get(end) for end in ends)
        if source and target and names.index(target.name) == names.index(source.name) + 1:
            start, end = source.x + source.half_width, target.x - target.half_width
            path, x, y = f"M{start} 0H{end - 2}", (start + end) / 2 - 4, 0.0
        elif source and target:
            side = -1 if target.x > source.x else 1  # forwards above the row, backwards below
            start, end = source.x - 19 * side, target.x + 19 * side
            low, high = sorted([start, end])
            crossed = [out for a, b, out in lanes[side] if a <= high and low <= b]
            out = max(crossed, default=_HALF_HEIGHT + 8) + _RISE
            lanes[side].append((low, high, out))
            x, y, edge = (start + end) / 2, side * out, side * (_HALF_HEIGHT + 2)
            bend = 10 if end > start else -10
            path = (
                f"M{start} {edge}V{y - 10 * side}Q{start} {y} {start + bend} {y}"
                f"H{end - bend}Q{end} {y} {end} {y - 10 * side}V{edge}"
            )
        else:
            box, side = (source, 1) if source else (boxes[ends[1]], -1)
            near, far = side * (_HALF_HEIGHT + 1), side * (_HALF_HEIGHT + _STUB)
            path = f"M{box.x} {near}V{far}" if source else f"M{box.x} {far}V{near}"
            x, y = box.x, side * (_HALF_HEIGHT + _STUB / 2) - 5
            lanes[side].append((box.x, box.x, _HALF_HEIGHT + _STUB - 10))
        label = ",".join(str(place + 1) for place in joined[ends])
        arrows.append(
            Arrow(path, label, x, y, any(model["flows"][place]["infection"] for place in joined[ends]))
        )
    above, below = (14 + max((lane[2] for lane in lanes[side]), default=_HALF_HEIGHT) for side in (-1, 1))
    return Row(list(boxes.values()), arrows, left - _GAP + 8, -above, above + below)
