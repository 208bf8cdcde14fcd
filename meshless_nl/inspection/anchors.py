"""For each face, a short point that selects it in `at`."""

import numpy as np

from ..geometry.curved_shapes import Sphere, Tube
from ..geometry.faces.smooth_faces import SmoothFaces
from ..geometry.surface import dot, nearest_facet
from ..runtime.arrays import Floats, Ints
from .digits import power_below, rounded
from .sampling import spread_over

_SAMPLES = 200  # on each face
_CANDIDATES = 12  # of those, the farthest from its rim
_LEVELS = 8  # of rounding, each with one more digit


def anchors(faces: SmoothFaces, wanted: Ints) -> Floats:
    """(n, d) a rounded point on each of the `wanted` (n,) faces, well away from its rim.

    It is NaN for a face that no point selects, because another lies against it.
    """
    surface = faces.surface
    points, facets, clearance = _candidates(faces, wanted)
    owner = faces.of_facet[facets]
    normals = np.abs(surface.normals[facets])

    # Along the face a point may move freely; off it only a little, and least off a square plane.
    square = faces.is_flat[owner] & (normals.max(axis=1) > 1 - 1e-9)
    allowed = clearance * np.where(square, 5e-4, 0.1)

    found = np.full((faces.count, points.shape[1]), np.nan)
    for level in range(_LEVELS):
        rows = np.flatnonzero(np.isnan(found[owner, 0]))
        if len(rows) == 0:
            break
        along = 0.5 * clearance[rows, None]
        across = allowed[rows, None] * 0.1**level / np.maximum(normals[rows], 1e-12)
        short = rounded(points[rows], power_below(np.minimum(along, across)))

        # Of the rounded points that still select their face, keep the nearest to it.
        face, distance, doubtful = faces.nearest(short)
        good = np.flatnonzero((face == owner[rows]) & ~doubtful)
        good = good[np.argsort(distance[good] // faces.noise, kind="stable")]
        solved, first = np.unique(face[good], return_index=True)
        found[solved] = short[good[first]]
    return found[wanted]


def _candidates(faces: SmoothFaces, wanted: Ints) -> tuple[Floats, Ints, Floats]:
    """The most central points (m, d) of the faces, their facets, and their distances to a rim."""
    surface = faces.surface
    group = np.full(faces.count, -1)
    group[wanted] = np.arange(len(wanted))
    points, facets = spread_over(surface, group[faces.of_facet], _SAMPLES)

    # The natural points replace each face's first samples, and are favoured in their order.
    natural = np.array([_natural_points(faces, face) for face in wanted.tolist()])
    number, rank = np.nonzero(~np.isnan(natural[:, :, 0]))
    _, nearest, closest = nearest_facet(surface.vertices, surface.facets, natural[number, rank])
    on_face = faces.of_facet[nearest] == wanted[number]
    slots = (number * _SAMPLES + rank)[on_face]
    points[slots] = closest[on_face]
    facets[slots] = nearest[on_face]
    favour = np.ones(len(points))
    favour[slots] = 1.3 - 0.02 * rank[on_face]

    owner = faces.of_facet[facets]
    points = surface.snap(points, surface.patch[facets])
    clearance = _clearance(faces, points, owner)

    # Along a strip many points are as clear as each other, and the middle one is best.
    aside = np.linalg.norm(points - faces.centres[owner], axis=1)
    score = favour * clearance * (1 - 0.1 * aside / np.ptp(surface.vertices, axis=0).max())
    best = np.argsort(-score.reshape(-1, _SAMPLES), axis=1, kind="stable")[:, :_CANDIDATES]
    rows = (best + _SAMPLES * np.arange(len(wanted))[:, None]).ravel()
    return points[rows], facets[rows], clearance[rows]


def _natural_points(faces: SmoothFaces, face: int) -> Floats:
    """(2 d, d) what a person would pick: a plane's centroid, a bore's extremes. NaN pads them."""
    centre = faces.centres[face]
    d = len(centre)
    points = np.full((2 * d, d), np.nan)
    shape = faces.true_shape(face)
    if faces.is_flat[face]:
        points[0] = centre
    elif isinstance(shape, Sphere | Tube):
        directions = np.vstack([-np.eye(d), np.eye(d)])
        foot, outward = shape.foot(centre + shape.radius * directions)
        radial = dot(outward, directions) > 0.5
        points[radial] = foot[radial]
    return points


def _clearance(faces: SmoothFaces, points: Floats, owner: Ints) -> Floats:
    """(n,) the distance to the nearest edge between faces, or a share of a rimless face's size."""
    from scipy.spatial import KDTree

    vertices = faces.surface.vertices
    d = vertices.shape[1]
    if d == 1:
        return np.full(len(points), np.ptp(vertices))
    first, second = faces.of_facet[faces.joints.facets].T
    rims = faces.joints.ends[first != second]
    if d == 2:
        distance = KDTree(vertices[rims[:, 0]]).query(points)[0]
        return distance.clip(faces.noise, faces.areas[owner] / 2)
    distance = nearest_facet(vertices, rims, points)[0]
    return distance.clip(faces.noise, np.sqrt(faces.areas[owner]) / 2)
