"""Closest points and extremes of the true surface, found from those of its facets."""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Floats, Ints, Mask
from .seams import faces_at_vertices, onto_seam, tangent_planes
from .surface import Surface, bounding_box, dot, nearest_facet, rounding, unit

Holds = Callable[[Floats], Mask]  # which points are inside the true body


class Closest(NamedTuple):
    """distance (n,), negative inside; point (n, d) on the surface; its outward normal (n, d)."""

    distance: Floats
    point: Floats
    normal: Floats


def closest_points(surface: Surface, points: Floats, on: str | None, holds: Holds) -> Closest:
    """The closest points of the true surface, or of its part `on`, with unsigned distances."""
    chosen = np.arange(len(surface.facets)) if on is None else np.flatnonzero(surface.select(on))
    if len(chosen) == 0:
        raise InputError(f"on: {on!r} was cut away and is no part of the surface; use another name")
    if not surface.curved:
        distance, index, point = nearest_facet(surface.vertices, surface.facets[chosen], points)
        return Closest(distance, point, surface.normals[chosen[index]])

    # Facets misjudge distances by their sag, so each curved patch competes with its true distance.
    label = np.where(np.isin(surface.patch, list(surface.curved)), surface.patch, -1)[chosen]
    faces = faces_at_vertices(surface)
    rough = nearest_facet(surface.vertices, surface.facets[chosen], points)[0]
    reach = rough + 2 * _sag(surface)
    best = Closest(np.full(len(points), np.inf), np.empty_like(points), np.empty_like(points))
    for group in (chosen[label == number] for number in np.unique(label)):
        low, high = bounding_box(surface.vertices[surface.facets[group].ravel()])
        rows = np.flatnonzero(np.linalg.norm(points - points.clip(low, high), axis=1) <= reach)
        distance, index, start = nearest_facet(
            surface.vertices, surface.facets[group], points[rows]
        )
        near = distance <= reach[rows]
        rows, facet = rows[near], group[index[near]]
        point = _refine(surface, faces, facet, start[near], points[rows], holds)
        distance = np.linalg.norm(point - points[rows], axis=1)
        won = distance < best.distance[rows]
        best.distance[rows[won]], best.point[rows[won]] = distance[won], point[won]
        best.normal[rows[won]] = tangent_planes(surface, facet[won], point[won])[1]
    return best


def true_bounds(surface: Surface, holds: Holds) -> Floats:
    """(2, d) the box of the true surface. In 3D a curved seam can peak between two vertices."""
    bounds = bounding_box(surface.vertices)
    if surface.vertices.shape[1] < 3 or not surface.curved:
        return bounds
    faces = faces_at_vertices(surface)
    curved = np.isin(surface.patch[faces], list(surface.curved)).any(axis=1)
    seam = np.flatnonzero(curved & (faces != faces[:, :1]).any(axis=1))
    noise, margin = rounding(bounds), 4 * _sag(surface)
    gap = np.abs(surface.vertices[seam, None, :] - bounds)
    rows, side, axis = np.nonzero(gap <= margin)
    outward = np.eye(3)[axis] * (2 * side - 1)[:, None]
    for pair in combinations(range(faces.shape[1]), 2):
        facets, start = faces[seam[rows]][:, pair], surface.vertices[seam[rows]]
        slopes = [dot(tangent_planes(surface, f, start)[1], outward) for f in facets.T]
        free = (facets[:, 0] != facets[:, 1]) & (np.abs(slopes).max(axis=0) < 1 - 1e-12)
        if free.any():
            peaks, valid = _slide(surface, facets[free], start[free], outward[free], 0.0, holds)
            wider = bounding_box(np.vstack([bounds, peaks[valid]]))
            bounds = np.where(np.abs(wider - bounds) > noise, wider, bounds)
    return bounds


def _sag(surface: Surface) -> float:
    """A bound on the gap between facets and the true surface."""
    centres = surface.vertices[surface.facets].mean(axis=1)
    return 2 * float(np.abs(surface.snap(centres, surface.patch) - centres).sum(axis=1).max())


def _step(surface: Surface) -> float:
    """A distance far above rounding and far below any feature."""
    return 100 * rounding(bounding_box(surface.vertices))


