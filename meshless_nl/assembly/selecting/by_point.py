"""`at`: the whole smooth face nearest each point."""

import numpy as np

from ...errors import InputError, format_point
from ...runtime.arrays import Floats
from ..domain import Domain
from .pick import Pick

_STEP = 3  # spacings: a face no wider than this, on a body rebuilt from a lattice, is a stair


def pick_by_point(domain: Domain, pick: Pick, points: Floats, key: str) -> Pick:
    """What `pick` has of the faces nearest `points` (n, d)."""
    if points.shape[1] != domain.dimension:
        raise InputError(
            f"{key}: the body is {domain.dimension}D, but a point has "
            f"{points.shape[1]} coordinates; give a point, or a list of points"
        )
    faces = domain.faces
    face, _, is_doubtful = faces.nearest(points)
    if is_doubtful.any():
        raise InputError(
            f"{key}: {format_point(points[is_doubtful][0])} is as near to one face as to "
            "another; move it away from their edge (`inspect` gives a point for each face)"
        )

    low, high = domain.bounds
    is_far = np.maximum(low - points, points - high).max(axis=1) > domain.length / 2
    if is_far.any():
        domain.log.note(
            f"{key}: {format_point(points[is_far][0])} is far outside the body, which "
            f"reaches from {format_point(low)} to {format_point(high)}; check its units"
        )
    is_step = faces.areas[face] <= (_STEP * domain.spacing) ** (domain.dimension - 1)
    if domain.has_rebuilt_body and domain.dimension > 1 and is_step.any():
        domain.log.note(
            f"{key}: the face at {format_point(points[is_step][0])} is just one step of "
            "the particles' staircase; select a curved surface by a node set, or give the body"
        )
    return pick.choosing(pick.chosen & np.isin(faces.of_facet[pick.panels.facet], face))
