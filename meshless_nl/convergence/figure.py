"""The log-log plot of a study's norms."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import unknown_name
from ..io.atomic import atomic_path
from ..runtime.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKERS = "os^vD<*"  # one for each norm, so that a norm looks the same in every study
_DOTS_PER_INCH = 150


def plot_norms(
    columns: Mapping[str, Floats],
    varied: str,
    norms: Sequence[str],
    values: Sequence[str],
    path: str | PathLike[str] | None,
) -> Figure:
    """Draw those of the `norms` that are in `columns` against the column `varied`.

    Load steps have no norms; the `values` are then drawn instead. The picture goes into `path`, or
    else on the screen.
    """
    if path is None:
        from matplotlib import pyplot

        figure = pyplot.figure(layout="constrained")
        _draw(figure, columns, varied, norms, values)
        pyplot.show()
        return figure

    from matplotlib.figure import Figure

    figure = Figure(layout="constrained")
    picture_format = Path(path).suffix[1:].lower()
    supported = figure.canvas.get_supported_filetypes()
    if picture_format not in supported:
        raise unknown_name(str(path), "picture format", picture_format, supported)

    _draw(figure, columns, varied, norms, values)
    with atomic_path(path) as temporary:
        figure.savefig(temporary, format=picture_format, dpi=_DOTS_PER_INCH)
    return figure


def _draw(
    figure: Figure,
    columns: Mapping[str, Floats],
    varied: str,
    norms: Sequence[str],
    values: Sequence[str],
) -> None:
    axes = figure.subplots()
    axes.set(xscale="log", yscale="log", xlabel=varied, ylabel="norm")
    length = columns[varied]

    lowest = math.inf  # of norm / length², to put the line of slope 2 under every curve
    for name, marker in zip(norms, _MARKERS, strict=True):
        if name not in columns:
            continue
        norm = columns[name]
        shown = norm > 0
        if not shown.any():
            continue

        rate = columns[f"{name}_rate"][-1]
        label = name if math.isnan(rate) else f"{name}, rate {rate:z.2f}"
        axes.plot(length[shown], norm[shown], marker=marker, mfc="none", label=label)
        lowest = min(lowest, float((norm / length**2)[shown].min()))

    if math.isfinite(lowest):
        axes.plot(length, lowest / 2 * length**2, "k--", linewidth=1, label="slope 2")
        axes.legend()

    if not any(name in columns for name in norms):
        axes.set(yscale="linear", ylabel="value")
        for name in filter(columns.__contains__, values):
            axes.plot(length, columns[name], marker="o", mfc="none", label=name)
            axes.legend()

    axes.set_xticks(length, [f"{value:.4g}" for value in length])
    axes.set_xticks([], minor=True)
    axes.grid(alpha=0.3)
