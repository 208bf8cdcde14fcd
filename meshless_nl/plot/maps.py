"""The figure of a 2D result: a colour map for each quantity, deformed if the body moves."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from ..report.result_data import ResultData
from ..runtime.arrays import Floats
from .axes import LONGEST, colour_bar, frame_flat, image_extent
from .pixels import Pixels, pixels_of
from .quantities import Quantity, Redraw, exaggerated

_STACKED_ASPECT = 2.4  # maps wider than this for their height go one above the other
_ISOLINES = 12
_UNDEFORMED_GREY = "0.88"

# The page, in inches.
_STACKED_WIDTH = 8.0
_LONE_WIDTH = 6.5
_SIDE = 4.6  # the most height of any map, and the most width of one among several in a row
_BAR_GAP = 0.12
_BAR_WIDTH = 0.14


def draw_maps(
    figure: Figure, result: ResultData, shown: list[Quantity], with_isolines: bool
) -> Redraw | None:
    """Fill `figure` with a panel for each quantity. A deformed body cannot be redrawn."""
    pixels = pixels_of(result)
    shift, note = exaggerated(result)
    corners = pixels.corners(shift)
    panels, width = _lay_out(figure, len(shown), np.ptp(corners, axis=(0, 1)))

    redraws = []
    for axes, quantity in zip(panels, shown, strict=True):
        if shift is not None:
            _draw_deformed(axes, pixels, corners, quantity)
        else:
            redraws.append(_draw_at_rest(axes, pixels, quantity))
            if with_isolines and quantity.name in ("u", "u_local"):
                _draw_isolines(axes, pixels, quantity)
        axes.set_title(quantity.label + note, fontsize="medium")
        colour_bar(_bar_beside(axes, width), quantity)
    return redraws[0] if redraws else None


def _lay_out(figure: Figure, count: int, extent: Floats) -> tuple[list[Axes], float]:
    """Axes for `count` maps of a body of this `extent` (2,), and the width of each in inches."""
    aspect = float(np.clip(extent[0] / extent[1], 1 / LONGEST, LONGEST))
    if aspect > _STACKED_ASPECT:
        rows = count
        columns = 1
        widest = _STACKED_WIDTH
    else:
        rows = 1
        columns = count
        widest = _LONE_WIDTH if count == 1 else _SIDE
    width = min(widest, _SIDE * aspect)
    height = max(width / aspect, 1)

    # The rest is room for numbers, colour bars and titles.
    page_width = max(columns * (width + 1.7), 4.5)
    page_height = rows * (height + 0.9) + 0.4
    figure.set_size_inches(page_width, page_height)
    return list(figure.subplots(rows, columns, squeeze=False).ravel()), width


def _bar_beside(axes: Axes, width: float) -> Axes:
    """Axes for the colour bar of a map that is `width` inches wide."""
    width = max(width, 0.4)
    return axes.inset_axes((1 + _BAR_GAP / width, 0, _BAR_WIDTH / width, 1))


def _draw_at_rest(axes: Axes, pixels: Pixels, shown: Quantity) -> Redraw:
    image = axes.imshow(
        pixels.paint(shown.values).T,
        cmap=shown.colours,
        norm=shown.scale,
        extent=image_extent(pixels.bounds),
        origin="lower",
        interpolation="nearest",
    )
    frame_flat(axes, pixels.bounds, "xy")
    return lambda values: image.set_data(pixels.paint(values).T)


def _draw_deformed(axes: Axes, pixels: Pixels, corners: Floats, shown: Quantity) -> None:
    """The pixels with their `corners` (n0 + 1, n1 + 1, 2) moved, over the grey body at rest."""
    silhouette = pixels.paint(np.ones(len(shown.values)))
    grey = ListedColormap([_UNDEFORMED_GREY])
    axes.imshow(silhouette.T, cmap=grey, extent=image_extent(pixels.bounds), origin="lower")

    axes.pcolormesh(
        corners[..., 0],
        corners[..., 1],
        pixels.paint(shown.values),
        cmap=shown.colours,
        norm=shown.scale,
        rasterized=True,
    )
    frame_flat(axes, np.vstack([corners.reshape(-1, 2), pixels.bounds]), "xy")


def _draw_isolines(axes: Axes, pixels: Pixels, shown: Quantity) -> None:
    painted = pixels.paint(shown.values)
    # Resampled pixels repeat their particle's value, and isolines of that would be staircases.
    is_resampled = np.count_nonzero(pixels.particle >= 0) > len(shown.values)
    if is_resampled or min(painted.shape) <= 1:
        return

    levels = shown.scale.inverse(np.arange(1, _ISOLINES + 1) / (_ISOLINES + 1))
    x = pixels.edges(0)[1:] - pixels.size / 2
    y = pixels.edges(1)[1:] - pixels.size / 2
    axes.contour(
        x, y, painted.T, levels, colors="white", linewidths=0.5, alpha=0.45, linestyles="solid"
    )
