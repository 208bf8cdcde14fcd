"""Removing sheets that have a free edge, and refusing those that are meant as solids."""

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Floats, Ints, Mask
from ..groups import sum_in
from ..surface import area_vectors
from .repairs import Repair, Repairs
from .shells import place
from .soup import Soup

# A sheet's shadow at its largest, over its area: 1 if flat, 0.5 for a bowl, 0 if closed.
_OPEN = 0.6
# A sheet that curls further is a fin only if this small, as a share of the whole surface.
_SCRAP = 0.02
_SMALL_FIN = 0.25


def drop_fins(key: str, soup: Soup, repairs: Repairs, curled_too: bool) -> Soup:
    """The soup without the sheets that have a free edge and cannot be the skin of a solid."""
    given = soup
    while len(soup.joints.loose):
        fin = _fins(soup, curled_too)[soup.sheets.number]
        if not fin.any():
            break
        if _torn_apart(soup.take(fin)):
            raise open_surface(key, soup.take(fin))
        if fin.all():
            sheets_only = soup is given and _openness(soup).min() >= _OPEN
            raise _only_a_sheet(key, soup) if sheets_only else open_surface(key, given)
        repairs.add(Repair.FIN, soup.places(fin))
        soup = soup.take(~fin)
    return soup


def open_surface(key: str, soup: Soup) -> InputError:
    """The error for loose edges that remain, placed at the sheet with the most of them."""
    joints = soup.joints
    sheet = soup.sheets.number[joints.facet[joints.loose]]
    rim = joints.ends[joints.number[joints.loose[sheet == np.bincount(sheet).argmax()]]]
    if soup.dimension == 2:
        ends = " and at ".join(place(soup.vertices[vertex]) for vertex in rim[:2, 0])
        return InputError(
            f"{key}: the outline is open: it ends at {ends}, and the gap is too wide to close in "
            "only one way; add the missing segments"
        )
    ends = " to ".join(place(soup.vertices[vertex]) for vertex in rim[0])
    extent = np.ptp(soup.vertices[rim.ravel()], axis=0).max()
    return InputError(
        f"{key}: the surface is open: the edge from {ends} has a facet on one side only (one of "
        f"{len(joints.loose):,}). The opening, {extent:.3g} across, is too large or too uneven to "
        "fill in only one way; close it, or export the part again as a watertight solid"
    )


def _only_a_sheet(key: str, soup: Soup) -> InputError:
    corner = soup.vertices[soup.joints.ends[soup.joints.uses == 1][0, 0]]
    if soup.dimension == 2:
        return InputError(
            f"{key}: the outline is open: it is a line that ends at {place(corner)} and encloses "
            "no area; close it"
        )
    return InputError(
        f"{key}: the surface is open: it is a sheet of no thickness, with a free edge at "
        f"{place(corner)}; give it a thickness and export it as a solid"
    )


def _openness(soup: Soup) -> Floats:
    """(sheets,) the length of each sheet's vector area, over its area."""
    sheet = soup.sheets.number
    vectors = area_vectors(soup.vertices, soup.sheets.facets)
    summed = sum_in(sheet, vectors, int(sheet.max()) + 1)
    return np.linalg.norm(summed, axis=1) / np.bincount(sheet, soup.areas)


def _fins(soup: Soup, curled_too: bool) -> Mask:
    """(sheets,) which are fins or stray facets."""
    sheet = soup.sheets.number
    joints = soup.joints

    def slots_where(chosen: Mask) -> Ints:
        return np.bincount(sheet[joints.facet], chosen[joints.number])

    free = slots_where(joints.uses == 1)
    fin = _openness(soup) >= _OPEN
    if curled_too:
        rooted = slots_where(joints.uses > 2) > 0
        share = np.bincount(sheet, soup.areas) / soup.areas.sum()
        two_sided = np.bincount(sheet, ~soup.two_sided) == 0
        fin |= (two_sided & (share < 1)) | (share <= np.where(rooted, _SMALL_FIN, _SCRAP))
    return fin & (free > 0)


def _torn_apart(scraps: Soup) -> bool:
    """Whether loose sheets lie edge to edge, as do the faces of a solid with wide gaps."""
    from scipy.spatial import KDTree

    joints = scraps.joints
    facet = joints.facet[joints.loose]
    if len(facet) < 6:
        return False
    middles = scraps.vertices[joints.ends[joints.number[joints.loose]]].mean(axis=1)
    distance, nearest = KDTree(middles).query(middles, k=2)
    reach = 0.2 * scraps.areas[facet] ** (1 / (scraps.dimension - 1))
    sheet = scraps.sheets.number[facet]
    paired = (distance[:, 1] <= reach) & (sheet[nearest[:, 1]] != sheet)
    return bool(paired.mean() > 0.6)
