"""Facets so thin that their normals are noise, and how their neighbours meet without them."""

import numpy as np

from ...runtime.arrays import Floats, Mask
from ..groups import connected
from ..surface import Surface, bounding_box, dot, rounding
from .creases import COPLANAR, turns
from .joints import Joints, joints_across_gaps, shared_joints

_SPECK = 1e-4  # of the body's size: the most that a stray segment of an outline may measure
_LONGEST_SPECK = 4  # segments
_GOES_ON = 1.8  # the length of two unit normals' sum, if they differ by under about 50°

_LEAST_NOISE = 1e-6  # of the body's size
_MOST_NOISE = 1e-4  # of the body's size, however far from the origin it lies
_SINGLE_PRECISION = 2e-7  # of the largest coordinate


def coordinate_noise(vertices: Floats) -> float:
    """A few times the error of coordinates (V, d) that may have passed through an STL file."""
    bounds = bounding_box(vertices)
    size = np.ptp(bounds, axis=0).max()
    noise = _LEAST_NOISE * size

    reach = np.abs(bounds).max()
    fits_single = reach < np.finfo(np.float32).max
    if fits_single and (vertices.astype(np.float32) == vertices).all():
        noise = np.clip(_SINGLE_PRECISION * reach, noise, _MOST_NOISE * size)
    return float(noise + 4 * rounding(bounds))


def sound_facets(surface: Surface, areas: Floats, noise: float) -> tuple[Mask, Joints]:
    """Which facets (F,) have a normal that can be trusted, and the joints among them."""
    vertices = surface.vertices
    facets = surface.facets
    joints = shared_joints(facets)
    if facets.shape[1] == 2:
        height = areas
        thin = (height < 2 * noise) | _specks(surface, areas, joints)
    else:
        height, thin = _thin_triangles(surface, areas, noise)

    sound = ~thin | (np.isin(surface.patch, list(surface.curved)) & (areas > 0))
    if not sound.any():
        sound = areas > 0
    if not sound.all():
        # A thin facet in the plane of a sound one is sound too.
        coplanar = joints.facets[turns(surface, joints) < COPLANAR]
        plane = connected(len(facets), *coplanar.T)
        sound = np.bincount(plane, sound)[plane] > 0
        joints = joints.only(sound[joints.facets[:, 0]] & sound[joints.facets[:, 1]])

    # Taking a sliver out leaves a gap between its neighbours.
    gap = noise + 4 * height[~sound].max(initial=0.0)
    return sound, joints.plus(joints_across_gaps(vertices, facets, joints, sound, gap))


def _thin_triangles(surface: Surface, areas: Floats, noise: float) -> tuple[Floats, Mask]:
    """Each triangle's least height (F,), and whether that is too small to give it a normal."""
    vertices = surface.vertices
    sides = vertices[surface.facets] - vertices[np.roll(surface.facets, 1, axis=1)]
    lengths = np.sqrt(dot(sides, sides)).T
    height = 2 * areas / np.maximum(np.maximum.reduce(lengths), noise)

    # Three vertices in a row close a T-junction, and a text file rounds them more coarsely.
    in_a_row = (height < 1e-3 * np.minimum.reduce(lengths)) & (height < 30 * noise)
    return height, (height < 2 * noise + _ledge_widths(surface)) | in_a_row


def _specks(surface: Surface, lengths: Floats, joints: Joints) -> Mask:
    """(F,) the tiny segments that a contour has where it passes close to a node of its grid."""
    limit = _SPECK * np.ptp(surface.vertices, axis=0).max()
    tiny = lengths < limit
    first, second = joints.facets.T
    run = connected(len(lengths), *joints.facets[tiny[first] & tiny[second]].T)

    # Add up the normals of the two segments that flank each run of tiny ones.
    flanks = joints.facets[tiny[first] != tiny[second]]
    inner, outer = np.where(tiny[flanks[:, :1]], flanks, flanks[:, ::-1]).T
    both_normals = np.zeros((len(lengths), 2))
    np.add.at(both_normals, run[inner], surface.normals[outer])
    goes_on = np.linalg.norm(both_normals, axis=1) > _GOES_ON

    # A long run is a finely drawn curve, and one where the outline turns back is a slit's end.
    return tiny & (np.bincount(run)[run] <= _LONGEST_SPECK) & goes_on[run]


def _ledge_widths(surface: Surface) -> Floats:
    """(F,) the widest ledge that each facet could be.

    Where two facettings of one true surface meet, they leave a ledge as wide as their chords sag.
    """
    curved = np.flatnonzero(np.isin(surface.patch, list(surface.curved)))
    corners = surface.facets[curved]
    centres = surface.vertices[corners].mean(axis=1)
    gap = np.linalg.norm(surface.snap(centres, surface.patch[curved]) - centres, axis=1)

    sag = np.zeros(len(surface.vertices))
    np.maximum.at(sag, corners.ravel(), np.repeat(gap, corners.shape[1]))
    return 2 * np.maximum.reduce(sag[surface.facets.T])
