"""The maps of one run or of several, as images small enough to live inside a page."""

import base64
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from matplotlib.colors import Colormap, to_rgb
from PIL import Image

from dolfepi.output.folder import RunFolder
from dolfepi.reporting.atlas import atlas_of
from dolfepi.reporting.outbreak import Subject
from dolfepi.reporting.raster import Grid, Sampler, visible_cells
from dolfepi.reporting.rendering import render_cells
from dolfepi.reporting.scales import ARRIVAL_COLOURS, INFECTED_COLOURS, NEVER, OTHER_COLOURS, Scale, palette
from dolfepi.reporting.survey import Arrival, arrival_scale, arrivals, density, shared_scale
from dolfepi.reporting.wording import capital, moment

_PIXELS = 800
_LEVELS = 64
_MOST_FRAMES = 46
_FEWEST_FRAMES = 12
_BYTES = 5_500_000  # for all the images of a page


class Canvas:
    """A mesh, drawn once, on which any number of fields are then painted."""

    def __init__(self, run: RunFolder) -> None:
        self.run = run
        self.grid = Grid.around(run.array("points"), _PIXELS)
        self._nodes, self._corners = visible_cells(run, self.grid)
        self._cells, self.trouble = render_cells(self._corners, self.grid)
        self.atlas = atlas_of(run, self.grid)
        self._samplers: dict[int, Sampler] = {}

    def fits(self, run: RunFolder) -> bool:
        """Whether another run has this mesh and these names on it."""
        return all(
            self.run.info.get(key) == run.info.get(key) for key in ("regions", "places", "probes")
        ) and all(
            np.array_equal(self.run.array(name), run.array(name))
            for name in ("points", "triangles", "regions")
        )

    def sampler(self, stride: int = 1) -> Sampler:
        if stride not in self._samplers:
            self._samplers[stride] = Sampler(self._cells, self._nodes, self._corners, stride=stride)
        return self._samplers[stride]


def canvases_for(runs: Sequence[RunFolder]) -> list[Canvas]:
    """A canvas for each run. Runs on one mesh share theirs."""
    found: list[Canvas] = []
    for run in runs:
        found.append(next((each for each in dict.fromkeys(found) if each.fits(run)), None) or Canvas(run))
    return found


def colours_for(run: RunFolder, names: Sequence[str], subject: Subject) -> Colormap:
    infected = {*subject.members, *(run.model["infected"] or ())}
    return INFECTED_COLOURS if names[0] in infected else OTHER_COLOURS


