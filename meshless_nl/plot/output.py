"""Sends the figure of a result to the screen, an image file or an animation."""

import numbers
import os

from matplotlib.figure import Figure

from ..errors import InputError
from ..report.result_data import ResultData
from .figures import companion_chart, draw, set_title
from .files import DPI, image_format, save_figure
from .histories import CHARTS, named_chart
from .quantities import default_fields, quantity
from .saved_steps import at_step, saved_field
from .tiled import TiledFigure, is_tiled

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

    index = None if step is None else _step_index(result, step)
    if field in CHARTS:
        figure = _chart_figure(result, field, index, path)
    else:
        figure = _body_figure(result, field, index, path)
    if path is None:
        _show(figure)
    else:
        save_figure(figure, path)
    return figure


def _chart_figure(result: ResultData, name: str, step: int | None, path: object) -> Figure:
    chart = named_chart(result.steps, name)
    figure = _new_figure(path)
    figure.set_size_inches(6.5, 4.4)
    mark = chart.draw(figure.subplots())
    if step is not None:
        mark(step)
    set_title(figure, result, None)
    return figure


def _body_figure(result: ResultData, field: str | None, step: int | None, path: object) -> Figure:
    steps = result.steps
    if steps is None or step is None or step == len(steps) - 1:
        step = None  # the last has every field
        time = result.report.get("time") if steps is None else steps.time[-1]
        names = default_fields(result) if field is None else [field]
    else:
        time = steps.time[step]
        names = [saved_field(result, steps, field)]
    state = at_step(result, step)
    shown = [quantity(state, name) for name in names]

    figure = _new_figure(path)
    if is_tiled(result):
        tiled = TiledFigure(figure, result, shown, [step], companion_chart(result, field))
        tiled.show(step, [each.values for each in shown])
    else:
        draw(figure, result, shown, is_final=step is None)
    set_title(figure, result, time)
    return figure


def _step_index(result: ResultData, step: int) -> int:
    """The user's `step`, checked and counted from 0; a negative one counts from the end."""
    if result.steps is None:
        raise InputError("step: this result is steady and has no steps; leave the step out")
    count = len(result.steps)
    if not isinstance(step, numbers.Integral) or not -count <= step < count:
        raise InputError(f"step: there is no saved step {step!r}; give 0 to {count - 1}")
    return step % count


def _new_figure(path: object) -> Figure:
    """For a file, or without a `path` for the screen."""
    if path is not None:
        return Figure(layout="constrained", dpi=DPI)
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained")


def _show(figure: Figure) -> None:
    from matplotlib import pyplot

    if pyplot.get_backend().lower() in _SCREENLESS_BACKENDS:
        pyplot.close(figure)  # the caller has the figure, and pyplot need not keep it
    else:
        pyplot.show()
