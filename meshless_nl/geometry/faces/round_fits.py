"""The circle, cylinder, sphere or cone that a face's facets stand for."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats
from ..curved_shapes import Sphere, Tube
from ..surface import Curved, dot, unit

_OUT_OF_ROUND = 3e-3  # of the radius, or of the face's size if that is less
_MOST_POINTS = 2000  # enough for a fit; every vertex is checked against it
_MOST_TILT_MISS = 0.1  # of the face's size: a first tube that misses by more is not worth tilting
_FACING_SLACK = 0.01  # radians by which normals may stray, beyond the facets' own turn

_FEWEST_CONE_FACETS = 8  # a few facets of any shape fit some cone
_CONE_WOBBLE = 0.03  # the normals' spread along a cone's axis, against that across it
_LEAST_TAPER = 0.01  # the normals' part along the axis; with less, the face is a cylinder
_CONE_MISS = 0.02  # of the greatest squared distance from the axis


class Facets(NamedTuple):
    """The facets of one face.

    corners: (F, d, d). normals: (F, d). areas: (F,).
    bends: (n, d) the vertices at which the face turns. The rest may lie on chords.
    turn: the largest angle between neighbouring facets.
    noise: the error of a coordinate.
    """

    corners: Floats
    normals: Floats
    areas: Floats
    bends: Floats
    turn: float
    noise: float


def fit_round(face: Facets) -> Sphere | Tube | None:
    """The circle, cylinder or sphere through the face's vertices, if there is one."""
    d = face.normals.shape[1]
    vertices = face.corners.reshape(-1, d)
    for through in (face.bends, vertices):
        stride = len(through) // _MOST_POINTS + 1
        points = np.unique(through[::stride], axis=0)
        if len(points) < 2 * d:
            continue

        if d == 3:
            tube = _fit_tube(face, points)
            if _fits(tube, face, through):
                return tube

        sphere = Sphere(*_fit_ball(points))
        # The two rims of a cone lie on a sphere too.
        if _fits(sphere, face, through) and (d == 2 or cone_axis(face) is None):
            return sphere
    return None


def lies_on(shape: Curved, face: Facets) -> bool:
    """Whether the face's vertices are all on `shape`, to within their noise."""
    vertices = face.corners.reshape(-1, face.normals.shape[1])
    foot, _ = shape.foot(vertices)
    return bool(np.abs(foot - vertices).max() <= face.noise)


def cone_axis(face: Facets) -> Floats | None:
    """(3,) the axis, if the face is a cone: its normals keep one angle to it, and meet it."""
    if len(face.areas) < _FEWEST_CONE_FACETS:
        return None

    # The axis is the direction in which the normals vary least.
    share = face.areas / face.areas.sum()
    varying = face.normals - share @ face.normals
    variances, directions = np.linalg.eigh(varying.T @ (share[:, None] * varying))
    if not variances[0] < _CONE_WOBBLE**2 * variances[1]:
        return None
    axis = directions[:, 0]
    if abs(share @ face.normals @ axis) < _LEAST_TAPER:
        return None

    # On a cone, distance from the axis is linear in height: |p|² = 2 c·p + a h² + b h + e.
    points = face.corners.reshape(-1, 3)
    points = (points - points.mean(axis=0)) / np.ptp(points, axis=0).max()
    height = points @ axis
    flat = points @ directions[:, 1:]
    terms = np.column_stack([flat, height**2, height, np.ones(len(points))])
    squared_radius = dot(flat, flat)
    miss = terms @ np.linalg.lstsq(terms, squared_radius)[0] - squared_radius
    return axis if np.abs(miss).max() < _CONE_MISS * squared_radius.max() else None


def _fit_ball(points: Floats) -> tuple[Floats, float]:
    """Centre (k,) and radius through points (n, k), from |p|² = 2 c·p + r² - |c|²."""
    middle = points.mean(axis=0)
    scale = np.ptp(points, axis=0).max() or 1.0
    local = (points - middle) / scale
    terms = np.column_stack([2 * local, np.ones(len(local))])
    centre = np.linalg.lstsq(terms, dot(local, local))[0][:-1]
    radius = np.linalg.norm(local - centre, axis=1).mean()
    return middle + scale * centre, float(scale * radius)


def _fit_tube(face: Facets, points: Floats) -> Tube:
    """The cylinder nearest the points (n, 3): a circle across an axis, which is then tilted."""
    from scipy.optimize import least_squares

    middle = points.mean(axis=0)
    scale = np.ptp(points, axis=0).max()
    local = (points - middle) / scale

    # The normals are square to the axis, though only roughly where triangles lie askew.
    scatter = face.normals.T @ (face.areas[:, None] * face.normals)
    directions = np.linalg.eigh(scatter).eigenvectors.T

    def tube(tilt: Floats) -> Tube:
        axis = unit(directions[0] + tilt @ directions[1:])
        first = unit(np.cross(directions[2], axis))
        across = np.array([first, np.cross(axis, first)])
        centre, radius = _fit_ball(local @ across.T)
        return Tube(centre @ across, axis, radius)

    def misses(tilt: Floats) -> Floats:
        return _heights(tube(tilt), local)

    tilt = np.zeros(2)
    if face.noise / scale < np.abs(misses(tilt)).max() < _MOST_TILT_MISS:
        tilt = least_squares(misses, tilt, method="lm", max_nfev=30).x
    best = tube(tilt)

    # Of the axis's two senses, take the one whose largest part is positive; + 0.0 clears a -0.0.
    largest = np.abs(best.axis).round(6).argmax()
    axis = best.axis * np.sign(best.axis[largest])
    return Tube(middle + scale * best.start, axis + 0.0, scale * best.radius)


def _heights(shape: Curved, points: Floats) -> Floats:
    """(n,) how far points (n, d) lie outside a round shape."""
    foot, outward = shape.foot(points)
    return dot(points - foot, outward)


def _fits(shape: Sphere | Tube, face: Facets, through: Floats) -> bool:
    """Whether `through` (n, d) is on the shape, and all else no deeper than a chord."""
    vertices = face.corners.reshape(-1, face.normals.shape[1])
    size = np.ptp(vertices, axis=0).max()
    tolerance = face.noise + _OUT_OF_ROUND * min(shape.radius, size)
    if np.abs(_heights(shape, through)).max() > tolerance:
        return False

    sag = shape.radius * (1 - np.cos(face.turn))
    centres = face.corners.mean(axis=1)
    heights = _heights(shape, np.vstack([vertices, centres]))
    if heights.max() > tolerance or heights.min() < -sag - tolerance:
        return False

    _, outward = shape.foot(centres)
    facing = np.abs(dot(outward, face.normals))
    return bool(np.average(facing, weights=face.areas) > np.cos(face.turn + _FACING_SLACK))
