"""The surface of combined shapes, with the names and true surfaces of the parts."""

from dataclasses import replace

import numpy as np

from ...runtime.arrays import Floats, Ints
from ..facet_joints import Joints, own_vertices
from ..seams import settle_seams
from ..surface import Curved, Surface, area_vectors, bounding_box, dot, nearest_facet, rounding
from .coplanar_faces import split_overlaps
from .overlay import Tree, overlay
from .parts import Part, numbered

_FLUSH = 16  # faces this many rounding errors apart lie in one plane
_ARBITRARY_POINT = (0.7319, 0.2617, 0.4903)  # no two planes that anyone draws are equally far off


def combine(
    tree: Tree, surfaces: list[Surface], names: list[dict[str, Ints]], bounds: Floats
) -> Surface | None:
    """The surface of `tree` over `surfaces`, whose boundary names are `names`; None if empty.

    The work is done in the coordinates of the box `bounds`, so units and position do not matter.
    """
    origin = bounds[0]
    scale = float(np.ptp(bounds, axis=0).max())
    tolerance = rounding(bounds) / scale
    aligned = _align(surfaces, tolerance * scale)
    scaled = [
        replace(surface, vertices=(vertices - origin) / scale)
        for surface, vertices in zip(surfaces, aligned, strict=True)
    ]
    vertices, facets, source = overlay(tree, scaled, tolerance)
    if len(facets) == 0:
        return None

    # Each facet takes its normal and its patch from its source. Adding zero turns -0.0 into 0.0.
    parts = list(numbered(scaled))
    signs = _signs(tree)
    normals = np.vstack([signs[k] * each.normals for k, each in enumerate(surfaces)])[source] + 0.0
    own_patch = np.concatenate([part.surface.patch + part.start for part in parts])[source]

    dimension = len(origin)
    if dimension == 1:
        normals = np.resize([-1.0, 1.0], (len(facets), 1))
    elif dimension == 2:
        normals *= np.sign(dot(normals, area_vectors(vertices, facets)))[:, None]
        normals += 0.0
        if len(vertices) < len(facets):  # areas that touch at a point
            vertices, facets = own_vertices(vertices, facets, Joints.of(facets))
    else:
        vertices, facets, parent = split_overlaps(
            vertices, facets, normals, own_patch, parts, _FLUSH * tolerance
        )
        normals = normals[parent]
        own_patch = own_patch[parent]

    # Facets that lie in the same patches of the parts make one patch of the result.
    centres = vertices[facets].mean(axis=1)
    members = _coincident_patches(centres, normals, own_patch, parts, _FLUSH * tolerance)
    members, patch = np.unique(members, axis=0, return_inverse=True)

    surface = Surface(
        vertices=_restore(vertices, np.vstack(aligned), origin, scale, tolerance),
        facets=facets,
        normals=normals,
        patch=patch.ravel(),
        names=_merged_names(members, parts, names),
        curved=_true_surfaces(members, parts),
    )
    return settle_seams(surface)


def _merged_names(
    members: Ints, parts: list[Part], names: list[dict[str, Ints]]
) -> dict[str, Ints]:
    """Boundary name -> new patches, given the parts' patches (P, k) that each lies in."""
    merged: dict[str, Ints] = {}
    for part, part_names in zip(parts, names, strict=True):
        for name, patches in part_names.items():
            found = np.flatnonzero(np.isin(members, patches + part.start).any(axis=1))
            merged[name] = np.union1d(merged.get(name, found), found)
    return merged


def _true_surfaces(members: Ints, parts: list[Part]) -> dict[int, Curved]:
    """New patch -> the true surface of the first of its `members` (P, k), where that is curved."""
    curved = {
        part.start + patch: shape for part in parts for patch, shape in part.surface.curved.items()
    }
    return {patch: curved[first] for patch, first in enumerate(members[:, 0]) if first in curved}


def _signs(tree: Tree, sign: int = 1) -> dict[int, int]:
    """Part -> -1 where its surface shows inside out, as a hole's does, else 1."""
    signs = {}
    for operation, term in tree:
        turned = -sign if operation == "-" else sign
        signs.update({term: turned} if isinstance(term, int) else _signs(term, turned))
    return signs


def _align(parts: list[Surface], tolerance: float) -> list[Floats]:
    """The parts' vertices, with coordinates that differ by rounding alone made equal."""
    sizes = [len(part.vertices) for part in parts]
    stacked = np.vstack([part.vertices for part in parts])

    # Coordinates as typed, those of flat shapes, win over computed ones; then the earliest wins.
    computed = np.repeat([bool(part.curved) for part in parts], sizes)
    by_rank = np.argsort(computed, kind="stable")
    for column in stacked.T:
        ranked = column[by_rank]
        order = np.argsort(ranked)
        starts_run = np.diff(ranked[order], prepend=-np.inf) > tolerance
        winner = np.minimum.reduceat(order, np.flatnonzero(starts_run))
        column[by_rank[order]] = ranked[winner][np.cumsum(starts_run) - 1]
    return np.split(stacked, np.cumsum(sizes)[:-1])


def _restore(
    local: Floats, given: Floats, origin: Floats, scale: float, tolerance: float
) -> Floats:
    """World coordinates, to the last bit wherever they are among the `given` ones."""
    world = local * scale + origin
    for column, values in zip(world.T, given.T, strict=True):
        known = np.unique(values)
        midpoints = (known[1:] + known[:-1]) / 2
        nearest = known[np.searchsorted(midpoints, column)]
        np.copyto(column, nearest, where=np.abs(nearest - column) <= tolerance * scale / 2)
    return world


def _plane_key(points: Floats, normals: Floats) -> Floats:
    """Each plane's distance from an arbitrary point."""
    return np.abs(dot(points - _ARBITRARY_POINT[: points.shape[1]], normals))


def _coincident_patches(
    centres: Floats, normals: Floats, own_patch: Ints, parts: list[Part], tolerance: float
) -> Ints:
    """(F, k) the parts' patches that each facet lies in: its own first, padded with -1."""
    members = own_patch[:, None]
    by_x = np.argsort(centres[:, 0])  # so that each of many small parts looks at a strip only
    x = centres[by_x, 0]
    for part in parts:
        surface = part.surface
        low, high = bounding_box(surface.vertices)
        low = low - tolerance
        high = high + tolerance
        rows = by_x[np.searchsorted(x, low[0]) : np.searchsorted(x, high[0], side="right")]
        in_box = ((centres[rows] >= low) & (centres[rows] <= high)).all(axis=1)
        rows = rows[in_box & part.lacks(own_patch[rows])]

        # Distance queries from afar are slow, so first require a plane in common.
        planes = np.sort(_plane_key(surface.vertices[surface.facets[:, 0]], surface.normals))
        key = _plane_key(centres[rows], normals[rows])
        slack = 1e-7 + 100 * tolerance
        rows = rows[np.searchsorted(planes, key - slack) < np.searchsorted(planes, key + slack)]

        nearest = nearest_facet(surface.vertices, surface.facets, centres[rows])
        parallel = np.abs(dot(normals[rows], surface.normals[nearest.facet])) > 1 - 1e-9
        shared = (nearest.distance <= tolerance) & parallel
        if not shared.any():
            continue

        rows = rows[shared]
        free_column = (members[rows] >= 0).sum(axis=1)
        if free_column.max() == members.shape[1]:
            members = np.column_stack([members, np.full(len(members), -1)])
        members[rows, free_column] = part.start + surface.patch[nearest.facet[shared]]
    return members
