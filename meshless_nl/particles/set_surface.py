"""The surface next to a set of particles."""

import numpy as np

from ..geometry.cut_cells.panels import Panels
from ..geometry.surface import dot, nearest_facet
from ..runtime.arrays import Mask
from .particles import Particles


def side_strips(
    panels: Panels, beside: Mask, members: Mask, particles: Particles, thickness: float
) -> Mask:
    """Those of the panels `beside` the set `members` that only show how deep it is.

    A set that covers a face, and is at most a layer deep, stands for that face. Its edge particles
    are also nearest to a strip of each adjoining face, which is not meant.
    """
    from scipy.spatial import cKDTree

    surface, h = panels.surface, particles.spacing
    chosen, depth = panels[beside], thickness + 0.75 * h
    centre, normal = chosen.centre, chosen.normal
    axis = np.abs(normal).argmax(axis=1)
    facing = 2 * axis + (normal[np.arange(len(axis)), axis] > 0)
    strip = np.zeros(len(chosen), bool)
    for direction in np.unique(facing):
        face = np.flatnonzero(facing == direction)
        rows = np.flatnonzero(facing != direction)
        gap, nearest = cKDTree(centre[face]).query(centre[rows], distance_upper_bound=depth)
        rows, other = rows[gap < depth], face[nearest[gap < depth]]
        behind = dot(centre[other] - centre[rows], normal[other])
        round_an_edge = (np.abs(dot(normal[rows], normal[other])) < 0.7) & (behind > 0)
        rows, other, behind = rows[round_an_edge], other[round_an_edge], behind[round_an_edge]
        # Step a layer away from the edge along each face: the set ends on one, not the other.
        taken = []
        for start, own, away, steps in (
            (centre[rows], normal[rows], normal[other], depth - behind),
            (centre[other], normal[other], normal[rows], np.full(len(rows), thickness)),
        ):
            along = away - own * dot(away, own)[:, None]
            probe = start - along * (steps / dot(along, along))[:, None]
            distance, _, foot = nearest_facet(surface.vertices, surface.facets, probe)
            taken.append(np.where(distance < h / 2, members[particles.nearest(foot)], -1))
        strip[rows] |= (taken[0] == 0) & (taken[1] == 1)
    result = np.zeros(len(panels), bool)
    result[beside] = strip
    return result
