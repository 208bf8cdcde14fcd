"""The saved steps of a transient result, as a GIF."""

import os
from collections.abc import Callable

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ..errors import InputError
from ..io.atomic import atomic_path
from ..report.result_data import ResultData, Steps
from ..runtime.arrays import Floats
from .figures import companion_chart, draw, set_title
from .histories import CHARTS
from .quantities import quantity, spanning
from .saved_steps import at_step, saved_field
from .tiled import TiledFigure, is_tiled

_MOST_FRAMES = 200  # a GIF is assembled in memory
_DPI = 90

# In milliseconds: the whole film, as far as the limits on one frame allow.
_DURATION = 5000
_SHORTEST_FRAME = 50
_LONGEST_FRAME = 250


def animate(
    result: ResultData, path: str | os.PathLike[str], field: str | None, step: int | None
) -> Figure:
    """Write the film to `path`, with the same scales throughout. Returns its last frame."""
    steps = result.steps
    if steps is None:
        raise InputError(f"{path}: a steady result has no steps to animate; write a .png")
    if step is not None:
        raise InputError(f"{path}: an animation shows every step; for one step, write a .png")
    if field in CHARTS:
        raise InputError(f"{path}: the curves of {field!r} already show every step; write a .png")

    frames = _frames(steps)
    figure = Figure(layout="constrained", dpi=_DPI)
    canvas = FigureCanvasAgg(figure)
    show = _prepare(figure, result, steps, field, frames)
    set_title(figure, result, steps.time[0])
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # or the panels would shake from frame to frame

    images = []
    for frame in frames:
        show(frame)
        set_title(figure, result, steps.time[frame])
        images.append(_snapshot(canvas))
    _write_gif(path, images)
    return figure


def _prepare(
    figure: Figure, result: ResultData, steps: Steps, field: str | None, frames: list[int]
) -> Callable[[int], object]:
    """Fill `figure`, and return what shows one of the `frames` in it."""
    name = saved_field(result, steps, field)

    def values(frame: int) -> Floats:
        return quantity(at_step(result, frame), name).values

    extremes = np.array([(each.min(), each.max()) for each in map(values, frames)])
    shown = spanning(quantity(result, name), extremes)

    if is_tiled(result):
        tiled = TiledFigure(figure, result, [shown], frames, companion_chart(result, field))
        return lambda frame: tiled.show(frame, [values(frame)])
    redraw = draw(figure, result, [shown], is_final=False, frames=map(values, frames))
    return lambda frame: redraw and redraw(values(frame))


def _frames(steps: Steps) -> list[int]:
    """The steps to show, evenly spread from the first to the last."""
    count = min(len(steps), _MOST_FRAMES)
    return np.linspace(0, len(steps) - 1, count).round().astype(int).tolist()


def _snapshot(canvas: FigureCanvasAgg) -> Image.Image:
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    # The default palette follows area, and would drop the colours of a small hot spot.
    return image.quantize(method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)


def _write_gif(path: str | os.PathLike[str], images: list[Image.Image]) -> None:
    milliseconds = min(max(_DURATION // len(images), _SHORTEST_FRAME), _LONGEST_FRAME)
    first, *rest = images
    with atomic_path(path) as temporary:
        first.save(
            temporary, "GIF", save_all=True, append_images=rest, duration=milliseconds, loop=0
        )
