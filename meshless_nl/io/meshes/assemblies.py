"""Named triangle meshes that are placed by nested transforms, as in 3MF and STEP files."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ...errors import InputError, format_point, warn
from ...runtime.arrays import Floats, Ints
from .cells import MAX_FACETS, MeshCells
from .joining import join_parts

_MOST_PLACINGS = 100_000
_DEEPEST = 100
_MOST_COMPARED = 1000  # pairs of parts, in the search for one inside another

Key = TypeVar("Key", bound=Hashable)


class Part(NamedTuple, Generic[Key]):
    name: str
    meshes: list[tuple[Floats, Ints]]  # points (V, 3) and triangles (F, 3)
    children: list[tuple[Key, Floats]]  # each with its (4, 4) matrix, for columns x, y, z, 1


def assemble(
    file: str, roots: list[tuple[Key, Floats]], part_of: Callable[[Key], Part[Key]]
) -> MeshCells:
    """All the triangles in their places. A part's name is a set of its own and its children's."""
    placings = [each for each in _placings(file, roots, part_of) if len(each[0][1])]
    parts = [_placed(*mesh, matrix) for mesh, matrix, _ in placings]
    joined = join_parts(parts)
    points, triangles, owner = joined[:3] if joined else _side_by_side(file, parts)

    members: dict[str, list[int]] = defaultdict(list)
    for number, (_, _, names) in enumerate(placings):
        for name in names:
            members[name].append(number)
    sets: dict[str, Ints] = {
        name: np.flatnonzero(np.isin(owner, own)) for name, own in members.items()
    }
    joined_parts = owner if joined and joined.is_filled else None
    return MeshCells(points, [("triangle", triangles)], sets, joined_parts=joined_parts)


def _placed(points: Floats, triangles: Ints, matrix: Floats) -> tuple[Floats, Ints]:
    is_mirrored = np.linalg.det(matrix[:3, :3]) < 0
    moved = points @ matrix[:3, :3].T + matrix[:3, 3]
    return moved, triangles[:, ::-1] if is_mirrored else triangles


def _side_by_side(file: str, parts: list[tuple[Floats, Ints]]) -> tuple[Floats, Ints, Ints]:
    """The points and triangles of all the parts as they are, and each triangle's part."""
    points = np.vstack([np.empty((0, 3)), *(own for own, _ in parts)])
    starts = np.cumsum([0, *(len(own) for own, _ in parts)])
    each = [start + own for start, (_, own) in zip(starts, parts, strict=False)]
    _mention_buried_part(file, points, each)
    owner = np.repeat(np.arange(len(each)), np.array([len(own) for own in each], int))
    return points, np.vstack([np.empty((0, 3), int), *each]), owner


def _mention_buried_part(file: str, points: Floats, parts: list[Ints]) -> None:
    """Warn of a part within another's material: a surface inside a surface bounds a cavity."""
    if len(parts) < 2 or not np.isfinite(points).all():
        return
    import igl

    parts = parts[:_MOST_COMPARED]
    low = np.array([points[part].min(axis=(0, 1)) for part in parts])
    high = np.array([points[part].max(axis=(0, 1)) for part in parts])
    boxed = np.minimum(low[:, None] - low, high - high[:, None]).min(axis=2) > 0
    for outer in np.flatnonzero(boxed.any(axis=0)):
        probes = np.array([_probes(points, parts[k]) for k in np.flatnonzero(boxed[:, outer])])
        winding = igl.winding_number(points, parts[outer], probes.reshape(-1, 3))
        buried = (np.abs(winding) > 0.5).reshape(len(probes), -1).all(axis=1)
        if buried.any():
            warn(
                f"{file}: the part at {format_point(probes[buried.argmax(), 0])} lies inside "
                "another, and is read as a cavity; if it is material, unite the two or delete it"
            )
            return


def _probes(points: Floats, triangles: Ints) -> Floats:
    """(16, 3) points just inside a part, so that one which fills a cavity does not seem buried."""
    corners = points[triangles[np.linspace(0, len(triangles) - 1, 16).astype(int)]]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    lengths = np.sqrt(np.linalg.norm(normals, axis=1, keepdims=True))
    return corners.mean(axis=1) - 0.05 * normals / np.where(lengths > 0, lengths, 1)


def _placings(
    file: str, roots: list[tuple[Key, Floats]], part_of: Callable[[Key], Part[Key]]
) -> list[tuple[tuple[Floats, Ints], Floats, list[str]]]:
    """Each mesh with its matrix and names. They are counted before any is copied."""
    placings = []
    waiting: list[tuple[Key, Floats, list[str]]] = [(*root, []) for root in reversed(roots)]
    placed = len(waiting)
    size = 0
    while waiting:
        key, matrix, outer_names = waiting.pop()
        part = part_of(key)
        names = [*outer_names, part.name]
        if len(names) > _DEEPEST:
            raise InputError(f"{file}: a part contains itself, or is nested too deeply; mend it")
        placed += len(part.children)
        size += sum(max(len(triangles), len(points) // 3) for points, triangles in part.meshes)
        if placed > _MOST_PLACINGS or size > MAX_FACETS:
            raise InputError(
                f"{file}: is over the limit of {_MOST_PLACINGS:,} parts or {MAX_FACETS:,} facets; "
                "export fewer parts, or coarser ones"
            )
        own_names = list(dict.fromkeys(filter(None, names)))
        placings += [(mesh, matrix, own_names) for mesh in part.meshes]
        waiting += [(child, matrix @ own, names) for child, own in reversed(part.children)]
    return placings
