"""A crack in its body: open where it ends on the surface, and measured."""

from dataclasses import dataclass

import numpy as np

from ...errors import InputError, format_point
from ...runtime.arrays import Floats
from ..body import Body
from ..grid import TIE
from ..surface import area_vectors, nearest_facet
from .rim import Rim, widened
from .shapes import CrackShape, Sheet

# In spacings.
_ON_SURFACE = 0.1  # an end that is nearer to the surface was meant to lie on it
_EXTENSIONS = np.array([0.25, 0.5, 0.75, 1.0, 1.25, 1.5])  # the longest that stays outside is taken
_LIFT = 0.25  # takes a line that runs along the surface clear of it
_FINEST_PIECE = {2: 1e-3, 3: 0.125}  # in measuring a crack, by dimension


@dataclass(frozen=True, eq=False)
class PlacedCrack(Sheet):
    """Its facets reach beyond the body wherever it meets the surface.

    size  its length or area within the body
    """

    name: str
    size: float


def place_crack(key: str, name: str, shape: CrackShape, body: Body, spacing: float) -> PlacedCrack:
    if body.dimension == 1:
        raise InputError(f"{key}: a 1D body cannot have a crack; give it as two bodies with a gap")
    if shape.dimension != body.dimension:
        wanted = "a line" if body.dimension == 2 else "a polygon, a disc or a file"
        raise InputError(
            f"{key}: is {shape.dimension}D, but the body is {body.dimension}D; give {wanted}"
        )

    sheet = shape.faceted(spacing)
    if sheet.dimension == 2:
        sheet = _lifted_off_surface(sheet, body, spacing)
    size = _size_inside(sheet, body, spacing)
    if size <= TIE * spacing ** (body.dimension - 1):
        low, high = map(format_point, body.bounds)
        raise InputError(
            f"{key}: no part of it is inside the body, which spans {low} to {high}; check its "
            "position and units"
        )

    rim = Rim.of(sheet)
    if len(rim.sides):
        sheet = widened(sheet, rim, _mouth_extensions(sheet, rim, body, spacing))
    return PlacedCrack(sheet.vertices, sheet.facets, name, size)


def _lifted_off_surface(line: Sheet, body: Body, spacing: float) -> Sheet:
    """The line with its segments along the surface moved outside, so that it opens at the bend."""
    start, end = line.vertices[line.facets.T]
    shares = np.linspace(0, 1, 9)[:, None, None]
    samples = start + shares * (end - start)

    def heights(points: Floats) -> Floats:
        return body.closest(points.reshape(-1, 2)).distance.reshape(len(shares), -1) / spacing

    is_along = (np.abs(heights(samples)) <= _ON_SURFACE).all(axis=0)
    if not is_along.any():
        return line
    step = _LIFT * spacing * line.normals
    is_out_ahead = (heights(samples + step) > _ON_SURFACE).all(axis=0)
    is_out_behind = (heights(samples - step) > _ON_SURFACE).all(axis=0)
    side = is_along * (is_out_ahead.astype(int) - is_out_behind)
    if not side.any():
        return line

    # A corner is lifted with the segments beside it, and stays too if one of them stays.
    corners = np.vstack([start, end[-1:]])
    lifts = np.pad(side[:, None] * step, [(1, 1), (0, 0)])
    stays = np.pad(side == 0, 1)
    is_lifted = np.convolve(side != 0, [1, 1]) > 0
    choices = np.stack([corners, corners + lifts[:-1] + lifts[1:], corners], axis=1)
    is_kept = np.column_stack([stays[:-1], is_lifted, stays[1:] & (is_lifted | ~stays[:-1])])
    vertices = choices[is_kept]
    return Sheet(vertices, np.arange(len(vertices) - 1)[:, None] + np.arange(2))


def _mouth_extensions(sheet: Sheet, rim: Rim, body: Body, spacing: float) -> Floats:
    """(R,) how far to take each side of the rim, so that those on the surface end outside it."""
    points, side = rim.samples(sheet, spacing)
    depth = -body.closest(points).distance / spacing
    deepest = np.full(len(rim.sides), -np.inf)
    np.maximum.at(deepest, side, depth)

    is_leaving = np.abs(deepest) <= _ON_SURFACE
    extensions = np.zeros(len(rim.sides))
    for length in _EXTENSIONS * spacing:
        rows = np.flatnonzero(is_leaving[side])
        if not len(rows):
            break
        ahead = -body.closest(points[rows] + length * rim.outward[side[rows]]).distance / spacing
        goes_deeper = ahead > np.maximum(depth[rows], 0) + TIE
        is_leaving[side[rows[goes_deeper]]] = False
        is_outside = np.bincount(side[rows], ahead, len(rim.sides)) < -TIE
        extensions[is_leaving & is_outside] = length
    return extensions


def _size_inside(sheet: Sheet, body: Body, spacing: float) -> float:
    """By halving the facets until each is clear of the surface, or small."""
    surface = body.surface(np.inf)
    d = sheet.dimension
    pieces = sheet.vertices[sheet.facets]
    areas = np.linalg.norm(area_vectors(sheet.vertices, sheet.facets), axis=1)
    size = 0.0
    while len(pieces):
        centres = pieces.mean(axis=1)
        radius = np.linalg.norm(pieces - centres[:, None], axis=2).max(axis=1)
        clearance = nearest_facet(surface.vertices, surface.facets, centres).distance
        is_settled = radius <= np.maximum(clearance, _FINEST_PIECE[d] * spacing)
        size += areas[is_settled] @ body.contains(centres[is_settled])
        pieces = _halves(pieces[~is_settled])
        areas = np.tile(areas[~is_settled] / 2, 2)
    return float(size)


def _halves(pieces: Floats) -> Floats:
    """(2n, d, d) the facets (n, d, d), each cut at the middle of its longest side."""
    rows = np.arange(len(pieces))
    start = np.linalg.norm(np.roll(pieces, -1, axis=1) - pieces, axis=2).argmax(axis=1)
    end = (start + 1) % pieces.shape[1]
    middle = (pieces[rows, start] + pieces[rows, end]) / 2
    halves = np.stack([pieces, pieces])
    halves[0, rows, start] = middle
    halves[1, rows, end] = middle
    return np.concatenate(halves)
