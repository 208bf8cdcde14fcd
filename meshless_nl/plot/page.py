"""Panels of given sizes, laid out in centred rows."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_NARROWEST = 5.5  # inches, so that a title fits
_HEADING = 0.5


class Slot(NamedTuple):
    """A panel's size, and the room round it for numbers and titles; all in inches."""

    width: float
    height: float
    left: float = 0.85
    right: float = 0.15
    below: float = 0.6
    above: float = 0.35


def arrange(figure: Figure, rows: list[list[Slot]]) -> list[Axes]:
    """Size the figure, and return axes for each slot, in the order of reading."""
    widths = [sum(slot.left + slot.width + slot.right for slot in row) for row in rows]
    heights = [max(slot.below + slot.height + slot.above for slot in row) for row in rows]
    page = np.array([max(*widths, _NARROWEST), sum(heights) + _HEADING])
    figure.set_layout_engine("none")
    figure.set_size_inches(*page)

    panels = []
    bottom = sum(heights)
    for row, width, height in zip(rows, widths, heights, strict=True):
        bottom -= height
        left = (page[0] - width) / 2
        for slot in row:
            spare = height - slot.below - slot.height - slot.above
            box = (left + slot.left, bottom + slot.below + spare / 2, slot.width, slot.height)
            panels.append(figure.add_axes(tuple(box / np.tile(page, 2))))
            left += slot.left + slot.width + slot.right
    return panels
