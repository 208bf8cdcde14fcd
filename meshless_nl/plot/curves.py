"""The figure of a 1D result: a curve for each quantity, over the shaded layers."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..report.result_data import ResultData
from ..runtime.arrays import Floats
from .quantities import REGIONS, Quantity, Redraw

_GAP = 1.9  # neighbours this many times farther apart than touching have a gap between them
_COLOUR = "#1b2a49"
_LOCAL_COLOUR = "#d1495b"


class _Rod:
    """The particles from left to right, in stretches that each have one region and no gap.

    left, right, region: (S,) of each stretch.
    """

    def __init__(self, result: ResultData) -> None:
        self._order = np.argsort(result.position[:, 0])
        x = result.position[self._order, 0]
        half_width = result.volume[self._order] / 2
        region = result.region[self._order]

        is_gap = np.diff(x) > _GAP * (half_width[1:] + half_width[:-1])
        self._after_gaps = np.flatnonzero(is_gap) + 1

        first = np.flatnonzero(np.r_[True, is_gap | (np.diff(region) != 0)])
        last = np.r_[first[1:], len(x)] - 1
        self.left = (x - half_width)[first]
        self.right = (x + half_width)[last]
        self.region = region[first]

    def curve(self, values: Floats) -> Floats:
        """`values` (N,) from left to right, with a NaN to break the line at each gap."""
        return np.insert(values[self._order].astype(float), self._after_gaps, np.nan)


def draw_curves(
    figure: Figure, result: ResultData, shown: list[Quantity], with_local: bool
) -> Redraw:
    """Fill `figure` with a panel for each quantity. `with_local` draws u_local beside u."""
    figure.set_size_inches(7.5, 1.6 + 2.2 * len(shown))
    panels = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
    rod = _Rod(result)
    x = rod.curve(result.position[:, 0])

    lines = []
    for axes, quantity in zip(panels, shown, strict=True):
        lines += axes.plot(x, rod.curve(quantity.values), color=_COLOUR, label=quantity.label)
        if quantity.name == "u" and with_local and not result.has_displacement:
            axes.plot(x, rod.curve(result.u_local), "--", color=_LOCAL_COLOUR, label="u_local")
        _shade_layers(axes, rod)

        # The scale may be wider than these values: it holds every frame of an animation.
        axes.update_datalim([(x[0], quantity.scale.vmin), (x[-1], quantity.scale.vmax)])
        axes.set(ylabel=quantity.label, xlim=(rod.left[0], rod.right[-1]))
        axes.grid(alpha=0.25)

    panels[-1].set_xlabel("x")
    handles, _ = panels[0].get_legend_handles_labels()
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    return lambda values: lines[0].set_ydata(rod.curve(values))


def _shade_layers(axes: Axes, rod: _Rod) -> None:
    starts_and_widths = np.column_stack([rod.left, rod.right - rod.left])
    for code, (name, colour) in enumerate(REGIONS.items()):
        spans = starts_and_widths[rod.region == code]
        if name == "interior" or len(spans) == 0:
            continue
        axes.broken_barh(
            spans.tolist(),
            (0, 1),
            transform=axes.get_xaxis_transform(),
            color=colour,
            alpha=0.25,
            linewidth=0,
            label=name,
        )
