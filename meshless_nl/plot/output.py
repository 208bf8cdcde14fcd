"""Sends a figure to the screen, an image file or an animation."""

import os
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from ..errors import InputError
from ..io.atomic import atomic_path
from ..physics.models import MODELS
from ..report.result_data import ResultData, Steps
from .files import DPI, image_format, save_figure, title_text
from .layouts import draw
from .quantities import Quantity, drawable_fields, quantity, scale_of, step_index

_MOST_FRAMES = 200  # a GIF is assembled in memory


def plot(
    result: ResultData,
    path: str | os.PathLike[str] | None = None,
    *,
    field: str | None = None,
    step: int | None = None,
) -> Figure:
    """Draw `result` into `path`, or without one on the screen, if there is a screen."""
    if path is not None and image_format(path) == "gif":
        return _animate(result, path, field, step)
    steps, time, final = result.steps, result.report.get("time"), True
    if step is not None:
        step = step_index(result, step)
    if steps is not None:
        step = len(steps) - 1 if step is None else step
        time, final = steps.time[step], step == len(steps) - 1
    if steps is None or final:
        shown = [quantity(result, name) for name in _names(result, field)]
    else:
        u = steps.u[step]
        shown = [replace(_stored_field(result, field), values=u, scale=scale_of(u))]

    figure = Figure(layout="constrained", dpi=DPI) if path is not None else _window()
    draw(figure, result, shown, final)
    _set_title(figure, result, time)
    if path is None:
        _show(figure)
    else:
        save_figure(figure, path)
    return figure


def _names(result: ResultData, field: str | None) -> list[str]:
    if field is not None:
        return [field]
    pictured = MODELS[result.model].pictured_fields(result.dimension)
    return [name for name in pictured if name in drawable_fields(result)] or ["u"]


def _stored_field(result: ResultData, field: str | None) -> Quantity:
    if field not in (None, "u"):
        raise InputError(f"field: only u is kept at every step; plot {field!r} at the last one")
    return quantity(result, "u")


def _set_title(figure: Figure, result: ResultData, time: float | None) -> None:
    title = result.title or f"Nonlocal {result.model}, horizon {result.horizon:g}"
    when = "" if time is None else f", t = {time:.6g}"
    figure.suptitle(title_text(figure, title) + when, parse_math=False, usetex=False)


def _window() -> Figure:
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained")


def _show(figure: Figure) -> None:
    from matplotlib import pyplot

    if pyplot.get_backend().lower() in ("agg", "cairo", "pdf", "pgf", "ps", "svg", "template"):
        pyplot.close(figure)  # no screen: the caller has the figure, and pyplot need not hoard it
    else:
        pyplot.show()


def _animate(
    result: ResultData, path: str | os.PathLike[str], field: str | None, step: int | None
) -> Figure:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    steps = result.steps
    if steps is None:
        raise InputError(f"{path}: a steady result has no steps to animate; write a .png")
    if step is not None:
        raise InputError(f"{path}: an animation shows every step; for one step, write a .png")
    frames = _frames(steps)
    extremes = np.array([(u.min(), u.max()) for u in (steps.u[k] for k in frames)])
    shown = replace(_stored_field(result, field), scale=scale_of(extremes))
    figure = Figure(layout="constrained", dpi=90)
    canvas = FigureCanvasAgg(figure)
    redraws = draw(figure, result, [shown], final=False, frames=(steps.u[k] for k in frames))
    _set_title(figure, result, steps.time[0])
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # or the panels would shake from frame to frame
    images = []
    for frame in frames:
        u = steps.u[frame]
        for redraw in redraws:
            redraw(u)
        _set_title(figure, result, steps.time[frame])
        canvas.draw()
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        # The default palette follows area, and would drop the colours of a small hot spot.
        images.append(image.quantize(method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE))
    milliseconds = min(max(5000 // len(frames), 50), 250)
    with atomic_path(path) as temporary:
        images[0].save(
            temporary, "GIF", save_all=True, append_images=images[1:], duration=milliseconds, loop=0
        )
    return figure


def _frames(steps: Steps) -> list[int]:
    count = min(len(steps), _MOST_FRAMES)
    return np.linspace(0, len(steps) - 1, count).round().astype(int).tolist()
