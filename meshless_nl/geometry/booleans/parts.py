"""What goes into a boolean operation and what comes out."""

from collections.abc import Iterator
from typing import NamedTuple

from ...runtime.arrays import Floats, Ints, Mask
from ..surface import Surface


class Part(NamedTuple):
    """A surface whose patches are numbered from `start` up to, but not including, `stop`."""

    surface: Surface
    start: int
    stop: int

    def lacks(self, patch: Ints) -> Mask:
        """Which of the patch numbers belong to other parts."""
        return (patch < self.start) | (patch >= self.stop)


class TracedFacets(NamedTuple):
    """Facets (F, d) on vertices (V, d), and the earlier facet (F,) that each comes from."""

    vertices: Floats
    facets: Ints
    source: Ints


def numbered(surfaces: list[Surface]) -> Iterator[Part]:
    """The surfaces as parts, each one's patches following those of the one before."""
    start = 0
    for surface in surfaces:
        stop = start + int(surface.patch.max()) + 1
        yield Part(surface, start, stop)
        start = stop
