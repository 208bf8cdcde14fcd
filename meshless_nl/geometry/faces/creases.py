"""Telling a part's real edges from those that only divide a curved face into facets.

Facets are first gathered into pieces: planes, and patches whose true surface is known. A turn
between pieces is real if it is too large for any facetting, or if neither piece is one of a run
of like steps, as the strips of a bore are.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints, Mask
from ..groups import connected, matches, sum_in
from ..surface import Surface, dot, unit
from .joints import Joints

COPLANAR = np.radians(0.5)  # allowing for the noise in a thin facet's normal
_ROUGH_PLANE = np.radians(2)  # a text file's few digits can tilt a plane's facets so far
_EXACT_PLANE = np.radians(0.03)  # the stricter limit, where slight turns add up to a curve
_SHARP = np.radians(38)  # a bore of ten facets turns by 36°, a chamfer by 45°
_COARSEST = np.radians(53)  # a bore of seven facets turns by 51°, a hexagon by 60°
_TANGENT = np.radians(4.8)  # a smaller turn is never an edge
_LIKE = 3.0  # steps of one curve differ in turn and width by less than this factor
_LARGE = 0.02  # of the body's size: among narrower pieces a shallow turn may be a scan's noise
_LONGEST_RUN_OUT = 100  # joints
_MOST_NEIGHBOURS = 16  # a piece with more is no step of a curve
_ONWARD = 0.3  # the least cosine between an edge and a joint that continues it
_EQUAL_AREAS = 0.1  # how much the sides of a regular hole may differ
_FULL_TURN_ERROR = 0.05  # radians


class _Borders(NamedTuple):
    """All the joints between two pieces, taken together.

    pieces: (B, 2). joint: (B,) one of them. turn: (B,) their mean angle.
    """

    pieces: Ints
    joint: Ints
    turn: Floats

    def only(self, rows: Mask) -> "_Borders":
        return _Borders(self.pieces[rows], self.joint[rows], self.turn[rows])


def turns(surface: Surface, joints: Joints) -> Floats:
    """(J,) the angle between the facets' normals at each joint."""
    first, second = joints.facets.T
    return _angle(surface.normals[first], surface.normals[second])


def smooth_sets(surface: Surface, joints: Joints) -> Ints:
    """(F,) a number for each set of facets that no real edge divides."""
    turn = turns(surface, joints)
    curved = np.isin(surface.patch, list(surface.curved))
    exact = curved[joints.facets[:, 0]] | curved[joints.facets[:, 1]]  # a true surface is known

    # Gather the facets into pieces. Beside a true surface, its own turn counts, not the facets'.
    one_patch = np.equal(*surface.patch[joints.facets].T)
    within = np.where(exact, one_patch, _in_one_plane(surface, joints, turn, exact))
    piece = connected(len(surface.facets), *joints.facets[within].T).astype(np.int64)
    rows = np.flatnonzero(exact & ~within)
    turn[rows] = _true_turns(surface, joints.only(rows))

    # A large turn is an edge, except round a coarse bore.
    apart = np.not_equal(*piece[joints.facets].T)
    sharp = apart & (turn >= _SHARP)
    steep = sharp & ~exact & (turn < _COARSEST)
    bore_sides = _coarse_bores(surface, joints.only(steep), piece, turn[steep])
    if surface.vertices.shape[1] == 3:
        soft = apart & ~sharp & ~exact & (turn > COPLANAR)
        sharp |= _run_outs(surface, joints, sharp, soft)

    # The other turns are judged a whole border at a time.
    undecided = apart & (exact | ~sharp)
    joints = joints.only(undecided)
    borders = _borders(surface, joints, piece, turn[undecided])
    smooth = borders.turn < _TANGENT
    faceted = ~exact[undecided][borders.joint]
    if (faceted & ~smooth).any():
        smooth[faceted] = ~_creases(surface, joints, piece, borders.only(faceted))

    links = np.vstack([borders.pieces[smooth], bore_sides])
    return connected(int(piece.max()) + 1, *links.T)[piece]


def _angle(first: Floats, second: Floats) -> Floats:
    return np.arccos(dot(first, second).clip(-1, 1))


