"""The surface next to a set of particles."""

import numpy as np

from ..geometry.cut_cells.panels import Panels
from ..geometry.surface import dot, nearest_facet
from ..runtime.arrays import Floats, Mask
from .particles import Particles

_BEYOND_LAYER = 0.75  # of the spacing: so much past a layer's depth, a set must have ended
_ACROSS_EDGE = 0.7  # the cosine between normals, below which two panels are on adjoining faces


def side_strips(
    panels: Panels, beside: Mask, members: Mask, particles: Particles, thickness: float
) -> Mask:
    """Those of the panels `beside` the set `members` that only show how deep it is.

    A set that covers a face, and is at most a layer deep, stands for that face. Its edge particles
    are also nearest to a strip of each adjoining face, which is not meant.
    """
    from scipy.spatial import cKDTree

    chosen = panels[beside]
    centre = chosen.centre
    normal = chosen.normal
    depth = thickness + _BEYOND_LAYER * particles.spacing

    # Panels fall into faces by the axis, and the way along it, that they look.
    axis = np.abs(normal).argmax(axis=1)
    facing = 2 * axis + (normal[np.arange(len(axis)), axis] > 0)

    is_strip = np.zeros(len(chosen), bool)
    for direction in np.unique(facing):
        # Pair each panel on another side with the nearest one of this face.
        face = np.flatnonzero(facing == direction)
        side = np.flatnonzero(facing != direction)
        gap, nearest = cKDTree(centre[face]).query(centre[side], distance_upper_bound=depth)
        side = side[gap < depth]
        face = face[nearest[gap < depth]]

        behind = dot(centre[face] - centre[side], normal[face])
        round_an_edge = (np.abs(dot(normal[side], normal[face])) < _ACROSS_EDGE) & (behind > 0)
        side = side[round_an_edge]
        face = face[round_an_edge]
        behind = behind[round_an_edge]

        # Step a layer away from the edge along each: the set ends on the side, not on the face.
        down_side = _step_along(centre[side], normal[side], normal[face], depth - behind)
        over_face = _step_along(centre[face], normal[face], normal[side], thickness)
        ends_on_side = _surface_beside(down_side, ~members, panels, particles)
        covers_face = _surface_beside(over_face, members, panels, particles)
        is_strip[side] |= ends_on_side & covers_face

    strips = np.zeros(len(panels), bool)
    strips[beside] = is_strip
    return strips


def _step_along(start: Floats, normal: Floats, other: Floats, depth: Floats | float) -> Floats:
    """Move points (n, d) in their own plane, `depth` further behind the plane of normal `other`."""
    along = other - normal * dot(other, normal)[:, None]
    return start - along * (depth / dot(along, along))[:, None]


def _surface_beside(points: Floats, members: Mask, panels: Panels, particles: Particles) -> Mask:
    """(n,) which points are on the surface, where its nearest particle is one of `members`."""
    surface = panels.surface
    distance, _, foot = nearest_facet(surface.vertices, surface.facets, points)
    return (distance < particles.spacing / 2) & members[particles.nearest(foot)]
