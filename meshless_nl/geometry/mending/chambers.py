"""Telling solid from void among the chambers into which closed facets divide space."""

from collections import defaultdict, deque

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Ints, Mask
from ..facet_joints import next_round_joint
from ..groups import connected
from .lost_solid import refuse_lost_solid
from .repairs import Repair, Repairs
from .shells import place
from .soup import Soup
from .topology import cone_volumes, pieces


def skin(key: str, soup: Soup, repairs: Repairs) -> Soup:
    """The facets that have solid on one side only, facing outward.

    Each connected piece is judged as if it stood alone. No facet may have a free edge.
    """
    piece = pieces(soup.joints)
    front, back = _chambers(soup)
    cones = cone_volumes(soup.vertices, soup.facets, piece)
    count = int(max(front.max(), back.max())) + 1
    volume = np.bincount(back, cones, count) - np.bincount(front, cones, count)
    piece_of = np.empty(count, dtype=np.int64)
    piece_of[front] = piece
    piece_of[back] = piece
    by_volume = np.argsort(volume)
    outside = by_volume[np.unique(piece_of[by_volume], return_index=True)[1]]

    # A file that repeats a whole piece has not thereby made all its walls double.
    exposed = np.isin(front, outside) != np.isin(back, outside)
    extra = soup.copies.sum(axis=1) > soup.usual_copies(piece, exposed)[piece]
    # In the outer skin, a second facet that faces the same way only confirms the first.
    extra &= soup.two_sided | ~exposed
    between = np.minimum(front, back) * count + np.maximum(front, back)
    walls, wall = np.unique(between, return_inverse=True)
    # Under a half, so that a square wall stays double when one solid has lost a triangle of it.
    double = np.bincount(wall, extra * soup.areas) > 0.4 * np.bincount(wall, soup.areas)
    solid = _solid_chambers(count, outside, walls, double)

    inner = solid[front] & solid[back]
    _refuse_doubtful_voids(key, soup, inner & ~double[wall], solid, outside, front, back)
    kept = solid[front] != solid[back]
    if not kept.any():
        where = place(soup.vertices[soup.facets[0, 0]])
        raise InputError(f"{key}: the surface through {where} is one-sided, so it has no inside")
    repairs.add(Repair.WALL, soup.places(inner))
    repairs.add(Repair.FIN, soup.places(~kept & ~inner))
    outward = soup.flipped(solid[front]).take(kept)
    if (~kept & ~inner).any():  # where facets cross, a solid's chamber can leak into the void
        refuse_lost_solid(key, soup.vertices, soup.facets, outward.facets)
    return outward


def _chambers(soup: Soup) -> tuple[Ints, Ints]:
    """The chamber (F,) in front of each facet, and the one behind it."""
    joints = soup.joints
    following = next_round_joint(soup.vertices, soup.facets, joints)
    # Side 2 f is the front of facet f, and side 2 f + 1 its back.
    left = 2 * joints.facet + ~joints.forward
    met = (2 * joints.facet + joints.forward)[following]
    # In 64 bits, because walls are numbered by pairs of chambers.
    chamber = connected(2 * len(soup.facets), left, met).astype(np.int64)
    return chamber[0::2], chamber[1::2]


def _solid_chambers(count: int, outside: Ints, walls: Ints, double: Mask) -> Mask:
    """(count,) which chambers are solid, working inward from the `outside` ones.

    Crossing a single wall changes void to solid or solid to void. Crossing a double one, where
    two solids meet or a film has no thickness, changes nothing. Single walls are the surer.
    The wall between chambers a and b is numbered `a * count + b`.
    """
    beyond: dict[int, list[tuple[int, bool]]] = defaultdict(list)
    for number, is_double in zip(walls.tolist(), double.tolist(), strict=True):
        first, second = divmod(number, count)
        beyond[first].append((second, is_double))
        beyond[second].append((first, is_double))

    solid: dict[int, bool] = {}
    sure = deque((chamber, False) for chamber in outside.tolist())
    unsure: deque[tuple[int, bool]] = deque()
    while sure or unsure:
        chamber, is_solid = (sure or unsure).popleft()
        if chamber in solid:
            continue
        solid[chamber] = is_solid
        for other, is_double in beyond[chamber]:
            if not is_double:
                sure.append((other, not is_solid))
            else:
                # Nothing but double walls round a chamber: a solid, written twice if it is bare.
                unsure.append((other, True))
    return np.array([solid[chamber] for chamber in range(count)])


def _refuse_doubtful_voids(
    key: str, soup: Soup, partition: Mask, solid: Mask, outside: Ints, front: Ints, back: Ints
) -> None:
    """Where single facets part solid from solid, a chamber that they enclose may be either."""
    joints = soup.joints
    void = ~solid
    void[outside] = False
    on_partition = np.zeros(len(joints.uses), dtype=bool)
    on_partition[joints.number[partition[joints.facet]]] = True
    doubtful = (void[front] | void[back])[joints.facet] & on_partition[joints.number]
    if doubtful.any():
        where = place(soup.centres(joints.facet[doubtful])[0])
        raise InputError(
            f"{key}: inner walls of single facets enclose a space at {where}, which could be "
            "solid or a cavity; export only the outer surface, or each solid with all its faces"
        )
