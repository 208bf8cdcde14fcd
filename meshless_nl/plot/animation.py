"""The saved steps of a transient result, as a GIF."""

import os
from dataclasses import replace

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ..errors import InputError
from ..io.atomic import atomic_path
from ..report.result_data import ResultData, Steps
from .figures import draw, set_title
from .quantities import saved_quantity, scale_of

_MOST_FRAMES = 200  # a GIF is assembled in memory
_DPI = 90

# In milliseconds: the whole film, as far as the limits on one frame allow.
_DURATION = 5000
_SHORTEST_FRAME = 50
_LONGEST_FRAME = 250


def animate(
    result: ResultData, path: str | os.PathLike[str], field: str | None, step: int | None
) -> Figure:
    """Write the film to `path`, with one colour scale throughout. Returns its last frame."""
    steps = result.steps
    if steps is None:
        raise InputError(f"{path}: a steady result has no steps to animate; write a .png")
    if step is not None:
        raise InputError(f"{path}: an animation shows every step; for one step, write a .png")

    frames = _frames(steps)
    extremes = np.array([(u.min(), u.max()) for u in (steps.u[k] for k in frames)])
    shown = replace(saved_quantity(result, field), scale=scale_of(extremes))

    figure = Figure(layout="constrained", dpi=_DPI)
    canvas = FigureCanvasAgg(figure)
    redraw = draw(figure, result, [shown], is_final=False, frames=(steps.u[k] for k in frames))
    set_title(figure, result, steps.time[0])
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # or the panels would shake from frame to frame

    images = []
    for frame in frames:
        if redraw is not None:
            redraw(steps.u[frame])
        set_title(figure, result, steps.time[frame])
        images.append(_snapshot(canvas))
    _write_gif(path, images)
    return figure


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
