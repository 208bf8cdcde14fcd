"""The look of flat panels and of colour bars."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.ticker import MaxNLocator

from ..runtime.arrays import Floats
from .quantities import REGIONS, Quantity

LONGEST = 15  # a flat view more slender than this is not drawn to scale


def frame_flat(axes: Axes, points: Floats, names: str) -> None:
    """Fit the axes, which have two `names`, round `points` (n, 2)."""
    low = points.min(axis=0)
    high = points.max(axis=0)
    width, height = high - low
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel=names[0], ylabel=names[1])
    axes.set_aspect(np.clip(height / width, 1 / LONGEST, LONGEST) * width / height)
    axes.spines[["left", "bottom"]].set(position=("outward", 5))
    style_flat(axes)


def image_extent(bounds: Floats) -> tuple[float, float, float, float]:
    """The lowest and the highest corner (2, 2) of an image, in the order that `imshow` takes."""
    (left, bottom), (right, top) = bounds
    return left, right, bottom, top


def style_flat(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set(color="0.5")
    axes.tick_params(labelsize="small", color="0.5")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))


def colour_bar(axes: Axes, shown: Quantity) -> None:
    """Fill `axes` with the colour scale."""
    bar = Colorbar(axes, ScalarMappable(shown.scale, shown.colours))
    axes.spines[:].set_visible(False)
    axes.tick_params(labelsize="small", color="0.5")
    if shown.name == "region":
        bar.set_ticks([0, 1, 2], labels=list(REGIONS))
    elif shown.name == "material":
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    else:
        axes.ticklabel_format(axis="y", scilimits=(-3, 4))
        axes.yaxis.get_offset_text().set(fontsize="small", horizontalalignment="left")
