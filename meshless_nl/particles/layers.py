"""The particles that lie in the layer under a part of the surface."""

import math
from typing import NamedTuple

import numpy as np

from ..geometry.cut_cells.panels import Panels
from ..geometry.grid import TIE
from ..geometry.surface import nearest_facet
from ..geometry.visibility import Visibility
from ..runtime.arrays import Floats, Ints, Mask
from .particles import Particles


class Layer(NamedTuple):
    """Particle numbers (n,), their depths (n,), and the surface points (n, d) nearest them."""

    rows: Ints
    depth: Floats
    foot: Floats


def layer_under(
    panels: Panels,
    chosen: Mask,
    particles: Particles,
    own: slice,
    thickness: float,
    visibility: Visibility,
) -> Layer:
    """The particles `own` less than `thickness` from the chosen panels, and not across a void."""
    surface, grid = panels.surface, particles.grid
    if panels.grid.spacing == grid.spacing:
        cells, margin = panels.cell[chosen], 0.0
    else:
        cells, margin = grid.cell_of(panels.centre[chosen]), panels.grid.spacing
    steps = math.ceil((thickness + margin) / grid.spacing + (0 if particles.regular else 0.5))
    rows = np.flatnonzero(grid.around(cells, steps)[particles.site[own]])
    points = particles.position[own].take(rows, axis=0)
    vertices, simplices, facet = _simplices(panels, chosen)
    _, nearest, foot = nearest_facet(vertices, simplices, points)
    depth = np.linalg.norm(points - surface.snap(foot, surface.patch[facet[nearest]]), axis=1)
    within = np.flatnonzero(depth < thickness * (1 - TIE))
    within = within[~visibility.hidden(points[within], foot[within])]
    return Layer(rows[within], depth[within], foot[within])


def _simplices(panels: Panels, chosen: Mask) -> tuple[Floats, Ints, Ints]:
    """Whole facets where all their panels are chosen, else the panels; and each one's facet."""
    surface, d = panels.surface, panels.grid.dimension
    partly = np.zeros(len(surface.facets), bool)
    partly[panels.facet[~chosen & (panels.area > 0)]] = True
    whole = np.unique(panels.facet[chosen & ~partly[panels.facet]])
    pieces = panels[chosen & partly[panels.facet]]
    vertices = np.vstack([surface.vertices, panels.grid.points(pieces.corners).reshape(-1, d)])
    own_vertices = len(surface.vertices) + np.arange(len(pieces) * d).reshape(-1, d)
    return (
        vertices,
        np.vstack([surface.facets[whole], own_vertices]),
        np.append(whole, pieces.facet),
    )