def _refine(
    surface: Surface, faces: Ints, facet: Ints, start: Floats, points: Floats, holds: Holds
) -> Floats:
    """From `start`, the closest points on facets (n,), to those on the facets' true patches."""
    gap, normal = tangent_planes(surface, facet, points)
    foot = points - gap[:, None] * normal
    step = _step(surface) * normal
    on_body = holds(foot - step) & ~holds(foot + step)
    # The foot must also be on this patch, not on another that continues its surface.
    same = np.flatnonzero(np.isin(surface.patch, surface.patch[facet]))
    apart = nearest_facet(surface.vertices, surface.facets[same], foot)[0]
    rows = np.flatnonzero(~on_body | (apart > _sag(surface) + _step(surface)))

    # For the others the closest point is on the patch's rim: at a corner or along a seam.
    corners = surface.facets[facet[rows]]
    target, own, start = points[rows], facet[rows], start[rows]
    best = surface.snap(start, surface.patch[own])
    least = np.full(len(rows), np.inf)

    def offer(which: Ints, candidate: Floats) -> None:
        distance = np.linalg.norm(candidate - target[which], axis=1)
        won = distance < least[which]
        least[which[won]], best[which[won]] = distance[won], candidate[won]

    for corner in corners.T:
        on_all, miss = onto_seam(surface, faces[corner], surface.vertices[corner])
        offer(np.flatnonzero(miss <= _step(surface)), on_all[miss <= _step(surface)])
    if points.shape[1] == 3 and len(rows):
        others = faces[corners].reshape(len(rows), -1)
        pairs = np.unique(np.arange(len(rows))[:, None] * len(surface.facets) + others)
        which, other = np.divmod(pairs, len(surface.facets))
        facets, begin = np.column_stack([own[which], other]), start[which]
        found, valid = _slide(surface, facets, begin, target[which] - begin, 1.0, holds)
        turn = np.arange(len(which)) - np.searchsorted(which, which)
        for k in range(turn.max() + 1):
            offer(which[valid & (turn == k)], found[valid & (turn == k)])
    # Where the rim is only a change of name, no seam is found and the facet's answer stands.
    plain = surface.snap(start, surface.patch[own])
    far = least > np.linalg.norm(plain - target, axis=1) + 2 * _sag(surface)
    foot[rows] = np.where(far[:, None], plain, best)
    return foot


def _slide(
    surface: Surface, facets: Ints, start: Floats, pull: Floats, spring: float, holds: Holds
) -> tuple[Floats, Mask]:
    """Slide along the seams of facet pairs (n, 2) to where `pull - spring * (x - start)` rests.

    Returns the points (n, 3) and whether (n,) they are on the body's surface.
    """
    small = _step(surface)
    probe = 1e-5 * np.ptp(surface.vertices, axis=0).max()

    def normals(rows: Ints, x: Floats) -> tuple[Floats, Floats]:
        first, second = (tangent_planes(surface, facet, x)[1] for facet in facets[rows].T)
        return first, second

    def force(rows: Ints, x: Floats) -> tuple[Floats, Floats]:
        tangent = unit(np.cross(*normals(rows, x)))
        return dot(pull[rows] - spring * (x - start[rows]), tangent), tangent

    everyone = np.arange(len(start))
    crossing = np.linalg.norm(np.cross(*normals(everyone, start)), axis=1) > 1e-4
    rows = np.flatnonzero(crossing)
    x, miss = start.copy(), np.full(len(start), np.inf)
    x[rows], miss[rows] = onto_seam(surface, facets[rows], start[rows])
    for _ in range(8):
        along, tangent = force(rows, x[rows])
        ahead = onto_seam(surface, facets[rows], x[rows] + probe * tangent)[0]
        stiffness = (along - force(rows, ahead)[0]) / probe
        move = np.divide(along, stiffness, out=np.zeros_like(along), where=stiffness > 0)
        move = move.clip(-5000 * probe, 5000 * probe)
        x[rows], miss[rows] = onto_seam(surface, facets[rows], x[rows] + move[:, None] * tangent)
        rows = rows[np.abs(move) > small]
        if len(rows) == 0:
            break
    # On a true edge the body fills one or three of the four wedges between the two surfaces.
    first, second = normals(everyone, x)
    wedges = (unit(first + second), unit(first - second))
    filled = sum(holds(x + sign * 10 * small * w).astype(int) for w in wedges for sign in (1, -1))
    return x, (miss <= small) & (np.asarray(filled) % 2 == 1)
