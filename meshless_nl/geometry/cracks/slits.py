"""Cracks as slits: voids of negligible width, taken out of the body's surface."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...runtime.arrays import Floats, Ints, Mask
from ..body import Body, Shape, labels_of, numbered_steps
from ..booleans.combine import combine
from ..booleans.overlay import outline
from ..grid import TIE
from ..groups import sum_in
from ..surface import Surface, area_vectors, dot, nearest_facet, rounding, unit
from .crossing import OVERLAP, SHIFT, crossed, near
from .rim import Rim, widened
from .shapes import Sheet

_WIDTH = 1e-6  # of the spacing
_ROUNDINGS = 300  # the least width, in rounding errors of the body's coordinates
_NUDGES = 10 * 1.5 ** np.arange(10)  # multiples of the shift that settles ties, tried in turn
_WALLS = "/slits"  # no boundary of the user's is known by this name
_LOOK_AHEAD = (0.0, 0.5, 1.0, 1.5, 2.0)  # lengthenings: this much beyond a tip must be solid
_NARROWINGS = 12  # enough halvings to take any strip down to the overlap
_FOLDED = 0.5  # the cosine between a strip and its facet, below which it has turned over


@dataclass(frozen=True, eq=False)
class Slits:
    """The `surface` of a body less its slits.

    origin  (F,) the facet of the uncracked surface that each facet lies on; -1 for a slit's wall
    voids   the slits' own surfaces
    """

    surface: Surface
    origin: Ints
    voids: list[Surface]


def cut_slits(body: Body, resolution: float, sheets: Sequence[Sheet], spacing: float) -> Slits:
    """Take the `sheets` out of the body's surface at this `resolution`."""
    width = max(_WIDTH * spacing, _ROUNDINGS * rounding(body.loose_bounds))
    thicken = _thick_line if body.dimension == 2 else _thick_sheet
    voids = [thicken(sheet, width) for sheet in sheets]

    # Starting again from the shapes, since the result of a boolean may not be a fit operand.
    shapes: list[Shape] = []
    tree = numbered_steps([("+", body)], shapes)
    labels = labels_of(body)
    parts = [shape.boolean_operand(resolution) for shape in shapes]
    names = [shape.boundary_patches(labels[shape]) for shape in shapes]
    tree += [("-", len(parts) + number) for number in range(len(voids))]
    names += [void.names for void in voids]
    surface = combine(tree, parts + voids, names, body.loose_bounds)
    assert surface is not None, "slits take no volume away"

    whole = body.surface(resolution)
    is_outer = ~is_slit_wall(surface)
    centres = surface.vertices[surface.facets[is_outer]].mean(axis=1)
    origin = np.full(len(surface.facets), -1)
    origin[is_outer] = nearest_facet(whole.vertices, whole.facets, centres).facet
    return Slits(surface, origin, voids)


def is_slit_wall(surface: Surface) -> Mask:
    """(F,) of a surface that `cut_slits` made."""
    return surface.select(_WALLS)


def lengthened(cracks: Sequence[Sheet], body: Body, length: float, spacing: float) -> list[Sheet]:
    """The cracks in sheets that do not branch, each longer by `length` at its free tips."""
    return [
        _without_folds(sheet, rim, length * is_tip, OVERLAP * spacing) if len(is_tip) else sheet
        for sheet, rim, is_tip in _free_tips(cracks, body, length, spacing)
    ]


def tip_bands(cracks: Sequence[Sheet], body: Body, width: float, spacing: float) -> list[Sheet]:
    """The parts of the cracks that lie within `width` of their free tips."""
    bands = []
    for sheet, rim, is_tip in _free_tips(cracks, body, width, spacing):
        if not is_tip.any():
            continue
        outer = sheet.vertices[rim.sides[is_tip]]
        inner = outer - width * rim.outward[is_tip, None]
        corners = np.concatenate([outer, inner[:, ::-1]], axis=1)
        d = sheet.dimension
        pattern = np.array([[0, 1]] if d == 2 else [[0, 1, 2], [0, 2, 3]])
        facets = pattern + corners.shape[1] * np.arange(len(corners))[:, None, None]
        bands.append(Sheet(corners.reshape(-1, d), facets.reshape(-1, d)))
    return bands


