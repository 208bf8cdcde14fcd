"""The finite-element mesh: a layer at each end of the body, and the interior between them."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Floats

Span: TypeAlias = "slice[int, int, int | None]"  # consecutive nodes or elements

# Where u jumps, at a layer's edge, extra nodes stand at these fractions of an element from it.
_GRADING = 0.25 ** np.arange(1, 7)

# Beyond these a mistyped spacing would take minutes and gigabytes.
_MOST_ELEMENTS = 100_000
_MOST_ENTRIES = 50_000_000


@dataclass(frozen=True)
class LayeredMesh:
    """Sorted nodes, two of which lie on the layers' inner edges. Element e starts at node e."""

    nodes: Floats
    interior: Span  # of the elements

    @property
    def layers(self) -> tuple[Span, Span]:
        """The elements of the layer at each end."""
        return slice(0, self.interior.start), slice(self.interior.stop, len(self.nodes) - 1)


def layered_mesh(
    start: float, end: float, horizon: float, spacing: float, graded: bool
) -> LayeredMesh:
    """Equal elements, at most `spacing` long, in each layer and in the interior.

    If `graded`, the elements on both sides of each layer's edge are divided ever more finely.
    """
    elements = (end - start) / spacing
    if elements > _MOST_ELEMENTS or elements * horizon / spacing > _MOST_ENTRIES:
        raise InputError(
            f"spacing: {spacing:g} is too fine; the limits are {_MOST_ELEMENTS:,} elements and "
            f"{_MOST_ENTRIES:,} matrix entries. Give a larger spacing"
        )

    edges = (start + horizon, end - horizon)
    zones = [_even_nodes(low, high, spacing) for low, high in pairwise((start, *edges, end))]

    extra = []
    if graded:
        for before, after in pairwise(zones):
            edge = after[0]
            extra += [edge + (beside - edge) * _GRADING for beside in (before[-2], after[1])]

    nodes = np.unique(np.concatenate(zones + extra))
    return LayeredMesh(nodes, interior=slice(*np.searchsorted(nodes, edges)))


def _even_nodes(start: float, end: float, spacing: float) -> Floats:
    elements = max(2, math.ceil((end - start) / spacing - 1e-9))
    return np.linspace(start, end, elements + 1)
