"""The order of mending: from a damaged heap of facets to manifold, outward shells."""

from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Floats, Ints, Mask
from ..facet_joints import Joints
from ..surface import dot, unit
from .chambers import skin
from .contacts import keep_apart
from .fins import drop_fins, open_surface
from .holes import fill_holes
from .imprint import imprint, lying_together
from .overlaps import Overlaps, overlaps
from .repairs import Repair, Repairs
from .shells import place, refuse_crossing_loops
from .soup import Soup
from .stitch import pairs_across, stitch, weld
from .topology import cone_volumes, pieces, rows_by_label


@dataclass(frozen=True)
class Mended:
    """Manifold pieces that face outward, or inward where they are the walls of cavities.

    If pieces cross, a boolean must still unite them: then all face outward, and `depth` (pieces,)
    tells how many others enclose each.
    """

    soup: Soup
    depth: Ints | None


def mend(key: str, soup: Soup, repairs: Repairs) -> Mended:
    """Mend what has one meaning, and raise an `InputError` for the rest."""
    soup = stitch(soup.tidied(), repairs)
    if len(soup.facets) == 0:
        raise InputError(f"{key}: every facet has collapsed to a point or an edge")
    touching = pairs_across(soup.vertices, soup.facets, pieces(soup.joints), soup.tolerance)
    soup = weld(soup, touching)
    soup = _closed(key, soup, repairs)
    soup = _without_flat_shells(key, soup, repairs)

    soup, crossing, never_cavities = _crossing_set_aside(soup, repairs)
    soup = _closed(key, imprint(soup), repairs)
    soup = skin(key, soup, repairs)
    soup = replace(soup, piece=pieces(soup.joints))

    # The shells that were set aside come back as further pieces.
    start = soup.piece.max() + 1
    vertices = np.vstack([soup.vertices, crossing.vertices])
    facets = crossing.facets + len(soup.vertices)
    crossing = replace(crossing, vertices=vertices, facets=facets, piece=start + crossing.piece)
    return _nested(key, soup.joined(crossing), start + never_cavities, repairs)


def _closed(key: str, soup: Soup, repairs: Repairs) -> Soup:
    """The soup with no free edge. The surer mendings go first, as each makes the next clearer."""
    soup = fill_holes(soup, repairs, fins_remain=True)
    soup = drop_fins(key, soup, repairs, curled_too=False)
    soup = fill_holes(soup, repairs, fins_remain=False)
    soup = drop_fins(key, soup, repairs, curled_too=True)
    soup = fill_holes(soup, repairs, fins_remain=False)
    if len(soup.joints.loose):
        raise open_surface(key, soup)
    return soup


def _shells(soup: Soup) -> tuple[Mask, Floats]:
    """For each sheet, whether it is closed on its own, and its signed volume if so."""
    sheet = soup.sheets.number
    joints = Joints.of(soup.sheets.facets)
    keys, own = np.unique(sheet[joints.facet] << 32 | joints.number, return_inverse=True)
    paired = (np.bincount(own) == 2) & (np.bincount(own, joints.forward) == 1)
    closed = np.bincount(keys >> 32, ~paired) == 0
    cones = cone_volumes(soup.vertices, soup.sheets.facets, sheet)
    volume = np.bincount(sheet, cones).astype(float)
    return closed, volume


def _without_flat_shells(key: str, soup: Soup, repairs: Repairs) -> Soup:
    """Drop closed sheets that enclose nothing: fins whose two sides are divided differently."""
    sheet = soup.sheets.number
    closed, volume = _shells(soup)
    thin = np.abs(volume) <= soup.tolerance * np.bincount(sheet, soup.areas) / 2
    flat = (closed & thin)[sheet]
    if flat.all():
        if soup.dimension == 2:
            refuse_crossing_loops(key, soup.vertices, [soup.facets])
        where = place(soup.vertices[soup.facets[0, 0]])
        raise InputError(
            f"{key}: the surface through {where} encloses no volume; give it a thickness"
        )
    repairs.add(Repair.FIN, soup.places(flat))
    return _closed(key, soup.take(~flat), repairs) if flat.any() else soup