def spread(items: Sequence[float], most: int) -> list[float]:
    """At most `most` of the items, evenly spaced, with the first and the last among them."""
    step = max(1, -(-(len(items) - 1) // (most - 1)))
    return [*items[:-1:step], items[-1]]


def frame_near(run: RunFolder, t: float) -> int:
    return int(np.abs(np.array(run.times) - t).argmin())


@dataclass
class Map:
    title: str
    unit: str
    canvas: Canvas
    scale: Scale
    colours: Colormap
    stride: int = 1  # 1 for a large map with names on it
    images: list[str] = field(default_factory=list)  # one for each stop of the slider, or one for good
    captions: list[str] = field(default_factory=list)  # an image's own time, where it is not the slider's

    def paint(self, values: np.ndarray, coarser: int = 1) -> str:
        """Nodal values as a PNG in a data URL."""
        sampler = self.canvas.sampler(self.stride * coarser)
        levels = np.minimum(self.scale.place(sampler(values)) * _LEVELS, _LEVELS - 1)
        pixels = np.full(sampler.inside.shape, _LEVELS + 1, dtype=np.uint8)
        pixels[sampler.inside] = np.where(np.isnan(levels), _LEVELS, levels)
        image = Image.fromarray(pixels)
        never = [round(255 * part) for part in to_rgb(NEVER)]
        image.putpalette([*palette(self.colours, _LEVELS).ravel().tolist(), *never, 255, 255, 255])
        stream = io.BytesIO()
        image.save(stream, "PNG", transparency=_LEVELS + 1, compress_level=5)
        return "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()

    @property
    def gradient(self) -> str:
        return ",".join("#" + bytes(colour).hex() for colour in palette(self.colours, 16))


@dataclass(frozen=True)
class Maps:
    moving: list[Map]
    arrival: list[Map]
    arrivals: list[Arrival]
    times: list[float]  # the slider's stops

    @property
    def canvases(self) -> list[Canvas]:
        return list(dict.fromkeys(each.canvas for each in self.moving))

    @property
    def troubles(self) -> list[str]:
        return list(dict.fromkeys(each.trouble for each in self.canvases if each.trouble))


def maps_of(runs: dict[str, RunFolder], subject: Subject) -> Maps:
    """For one run, its subject and each compartment; for several, the subject of each, on one scale."""
    folders = list(runs.values())
    canvases = canvases_for(folders)
    model = folders[0].model
    unit = f"per {model['length_unit']}²"
    scale = shared_scale(folders, subject.members)
    several, stride = len(runs) > 1, 1 if len(runs) <= 6 else 2
    shown = [
        (
            Map(name if several else subject.title, unit, canvas, scale, INFECTED_COLOURS, stride),
            run,
            subject.members,
        )
        for (name, run), canvas in zip(runs.items(), canvases, strict=True)
    ]
    for names in [] if several else [(name,) for name in model["compartments"] if (name,) != subject.members]:
        colours = colours_for(folders[0], names, subject)
        shown.append(
            (Map(names[0], unit, canvases[0], shared_scale(folders, names), colours, 2), folders[0], names)
        )

    found = arrivals(folders, subject)
    when, still = arrival_scale(found), []
    for name, canvas in zip(runs, canvases, strict=True):
        title = name if several else f"{capital(model['time_unit'])} of arrival"
        still.append(Map(title, model["time_unit"], canvas, when, ARRIVAL_COLOURS, stride))

    def paint_all(t: float, coarser: int) -> list[str]:
        return [each.paint(density(run, frame_near(run, t), names), coarser) for each, run, names in shown]

    def paint_still(coarser: int) -> list[str]:
        return [each.paint(arrival.times, coarser) for each, arrival in zip(still, found, strict=True)]

    longest = max(folders, key=lambda run: run.times[-1] - run.times[0])
    pictures, stops = _within_budget(longest.times, paint_all, paint_still)
    for each, picture in zip(still, pictures, strict=True):
        each.images = [picture]
    for place, (each, run, _) in enumerate(shown):
        each.images = [images[place] for images in stops.values()]
        own = [run.times[frame_near(run, t)] for t in stops]
        each.captions = [
            "" if np.isclose(a, b) else f"at {moment(run, a)}" for a, b in zip(own, stops, strict=True)
        ]
    return Maps([each[0] for each in shown], still, found, list(stops))


def _within_budget(
    times: list[float], moving: Callable[[float, int], list[str]], still: Callable[[int], list[str]]
) -> tuple[list[str], dict[float, list[str]]]:
    """The still images and those of each stop: fewer stops, and then larger pixels, until they fit."""

    def weight(images: list[str]) -> int:
        return sum(map(len, images))

    for coarser in (1, 2, 4, 8):
        pictures = still(coarser)
        room = _BYTES - weight(pictures)
        most = room // max(weight(moving(t, coarser)) for t in spread(times, 4))
        if most >= min(_FEWEST_FRAMES, len(times)):
            break
    stops = {t: moving(t, coarser) for t in spread(times, max(2, min(most, _MOST_FRAMES)))}
    while len(stops) > 2 and sum(map(weight, stops.values())) > room:
        stops = {t: stops[t] for t in spread(list(stops), len(stops) - 1)}
    return pictures, stops
