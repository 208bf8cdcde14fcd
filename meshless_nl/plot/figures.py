"""Fills a figure with the panels that suit a result's dimension, and gives it a title."""

from collections.abc import Iterable

from matplotlib.figure import Figure

from ..report.result_data import ResultData
from ..runtime.arrays import Floats
from .curves import draw_curves
from .files import title_text
from .histories import Chart, force_chart
from .maps import draw_maps
from .quantities import Quantity, Redraw
from .solid import draw_solid


def draw(
    figure: Figure,
    result: ResultData,
    shown: list[Quantity],
    is_final: bool,
    frames: Iterable[Floats] = (),
) -> Redraw | None:
    """Fill `figure`, and return what redraws the first quantity, if that can be done.

    is_final: whether the values are the result's own, not an earlier step's.
    frames: the values (N,) that an animation will go on to show.
    """
    if result.dimension == 1:
        return draw_curves(figure, result, shown, with_local=is_final)
    if result.dimension == 2:
        return draw_maps(figure, result, shown, with_isolines=is_final)
    return draw_solid(figure, result, shown[0], frames)


def companion_chart(result: ResultData, field: str | None) -> Chart | None:
    """Force against displacement, which the default picture of a run of load steps includes."""
    if field is not None or result.steps is None or result.velocity is not None:
        return None
    chart = force_chart(result.steps)
    return chart if chart.curves else None


def set_title(figure: Figure, result: ResultData, time: float | None) -> None:
    title = result.title or f"Nonlocal {result.model}, horizon {result.horizon:g}"
    when = "" if time is None else f", t = {time:.6g}"
    figure.suptitle(title_text(figure, title) + when, parse_math=False, usetex=False)