def _crossing_set_aside(soup: Soup, repairs: Repairs) -> tuple[Soup, Soup, Ints]:
    """The soup less enough closed shells that none crosses another.

    Also those shells, as pieces that face outward, and which of them no one shell encloses.
    Such a piece, like a dowel in two boards, is solid even if it ends up inside joined solids.
    """
    sheet = soup.sheets.number
    closed, volume = _shells(soup)
    candidates = np.flatnonzero(closed)
    aside = np.zeros(len(closed), dtype=bool)
    outward = soup.flipped(soup.turned != (volume < 0)[sheet])
    enclosed = np.zeros(len(closed), dtype=bool)

    if len(candidates) > 1:
        rows = rows_by_label(sheet)
        shells = [outward.facets[rows[number]] for number in candidates]
        found = overlaps(soup.vertices, shells, soup.tolerance)
        enclosed[candidates[found.nested[:, 0]]] = True
        for first, second in candidates[found.crossing]:
            aside[first] |= not aside[second]

    apart = replace(outward, piece=sheet).take(aside[sheet])
    if aside.any():
        vertices, facets = _pressed_together(outward, closed[sheet], aside[sheet], repairs)
        apart = replace(apart, vertices=vertices, facets=facets)
    return soup.take(~aside[sheet]), apart, np.flatnonzero(aside & ~enclosed)


def _pressed_together(
    soup: Soup, closed: Mask, aside: Mask, repairs: Repairs
) -> tuple[Floats, Ints]:
    """Own vertices and facets for each shell set aside, moved across any noise to a facing solid.

    A boolean would keep that noise as a slit, which passes nothing.
    """
    sheet = soup.sheets.number
    keys, facets = np.unique(sheet[aside, None] << 32 | soup.facets[aside], return_inverse=True)
    vertices = soup.vertices[keys & 0xFFFFFFFF]

    pairs = lying_together(soup.vertices, soup.facets, sheet, soup.tolerance)
    own, other = np.vstack([pairs, pairs[:, ::-1]]).T
    facing = (dot(soup.normals[own], soup.normals[other]) < 0) | ~closed[other]
    offsets = soup.vertices[soup.facets[own]] - soup.centres(other)[:, None]
    gap = np.abs(dot(offsets, soup.normals[other, None])).max(axis=1)
    exact = (gap == 0) & (np.abs(soup.normals[other]).max(axis=1) == 1)
    rows = np.unique(own[aside[own] & facing & ~exact])
    repairs.add(Repair.NEAR_WALL, soup.centres(rows))

    push = np.zeros_like(vertices)
    np.add.at(push, facets[(np.cumsum(aside) - 1)[rows]], soup.normals[rows, None])
    return vertices + 2 * soup.tolerance * unit(push), facets


def _nested(key: str, soup: Soup, never_cavities: Ints, repairs: Repairs) -> Mended:
    """Turn the pieces inside others into cavities, and part the solids that touch."""
    labels, piece = np.unique(soup.piece, return_inverse=True)
    soup = replace(soup, piece=piece)
    never_cavities = np.flatnonzero(np.isin(labels, never_cavities))
    if soup.dimension == 2:
        refuse_crossing_loops(key, soup.vertices, _each_piece(soup))

    apart = keep_apart(soup, Repairs())
    found = overlaps(apart.vertices, _each_piece(apart), soup.tolerance)
    dowel = np.isin(found.nested[:, 0], never_cavities)
    found = Overlaps(found.nested[~dowel], np.vstack([found.crossing, found.nested[dowel]]))
    depth = found.depth(len(labels))

    insert = _inserts(soup, found.nested, depth)[piece]
    if insert.any():
        repairs.add(Repair.WALL, soup.places(insert))
        return _nested(key, soup.take(~insert), never_cavities, repairs)

    spare_copies = soup.copies.sum(axis=1) - 1
    repairs.add(Repair.REPEAT, np.repeat(soup.centres(~insert), spare_copies, axis=0))
    if len(found.crossing):
        return Mended(keep_apart(soup, repairs), depth)
    cavity = depth[soup.piece] % 2 == 1
    return Mended(keep_apart(soup.flipped(cavity), repairs), None)


def _each_piece(soup: Soup) -> list[Ints]:
    return [soup.facets[rows] for rows in rows_by_label(soup.piece)]


def _inserts(soup: Soup, nested: Ints, depth: Ints) -> Mask:
    """(pieces,) the outermost that are both the wall of a cavity and a solid that fills it."""
    piece = soup.piece
    written = soup.usual_copies(piece, np.ones(len(piece), dtype=bool))
    two_sided = np.bincount(piece, soup.two_sided) > np.bincount(piece) / 4
    inner, outer = nested[depth[nested[:, 0]] == depth[nested[:, 1]] + 1].T
    insert = np.zeros(len(depth), dtype=bool)
    insert[inner] = two_sided[inner] & (written[inner] > written[outer]) & (depth[inner] % 2 == 1)
    return insert & (depth == depth[insert].min(initial=len(depth)))