def _free_tips(
    cracks: Sequence[Sheet], body: Body, length: float, spacing: float
) -> Iterator[tuple[Sheet, Rim, Mask]]:
    """The cracks in sheets that do not branch, each with its rim and which sides (R,) are free.

    A tip is not free if growing by `length` could take it through the surface or another sheet.
    """
    sheets = [sheet for crack in cracks for sheet in _branches(crack)]
    for sheet in sheets:
        rim = Rim.of(sheet)
        if not len(rim.sides):
            yield sheet, rim, np.zeros(0, bool)
            continue
        points, side = rim.samples(sheet, spacing)
        others = [other for other in sheets if other is not sheet]
        step = length * rim.outward[side]
        is_free = ~crossed(others, points - step / 10, points + _LOOK_AHEAD[-1] * step, spacing)
        for share in _LOOK_AHEAD:
            is_free &= body.contains(points + share * step, TIE * spacing)
        yield sheet, rim, np.bincount(side, is_free, len(rim.sides)) > 0


def nudged(sheets: Sequence[Sheet], points: Floats, gap: float, spacing: float) -> list[Sheet]:
    """The sheets moved by a trace, to leave a `gap` to all the `points` (n, d) if that can be.

    A point on a sheet ends up on the side that `crossed` gives it.
    """
    shifts = spacing * _NUDGES[:, None] * SHIFT[: points.shape[1]]
    points = points[near(sheets, points, gap + float(np.linalg.norm(shifts[-1])))]
    too_near = [np.count_nonzero(near(sheets, points - shift, gap)) for shift in shifts]
    shift = shifts[np.argmin(too_near)]
    return [Sheet(sheet.vertices + shift, sheet.facets) for sheet in sheets]


def _branches(crack: Sheet) -> list[Sheet]:
    """The crack in parts within which no edge has more than two facets."""
    if crack.dimension == 2:
        return [crack]
    import igl

    oriented, part = igl.bfs_orient(crack.facets.astype(np.int64))
    sheets = []
    for number in np.unique(part):
        used, facets = np.unique(oriented[part.ravel() == number], return_inverse=True)
        sheets.append(Sheet(crack.vertices[used], facets.reshape(-1, 3)))
    return sheets


def _without_folds(sheet: Sheet, rim: Rim, widths: Floats, least: float) -> Sheet:
    """`widened`, but by less where the rim is so jagged that the strips would turn over."""
    for _ in range(_NARROWINGS):
        wider = widened(sheet, rim, np.maximum(widths, least))
        if sheet.dimension == 2:
            break
        strips = wider.normals[len(sheet.facets) :].reshape(2, -1, 3)
        is_folded = (dot(strips, sheet.normals[rim.facet]) < _FOLDED).any(axis=0)
        if not is_folded.any():
            break
        adjoins_fold = np.isin(rim.sides, rim.sides[is_folded]).any(axis=1)
        widths = np.where(adjoins_fold, widths / 2, widths)
    return wider


def _thick_line(line: Sheet, width: float) -> Surface:
    import shapely

    points = line.vertices[np.append(line.facets[:, 0], line.facets[-1, 1])]
    area = shapely.LineString(points).buffer(width / 2, cap_style="flat", join_style="mitre")
    return _void(*outline(area))


def _thick_sheet(sheet: Sheet, width: float) -> Surface:
    """A copy of the sheet on either side, and a wall round the rim."""
    corners = sheet.vertices[sheet.facets]
    ahead = unit(np.roll(corners, -1, axis=1) - corners)
    angles = np.arccos(dot(ahead, -np.roll(ahead, 1, axis=1)).clip(-1, 1))
    weighted = (angles[:, :, None] * sheet.normals[:, None]).reshape(-1, 3)
    count = len(sheet.vertices)
    offset = width / 2 * unit(sum_in(sheet.facets.ravel(), weighted, count))

    start, end = Rim.of(sheet).sides.T
    facets = [
        sheet.facets,
        sheet.facets[:, ::-1] + count,
        np.column_stack([end, start, start + count]),
        np.column_stack([end, start + count, end + count]),
    ]
    return _void(np.vstack([sheet.vertices + offset, sheet.vertices - offset]), np.vstack(facets))


def _void(vertices: Floats, facets: Ints) -> Surface:
    normals = unit(area_vectors(vertices, facets))
    patch = np.zeros(len(facets), np.int64)
    return Surface(vertices, facets.astype(np.int64), normals, patch, {_WALLS: patch[:1]})
