"""From the facets that a user gives to the one closed surface of a body."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Floats, Ints
from ..booleans.combine import Tree, combine
from ..facet_joints import Joints
from ..surface import Surface, area_vectors, bounding_box, unit
from .noise import noise_of
from .overlaps import overlaps
from .repairs import Repair, Repairs
from .shells import merge_copies, nesting, refuse_crossing_loops
from .sound import Shells, in_contact, sound_shells
from .soup import Soup
from .steps import mend
from .topology import collapsed, cone_volumes, pieces, rows_by_label

_MOST_MOVED = 4  # tolerances by which joining may move a face


@dataclass(frozen=True)
class ClosedSurface:
    """Outward facets (F, d) on vertices (V, d); their patches (F,); and each group's patches."""

    vertices: Floats
    facets: Ints
    patch: Ints
    groups: dict[str, Ints]


def closed_surface(
    key: str, vertices: Floats, facets: Ints, groups: dict[str, Ints], repairs: Repairs
) -> ClosedSurface:
    """The surface that facets (F, d) stand for. `groups` maps names to facet numbers."""
    facets = merge_copies(vertices, facets)
    flat = collapsed(facets)
    if flat.all():
        raise InputError(f"{key}: every facet has collapsed to a point or an edge")
    repairs.add(Repair.FLAT, vertices[facets[flat]].mean(axis=1))

    tolerance = noise_of(vertices[np.bincount(facets.ravel(), minlength=len(vertices)) > 0])
    shells = sound_shells(vertices, facets[~flat], tolerance)

    def mended(record: Repairs) -> ClosedSurface:
        soup = Soup.of(vertices, facets, list(groups.values()), tolerance)
        return _mended(key, soup, list(groups), record)

    if shells is None:
        return mended(repairs)

    patch, members = _patches(groups, len(facets))
    sound = ClosedSurface(vertices, shells.facets, patch[~flat][shells.kept], members)
    if in_contact(vertices, shells, tolerance):
        made = Repairs()
        with suppress(InputError):  # then the boolean takes the shells as they are
            joined = mended(made)
            if made.clauses() and not _is_misled(key, joined, sound, shells, tolerance):
                repairs.include(made)
                return joined
    return _assembled(key, sound, shells, tolerance)


def _mended(key: str, damaged: Soup, names: list[str], repairs: Repairs) -> ClosedSurface:
    mended = mend(key, damaged, repairs)
    soup = mended.soup
    groups = {name: soup.group(number) for number, name in enumerate(names)}
    used, corners = np.unique(soup.facets, return_inverse=True)
    patch, members = _patches(groups, len(soup.facets))
    surface = ClosedSurface(soup.vertices[used], corners, patch, members)
    if mended.depth is None:
        return surface
    return _united(key, surface, soup.piece, mended.depth)


def _is_misled(
    key: str, joined: ClosedSurface, sound: ClosedSurface, shells: Shells, tolerance: float
) -> bool:
    """Whether joining shells that also cross gave another volume than their boolean does."""
    each = [sound.facets[rows] for rows in rows_by_label(shells.shell)]
    if len(overlaps(sound.vertices, each, tolerance).crossing) == 0:
        return False
    united = _assembled(key, sound, shells, tolerance)
    area = np.linalg.norm(area_vectors(sound.vertices, sound.facets), axis=1).sum()
    return bool(abs(_volume(joined) - _volume(united)) > _MOST_MOVED * tolerance * area)


def _volume(surface: ClosedSurface) -> float:
    one_piece = np.zeros(len(surface.facets), dtype=np.int64)
    return float(cone_volumes(surface.vertices, surface.facets, one_piece).sum())


def _assembled(key: str, surface: ClosedSurface, shells: Shells, tolerance: float) -> ClosedSurface:
    """One surface from outward-facing shells: cavities turned inside out, overlaps united."""
    vertices = surface.vertices
    each = [surface.facets[rows] for rows in rows_by_label(shells.shell)]
    if vertices.shape[1] == 2:
        refuse_crossing_loops(key, vertices, each)
    depth, may_cross = nesting(vertices, each)
    if may_cross:
        whole = _united(key, surface, shells.shell, depth)
        joints = Joints.of(whole.facets)
        if (joints.uses == 2).all() and pieces(joints).max() + 1 == len(each):
            return whole
        # A boolean may join shells that only touch, by a neck of no width.
        found = overlaps(vertices, each, tolerance)
        if len(found.crossing):
            return whole
        depth = found.depth(len(each))

    used, facets = np.unique(surface.facets, return_inverse=True)
    facets = np.where((depth % 2 == 1)[shells.shell, None], facets[:, ::-1], facets)
    return ClosedSurface(vertices[used], facets, surface.patch, surface.groups)


def _united(key: str, surface: ClosedSurface, shell: Ints, depth: Ints) -> ClosedSurface:
    """The boolean of outward shells (F,), of which those at an odd depth are cavities."""
    vertices = surface.vertices
    each = rows_by_label(shell)
    parts = []
    for rows in (each[k] for k in np.argsort(depth, kind="stable")):
        used, own = np.unique(surface.facets[rows], return_inverse=True)
        normals = unit(area_vectors(vertices, surface.facets[rows]))
        patch = surface.patch[rows]
        parts.append(Surface(vertices[used], own, normals, patch, {key: patch}))

    tree: Tree = [("-" if level % 2 else "+", k) for k, level in enumerate(np.sort(depth))]
    names = [
        {group: np.intersect1d(patches, part.patch) for group, patches in surface.groups.items()}
        for part in parts
    ]
    whole = combine(tree, parts, names, bounding_box(vertices[surface.facets.ravel()]))
    if whole is None:
        raise InputError(f"{key}: its shells cancel and enclose nothing; remove the repeated ones")
    return ClosedSurface(whole.vertices, whole.facets, whole.patch, whole.names)


def _patches(groups: dict[str, Ints], count: int) -> tuple[Ints, dict[str, Ints]]:
    """A patch (F,) for each combination of groups that occurs, and each group's patches."""
    patch = np.zeros(count, dtype=np.int64)
    fresh = 1
    for chosen in groups.values():
        split, number = np.unique(patch[chosen], return_inverse=True)
        patch[chosen] = fresh + number
        fresh += len(split)
    patch = np.unique(patch, return_inverse=True)[1]
    return patch, {group: np.unique(patch[chosen]) for group, chosen in groups.items()}
