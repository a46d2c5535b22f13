"""Maps through time, as a GIF or an MP4."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

from dolfepi.errors import DolfepiError, InputError
from dolfepi.output.folder import RunFolder
from dolfepi.reporting.figures import MapFigure, wants_arrival
from dolfepi.reporting.maps import spread

_MOST_FRAMES = 61
_FRAMES_A_SECOND = 8


def write_animation(runs: dict[str, RunFolder], show: str | None, file: Path) -> list[str]:
    """Write the film that `file`'s ending asks for, and return the warnings about drawing it."""
    first, *others = runs.values()
    video = file.suffix.lower() == ".mp4"
    if video and not shutil.which("ffmpeg"):
        raise InputError("An MP4 needs ffmpeg, which is not installed. Install it, or ask for a .gif.")
    if wants_arrival(first, show):
        raise InputError("The map of arrival does not move. Ask for it as a .png, .pdf, .svg or .tif.")
    for run in runs.values():
        run.frame_at(None)
    slack = 1e-9 * max(map(abs, first.times))
    times = [t for t in first.times if all(np.abs(np.array(run.times) - t).min() <= slack for run in others)]
    if len(times) < 2:
        raise InputError(f"{first.path}: a film needs two times or more at which every run has a frame.")
    maps = MapFigure(runs, show, times[-1])
    pictures = _pictures(maps, spread(times, _MOST_FRAMES))
    (_write_mp4 if video else _write_gif)(pictures, file)
    return maps.troubles


def _pictures(maps: MapFigure, times: list[float]) -> Iterator[Image.Image]:
    sheet = maps.figure
    sheet.set_dpi(min(100.0, 1600 / max(sheet.get_size_inches())))
    sheet.draw_without_rendering()
    sheet.set_layout_engine("none")  # or the panels would shift with the heading
    for t in times:
        maps.move_to(t)
        sheet.canvas.draw()
        yield Image.fromarray(np.asarray(sheet.canvas.buffer_rgba())).convert("RGB")  # type: ignore[attr-defined]


def _write_gif(pictures: Iterator[Image.Image], file: Path) -> None:
    # The first picture's keys hold every colour, and one palette for all keeps them from flickering.
    first = next(pictures)
    colours = first.quantize(255, Image.Quantize.MAXCOVERAGE)
    opening = first.quantize(palette=colours, dither=Image.Dither.NONE)
    rest = (picture.quantize(palette=colours, dither=Image.Dither.NONE) for picture in pictures)
    opening.save(file, save_all=True, append_images=rest, duration=1000 // _FRAMES_A_SECOND, loop=0)


def _write_mp4(pictures: Iterator[Image.Image], file: Path) -> None:
    with tempfile.TemporaryDirectory(prefix="dolfepi-") as scratch:
        for index, picture in enumerate(pictures):
            picture.save(Path(scratch, f"{index:04d}.png"), compress_level=1)
        even = "pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white"  # players need even sides
        command = f"ffmpeg -y -v error -r {_FRAMES_A_SECOND} -i %04d.png -vf {even} -pix_fmt yuv420p".split()
        done = subprocess.run(
            [*command, file.absolute()], cwd=scratch, stdin=subprocess.DEVNULL, capture_output=True, text=True
        )
    if done.returncode:
        raise DolfepiError(f"ffmpeg failed ({done.stderr.strip()[-300:]}). Ask for a .gif instead.")