def _in_one_plane(surface: Surface, joints: Joints, turn: Floats, exact: Mask) -> Mask:
    """(J,) which joints lie within a plane. Small turns that add up are a curve, not noise."""
    slight = (turn < _ROUGH_PLANE) & ~exact
    if not (turn[slight] > _EXACT_PLANE).any():
        return slight

    group = connected(len(surface.facets), *joints.facets[slight].T)
    mean = unit(sum_in(group, surface.normals, int(group.max()) + 1))
    bent = np.bincount(group, _angle(surface.normals, mean[group]) > _ROUGH_PLANE) > 0
    return np.where(bent[group[joints.facets[:, 0]]], turn < _EXACT_PLANE, slight)


def _true_turns(surface: Surface, joints: Joints) -> Floats:
    """(J,) the angle between the true surfaces, which no resolution changes."""
    middle = surface.vertices[joints.ends].mean(axis=1)
    normals = surface.normals[joints.facets]
    patch = surface.patch[joints.facets]
    for number in np.intersect1d(patch, list(surface.curved)):
        rows, side = np.nonzero(patch == number)
        _, true_normal = surface.curved[number].foot(middle[rows])
        outward = np.sign(dot(true_normal, normals[rows, side]))
        normals[rows, side] = true_normal * outward[:, None]
    return _angle(normals[:, 0], normals[:, 1])


def _borders(surface: Surface, joints: Joints, piece: Ints, turn: Floats) -> _Borders:
    """Gather joints by the two pieces that they part, weighing each `turn` (J,) by length."""
    start, end = joints.ends.T
    length = np.linalg.norm(surface.vertices[end] - surface.vertices[start], axis=1)
    if surface.vertices.shape[1] == 2:
        length[:] = 1

    first, second = piece[joints.facets].T
    key = np.minimum(first, second) * len(piece) + np.maximum(first, second)
    order = np.argsort(key)
    starts = np.flatnonzero(np.diff(key[order], prepend=-1))
    if len(starts) == 0:
        return _Borders(np.empty((0, 2), dtype=np.int64), starts, turn)

    border_length = np.add.reduceat(length[order], starts)
    mean = np.add.reduceat((length * turn)[order], starts) / border_length
    joint = order[starts]
    return _Borders(piece[joints.facets[joint]], joint, mean)


def _concave(surface: Surface, joints: Joints) -> Mask:
    """(J,) where the second facet rises out of the first one's plane."""
    first, second = joints.facets.T
    step = surface.vertices[surface.facets[second]] - surface.vertices[surface.facets[first]]
    return dot(step.mean(axis=1), surface.normals[first]) > 0


def _run_outs(surface: Surface, joints: Joints, sharp: Mask, soft: Mask) -> Mask:
    """(J,) the soft joints along which a sharp edge fades away.

    The seam of two equal bores does so where they touch, and would let them pass for one face.
    """
    vertices = surface.vertices
    found = np.zeros(len(sharp), dtype=bool)
    degree = np.bincount(joints.ends[sharp].ravel(), minlength=len(vertices))
    latest = np.flatnonzero(sharp & (degree[joints.ends].max(axis=1) == 2))
    soft = soft.copy()

    for _ in range(_LONGEST_RUN_OUT):
        # The tips are the vertices at which an edge stops.
        row, end = np.nonzero(degree[joints.ends[latest]] == 1)
        if len(row) == 0:
            break
        arriving = np.full(len(vertices), -1)
        arriving[joints.ends[latest[row], end]] = latest[row]

        # Compare each soft joint that leaves a tip with the edge that arrives there.
        onward, end = np.nonzero((arriving[joints.ends] >= 0) & soft[:, None])
        tip = joints.ends[onward, end]
        before = arriving[tip]
        behind = joints.ends[before].sum(axis=1) - tip
        ahead = joints.ends[onward, 1 - end]
        incoming = unit(vertices[tip] - vertices[behind])
        outgoing = unit(vertices[ahead] - vertices[tip])
        straight_on = dot(incoming, outgoing) > _ONWARD
        alike = _concave(surface, joints.only(onward)) == _concave(surface, joints.only(before))
        # On a rough surface several joints bend the same way, and none continues the edge.
        alone = np.bincount(tip, alike)[tip] == 1

        latest = np.unique(onward[alike & alone & straight_on])
        found[latest] = True
        soft[latest] = False
        np.add.at(degree, joints.ends[latest].ravel(), 1)
    return found


