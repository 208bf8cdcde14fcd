"""Which panels of a grid cell bound the same piece of the body.

Within a cell the surface falls into connected sheets, and each sheet divides the cell in two. Two
points of the body are in the same piece if the line between them crosses every sheet an even number
of times. No step measures the gap between two sheets, so a slit may be as narrow as it likes.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints, Mask
from ..groups import connected, largest_in, matches, pairs_within
from ..surface import dot, unit
from .clip import snapped_coordinates
from .panels import Panels

# Lengths are in cells.
ON_FACE = 1e-9  # a point this near a cell's face lies in it
_WITHIN_CELL = 1e-10  # keeps a point off the cell's faces, where panels end
_UNDER_SURFACE = 3e-8  # less than the thinnest layer that clipping leaves along a face
_IN_LINE = 1e-7  # as near as clipping snaps a vertex to a plane
_OPPOSED = 0.99  # the cosine between the two walls of a slit
_OFF_CENTRE = np.array([0.31830989, 0.27182818, 0.40986193])  # no symmetry puts an edge here
_MOST_SHEETS = 24  # a cell with more stays whole: the work grows as the cube of their number


class CellJoints(NamedTuple):
    """Where facets meet (edges in 3D, vertices in 2D), once for each panel whose cell they touch.

    panel     (n,)
    number    (n,) the same for all facets that share the joint
    ends      (n, 2, d) in the cell's own coordinates
    interior  (n,) whether it passes through the cell, rather than along its outside
    """

    panel: Ints
    number: Ints
    ends: Floats
    interior: Mask


def joints_of(panels: Panels) -> CellJoints:
    """The joints of each panel's facet that touch the panel's cell."""
    dimension = panels.grid.dimension
    facets = panels.surface.facets[panels.facet].astype(np.int64)
    if dimension == 1:
        facets = facets[:, :0]
    following = np.roll(facets, -1, axis=1) if dimension == 3 else facets
    low = np.minimum(facets, following).ravel()
    high = np.maximum(facets, following).ravel()
    panel = np.repeat(np.arange(len(panels)), facets.shape[1])

    vertices = snapped_coordinates(panels.surface, panels.grid)
    ends = np.stack([vertices[low], vertices[high]], axis=1)
    ends -= panels.grid.index(panels.cell)[panel, None]

    touches = _meets_cube(ends, -ON_FACE)
    ends = ends[touches]
    vertex_pair = low * len(vertices) + high
    _, number = np.unique(vertex_pair[touches], return_inverse=True)
    return CellJoints(panel[touches], number, ends, interior=_meets_cube(ends, ON_FACE))


def pieces_of(panels: Panels, joints: CellJoints) -> Ints:
    """(P,) the piece that each panel bounds, for panels sorted by cell and then facet."""
    sheet = _sheets(panels, joints)
    count = int(sheet.max()) + 1
    leader = largest_in(sheet, panels.area, count)
    cell = panels.cell[leader]

    # The sheets of a crowded cell are simply chained together.
    crowded = np.bincount(cell - cell[0])[cell - cell[0]] > _MOST_SHEETS
    neighbours = np.flatnonzero(crowded[1:] & (cell[1:] == cell[:-1]))

    # Elsewhere, draw a line between each two sheets and count how often it crosses every sheet.
    uncrowded = np.flatnonzero(~crowded)
    first, second = pairs_within(cell[uncrowded])
    first = uncrowded[first]
    second = uncrowded[second]
    inside = _points_under(panels[leader])
    pair, panel = matches(cell[first], panels.cell)
    crossed = _crosses(inside[first[pair]], inside[second[pair]], panels[panel])
    pair_and_sheet = pair * count + sheet[panel]
    crossing, times = np.unique(pair_and_sheet[crossed], return_counts=True)
    parted = crossing[times % 2 == 1] // count
    together = np.ones(len(first), bool)
    together[parted] = False

    first = np.append(first[together], neighbours)
    second = np.append(second[together], neighbours + 1)
    return connected(count, first, second)[sheet]


def _meets_cube(ends: Floats, margin: float) -> Mask:
    """Which segments (n, 2, d) meet the unit cube, shrunk all round by `margin`."""
    start = ends[:, 0]
    along = ends[:, 1] - start
    along = np.where(along == 0, 1e-300, along)
    with np.errstate(over="ignore"):
        low = (margin - start) / along
        high = (1 - margin - start) / along
    enters = np.minimum(low, high).max(axis=1, initial=0)
    leaves = np.maximum(low, high).min(axis=1, initial=1)
    return enters <= leaves


def _sheets(panels: Panels, joints: CellJoints) -> Ints:
    """(P,) a number for each connected sheet of each cell, rising with the cell."""
    same_facet = (np.diff(panels.cell) == 0) & (np.diff(panels.facet) == 0)
    repeats = np.flatnonzero(same_facet)
    is_first = np.append(True, ~same_facet)

    # Sorted by cell and joint, facets that share a joint stand next to each other.
    rows = np.flatnonzero(joints.interior & is_first[joints.panel])
    rows = rows[np.lexsort((joints.number[rows], panels.cell[joints.panel[rows]]))]
    panel = joints.panel[rows]
    shared = (np.diff(panels.cell[panel]) == 0) & (np.diff(joints.number[rows]) == 0)

    met = np.zeros(len(rows), bool)
    met[1:] |= shared
    met[:-1] |= shared
    loose = _t_junctions(panels, panel[~met], joints.ends[rows[~met]])

    first = np.concatenate([repeats, panel[:-1][shared], loose[0]])
    second = np.concatenate([repeats + 1, panel[1:][shared], loose[1]])
    return connected(len(panels), first, second)


def _t_junctions(panels: Panels, panel: Ints, ends: Floats) -> tuple[Ints, Ints]:
    """The pairs of panels whose unshared edges `ends` (n, 2, d) lie in one line."""
    i, j = pairs_within(panels.cell[panel])
    direction = unit(ends[i, 1] - ends[i, 0])[:, None]
    arms = ends[j] - ends[i, :1]
    aside = arms - direction * dot(arms, direction)[:, :, None]
    in_line = np.abs(aside).max(axis=(1, 2), initial=0) < _IN_LINE
    across_a_slit = dot(panels.normal[panel[i]], panels.normal[panel[j]]) < -_OPPOSED
    joined = in_line & ~across_a_slit
    return panel[i[joined]], panel[j[joined]]


def _points_under(panels: Panels) -> Floats:
    """(P, d) a point of the body just under each panel, in its cell's own coordinates."""
    weights = _OFF_CENTRE[: panels.grid.dimension]
    on_panel = np.einsum("k,nkd->nd", weights / weights.sum(), panels.corners_in_cell)
    return np.clip(on_panel - _UNDER_SURFACE * panels.normal, _WITHIN_CELL, 1 - _WITHIN_CELL)


def _crosses(start: Floats, stop: Floats, panels: Panels) -> Mask:
    """Whether each segment passes through its panel."""
    corners = panels.corners_in_cell
    normal = unit(panels.vector_area)
    before = dot(start - corners[:, 0], normal)
    after = dot(stop - corners[:, 0], normal)
    crosses = (before > 0) != (after > 0)

    # The segment meets the panel's plane at `hit`, which the corners must surround.
    share = before / np.where(crosses, before - after, 1)
    hit = start + share[:, None] * (stop - start)
    arms = corners - hit[:, None]
    if panels.grid.dimension == 2:
        crosses &= dot(arms[:, 0], arms[:, 1]) < 0
    elif panels.grid.dimension == 3:
        turns = np.cross(arms, np.roll(arms, -1, axis=1))
        crosses &= (dot(turns, normal[:, None]) > 0).all(axis=1)
    return crosses
