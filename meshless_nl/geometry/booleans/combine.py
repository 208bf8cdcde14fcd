"""The surface of combined shapes, with the names and true surfaces of the parts."""

from dataclasses import replace

import numpy as np

from ...runtime.arrays import Floats, Ints
from ..mending.contacts import own_vertices
from ..mending.topology import Joints
from ..seams import settle_seams
from ..surface import Surface, area_vectors, bounding_box, dot, nearest_facet, rounding
from .coplanar_faces import split_overlaps
from .overlay import Tree, overlay


def combine(
    tree: Tree, parts: list[Surface], names: list[dict[str, Ints]], hull: Floats
) -> Surface | None:
    """The surface of `tree` over `parts`, whose boundary names are `names`; None if empty.

    The work is done in the coordinates of the box `hull`, so units and position do not matter.
    """
    origin, scale = hull[0], float(np.ptp(hull, axis=0).max())
    tolerance = rounding(hull) / scale
    world = _align(parts, tolerance * scale)
    local = [replace(p, vertices=(v - origin) / scale) for p, v in zip(parts, world, strict=True)]
    vertices, facets, source = overlay(tree, local, tolerance)
    if len(facets) == 0:
        return None

    signs = _signs(tree)
    normals = np.vstack([signs[k] * part.normals for k, part in enumerate(parts)])[source] + 0.0
    starts = np.cumsum([0] + [int(part.patch.max()) + 1 for part in parts])
    own = np.concatenate([part.patch + starts[k] for k, part in enumerate(parts)])[source]
    if len(origin) == 1:
        normals = np.resize([-1.0, 1.0], (len(facets), 1))
    elif len(origin) == 2:
        normals *= np.sign(dot(normals, area_vectors(vertices, facets)))[:, None]
        normals += 0.0
        if len(vertices) < len(facets):  # areas that touch at a point
            vertices, facets = own_vertices(vertices, facets, Joints.of(facets))
    else:
        vertices, facets, parent = split_overlaps(
            vertices, facets, normals, own, local, starts, 16 * tolerance
        )
        normals, own = normals[parent], own[parent]
    members = _coincident(vertices, facets, normals, own, local, starts, 16 * tolerance)
    members, patch = np.unique(members, axis=0, return_inverse=True)

    merged: dict[str, Ints] = {}
    for start, part_names in zip(starts, names, strict=False):
        for name, patches in part_names.items():
            found = np.flatnonzero(np.isin(members, patches + start).any(axis=1))
            merged[name] = np.union1d(merged.get(name, found), found)
    true = {starts[k] + p: s for k, part in enumerate(parts) for p, s in part.curved.items()}
    curved = {k: true[first] for k, first in enumerate(members[:, 0]) if first in true}
    vertices = _restore(vertices, np.vstack(world), origin, scale, tolerance)
    return settle_seams(Surface(vertices, facets, normals, patch.ravel(), merged, curved))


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
    by_rank = np.argsort(np.repeat([bool(part.curved) for part in parts], sizes), kind="stable")
    for column in stacked.T:
        ranked = column[by_rank]
        order = np.argsort(ranked)
        fresh = np.diff(ranked[order], prepend=-np.inf) > tolerance
        winner = np.minimum.reduceat(order, np.flatnonzero(fresh))
        column[by_rank[order]] = ranked[winner][np.cumsum(fresh) - 1]
    return np.split(stacked, np.cumsum(sizes)[:-1])


def _restore(
    local: Floats, given: Floats, origin: Floats, scale: float, tolerance: float
) -> Floats:
    """World coordinates, to the last bit wherever they are among the `given` ones."""
    world = local * scale + origin
    for column, values in zip(world.T, given.T, strict=True):
        known = np.unique(values)
        nearest = known[np.searchsorted((known[1:] + known[:-1]) / 2, column)]
        np.copyto(column, nearest, where=np.abs(nearest - column) <= tolerance * scale / 2)
    return world


def _plane_key(points: Floats, normals: Floats) -> Floats:
    """Each plane's distance from an arbitrary point."""
    return np.abs(dot(points - [0.7319, 0.2617, 0.4903][: points.shape[1]], normals))


def _coincident(
    vertices: Floats,
    facets: Ints,
    normals: Floats,
    own: Ints,
    parts: list[Surface],
    starts: Ints,
    tolerance: float,
) -> Ints:
    """(F, k) the parts' patches that each facet lies in: its own first, padded with -1."""
    centres = vertices[facets].mean(axis=1)
    members = own[:, None]
    for part, start, stop in zip(parts, starts, starts[1:], strict=False):
        low, high = bounding_box(part.vertices)
        near = ((centres >= low - tolerance) & (centres <= high + tolerance)).all(axis=1)
        rows = np.flatnonzero(near & ((own < start) | (own >= stop)))
        # Distance queries from afar are slow, so first require a plane in common.
        planes = np.sort(_plane_key(part.vertices[part.facets[:, 0]], part.normals))
        key, slack = _plane_key(centres[rows], normals[rows]), 1e-7 + 100 * tolerance
        rows = rows[np.searchsorted(planes, key - slack) < np.searchsorted(planes, key + slack)]
        distance, index, _ = nearest_facet(part.vertices, part.facets, centres[rows])
        shared = (distance <= tolerance) & (abs(dot(normals[rows], part.normals[index])) > 1 - 1e-9)
        if shared.any():
            rows, column = rows[shared], (members[rows[shared]] >= 0).sum(axis=1)
            if column.max() == members.shape[1]:
                members = np.column_stack([members, np.full(len(own), -1)])
            members[rows, column] = start + part.patch[index[shared]]
    return members