def _coarse_bores(surface: Surface, joints: Joints, piece: Ints, turn: Floats) -> Ints:
    """(n, 2) the neighbouring sides of holes that are regular polygons of 7 to 9 sides.

    A mesher or a slicer makes these of a small bore, and hardly anyone draws one on purpose.
    """
    borders = _borders(surface, joints, piece, turn)
    concave = _concave(surface, joints.only(borders.joint))
    areas = np.bincount(piece, surface.areas)[borders.pieces]
    equal = np.ptp(areas, axis=1) < _EQUAL_AREAS * areas.max(axis=1)
    pairs = borders.pieces[concave & equal]

    # A ring has as many borders as sides, and turns once round.
    group = connected(int(piece.max()) + 1, *pairs.T)
    ring = group[pairs[:, 0]]
    closed = np.bincount(ring)[ring] == np.bincount(group)[ring]
    total_turn = np.bincount(ring, borders.turn[concave & equal])[ring]
    return pairs[closed & (np.abs(total_turn - 2 * np.pi) < _FULL_TURN_ERROR)]


def _creases(surface: Surface, joints: Joints, piece: Ints, borders: _Borders) -> Mask:
    """(B,) which shallow borders between flat pieces are real edges."""
    size = np.ptp(surface.vertices, axis=0).max()
    spread = _spreads(surface, piece)
    large = 12 * np.trace(spread, axis1=1, axis2=2) > (_LARGE * size) ** 2
    if not (large[borders.pieces].any(axis=1) & (borders.turn >= _TANGENT)).any():
        return np.zeros(len(borders.turn), dtype=bool)

    # A border has two sides, numbered 2 b and 2 b + 1, so `side ^ 1` is the opposite one.
    facets = joints.facets[borders.joint]
    owner = borders.pieces.ravel()
    turn = np.repeat(borders.turn, 2)
    normal = surface.normals[facets.ravel()]
    change = surface.normals[facets[:, ::-1].ravel()] - normal

    # In the piece's plane and square to the border: out of the piece at a convex one.
    across = unit(change - dot(change, normal)[:, None] * normal)
    width = np.sqrt(12 * np.einsum("si,sij,sj->s", across, spread[owner], across).clip(0))
    crease = (borders.turn >= _TANGENT) & (width.reshape(-1, 2).max(axis=1) > _LARGE * size)

    if surface.vertices.shape[1] == 3:
        # On a doubly curved face the turns vary too much from one triangle to the next to compare.
        lone = (np.bincount(piece)[owner] == 1) & (np.bincount(owner)[owner] >= 3)
        crease &= ~(lone.reshape(-1, 2).any(axis=1) & _alike(width[::2], width[1::2]))

    side, other = _sides_of_one_piece(owner, np.repeat(crease, 2))
    # The curve goes on if the piece's far border turns the same way, by a like angle, ...
    goes_on = -dot(across[side], across[other]) * turn[other] > turn[side] / _LIKE
    # ... and the piece is about as wide as a neighbour, which a chamfer or a plane is not.
    in_step = _alike(width[side], width[side ^ 1]) | _alike(width[other], width[other ^ 1])
    crease[side[goes_on & in_step] // 2] = False
    return crease


def _alike(first: Floats, second: Floats) -> Mask:
    return (first < _LIKE * second) & (second < _LIKE * first)


def _sides_of_one_piece(owner: Ints, asked: Mask) -> tuple[Ints, Ints]:
    """Each `asked` (S,) side, paired with every side of the same piece `owner` (S,)."""
    sides = np.flatnonzero(asked & (np.bincount(owner)[owner] <= _MOST_NEIGHBOURS))
    order = np.argsort(owner)
    side, other = matches(owner[sides], owner[order])
    return sides[side], order[other]


def _spreads(surface: Surface, piece: Ints) -> Floats:
    """(P, d, d) the covariance of each piece's points: a strip's is its width squared over 12."""
    d = surface.vertices.shape[1]
    areas = surface.areas
    share = areas / np.maximum(np.bincount(piece, areas), np.finfo(float).tiny)[piece]
    corners = (surface.vertices - surface.vertices[0])[surface.facets]
    centres = np.einsum("fki->fi", corners) / d
    means = sum_in(piece, share[:, None] * centres, int(piece.max()) + 1)

    # Each facet adds its own covariance, and that of its centre about the piece's.
    offset = centres - means[piece]
    arms = corners - centres[:, None]
    spread = np.empty((len(means), d, d))
    for i, j in zip(*np.triu_indices(d), strict=True):
        own = dot(arms[:, :, i], arms[:, :, j]) / (d * (d + 1))
        spread[:, i, j] = np.bincount(piece, share * (own + offset[:, i] * offset[:, j]))
        spread[:, j, i] = spread[:, i, j]
    return spread
