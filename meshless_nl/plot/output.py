"""Sends the figure of a result to the screen, an image file or an animation."""

import numbers
import os
from dataclasses import replace

from matplotlib.figure import Figure

from ..errors import InputError
from ..report.result_data import ResultData
from .figures import draw, set_title
from .files import DPI, image_format, save_figure
from .quantities import default_fields, quantity, saved_quantity, scale_of

_SCREENLESS_BACKENDS = ("agg", "cairo", "pdf", "pgf", "ps", "svg", "template")


def plot(
    result: ResultData,
    path: str | os.PathLike[str] | None = None,
    *,
    field: str | None = None,
    step: int | None = None,
) -> Figure:
    """Draw `result` into `path`, or without one on the screen, if there is a screen."""
    if path is not None and image_format(path) == "gif":
        from .animation import animate

        return animate(result, path, field, step)

    steps = result.steps
    index = -1 if step is None else _step_index(result, step)
    time = result.report.get("time") if steps is None else steps.time[index]

    if steps is None or index in (-1, len(steps) - 1):
        is_final = True
        names = default_fields(result) if field is None else [field]
        shown = [quantity(result, name) for name in names]
    else:
        is_final = False
        u = steps.u[index]
        shown = [replace(saved_quantity(result, field), values=u, scale=scale_of(u))]

    figure = _window() if path is None else Figure(layout="constrained", dpi=DPI)
    draw(figure, result, shown, is_final)
    set_title(figure, result, time)
    if path is None:
        _show(figure)
    else:
        save_figure(figure, path)
    return figure


def _step_index(result: ResultData, step: int) -> int:
    """The user's `step`, checked and counted from 0; a negative one counts from the end."""
    if result.steps is None:
        raise InputError("step: this result is steady and has no steps; leave the step out")
    count = len(result.steps)
    if not isinstance(step, numbers.Integral) or not -count <= step < count:
        raise InputError(f"step: there is no saved step {step!r}; give 0 to {count - 1}")
    return step % count


def _window() -> Figure:
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained")


def _show(figure: Figure) -> None:
    from matplotlib import pyplot

    if pyplot.get_backend().lower() in _SCREENLESS_BACKENDS:
        pyplot.close(figure)  # the caller has the figure, and pyplot need not keep it
    else:
        pyplot.show()
