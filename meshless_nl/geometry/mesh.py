"""Bodies given by a closed surface of facets."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._types import Floats, Ints
from ..errors import InputError, warn
from .body import Body, Shape
from .boolean import Tree, combine
from .mend import close_up, nesting, orient
from .overlay import enclosed_area
from .seams import without_flat_facets
from .shapes import SIDES, outline_sides
from .solid import Solid
from .surface import Surface, area_vectors, bounding_box, unit


class Faceted(Shape):
    """A body whose facets are known to be closed and to face outward.

    `groups` maps the names that follow "NAME." to patches.
    """

    def __init__(
        self, vertices: Floats, facets: Ints, patch: Ints, groups: dict[str, Ints], name: str | None
    ) -> None:
        super().__init__(bounding_box(vertices[facets.ravel()]), name)
        self._vertices, self._facets, self._patch, self._groups = vertices, facets, patch, groups

    def _patches(self, name: str) -> dict[str, Ints]:
        each = {f"{name}.{group}": patches for group, patches in self._groups.items()}
        return {name: np.unique(self._patch), **each}

    def _operand(self, resolution: float) -> Surface:
        normals = unit(area_vectors(self._vertices, self._facets))
        return self._surface(self._vertices, self._facets, normals, self._patch)

    def _build(self, resolution: float) -> Surface:
        return without_flat_facets(self._operand(resolution))

    @cached_property
    def _interior(self) -> Any:
        return (enclosed_area if self.dimension == 2 else Solid)(self._vertices, self._facets)

    def _side(self, points: Floats, reach: float) -> Ints:
        if self.dimension == 2:
            return outline_sides(self._interior, points, reach)
        return self._interior.sides(points, reach)

    def __repr__(self) -> str:
        return f"Mesh(<{len(self._facets):,} facets in {self.dimension}D>, name={self.name!r})"


class Mesh(Faceted):
    """The body inside a closed surface: segments in 2D, triangles in 3D.

    vertices: (V, d). facets: (F, d) vertex numbers from zero, in any orientation.
    groups: boundary name -> facet numbers. Names: NAME, and each group as GROUP or NAME.GROUP.

    Duplicate vertices are merged. A shell inside another is a cavity; shells that cross are united.
    """

    # Group -> the volume it stands for. The reader of a volume mesh supplies it.
    set_regions: Callable[[str], Body | None] | None = None

    def __init__(
        self,
        vertices: ArrayLike,
        facets: ArrayLike,
        name: str | None = None,
        groups: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        key = name or "mesh"
        points = _vertices(key, vertices)
        corners = _numbers(f"{key}: facets", facets, len(points))
        if corners.ndim != 2 or corners.shape[1] != points.shape[1] or len(corners) == 0:
            raise InputError(
                f"{key}: facets: expected shape (F, {points.shape[1]}), got {corners.shape}; give "
                "segments in 2D and triangles in 3D"
            )
        patch, members = _group_patches(key, {} if groups is None else groups, len(corners))
        corners, kept = close_up(key, points, corners)
        corners, shell = orient(key, points, corners)
        super().__init__(*_assemble(key, points, corners, shell, patch[kept], members), name)
        if self.name in members and not np.isin(self._patch, members[self.name]).all():
            warn(
                f"{self.name!r} names both the body and one of its groups: it selects the whole "
                f"surface, and '{self.name}.{self.name}' the group"
            )

    def _patches(self, name: str) -> dict[str, Ints]:
        qualified = super()._patches(name)
        return {name: qualified[name], **self._groups, **qualified}

    def region_as(self, own_name: str, name: str) -> Body | None:
        if self.set_regions is None:
            return None
        group = name.removeprefix(f"{own_name}.")
        if group not in self._groups:
            group = name
        return self.set_regions(group) if group in self._groups else None


def side_groups(vertices: Floats, facets: Ints, normals: Floats) -> tuple[Ints, dict[str, Ints]]:
    """Patches (F,) and groups xmin, xmax, ... for the facets on the bounding planes."""
    patch = np.zeros(len(facets), dtype=np.int64)
    bounds = bounding_box(vertices)
    for k in range(2 * vertices.shape[1]):
        axis, high = divmod(k, 2)
        gap = np.abs(vertices[facets, axis] - bounds[high, axis]).max(axis=1)
        facing = np.abs(normals[:, axis]) > 0.999999
        patch[facing & (gap <= 1e-9 * np.ptp(bounds[:, axis]))] = k + 1
    return patch, {SIDES[k - 1]: np.array([k]) for k in np.unique(patch) if k}


def _assemble(
    key: str, vertices: Floats, facets: Ints, shell: Ints, patch: Ints, groups: dict[str, Ints]
) -> tuple[Floats, Ints, Ints, dict[str, Ints]]:
    """One surface from outward-facing shells: cavities turned inside out, overlaps united."""
    rows = np.split(np.argsort(shell, kind="stable"), np.cumsum(np.bincount(shell))[:-1])
    if vertices.shape[1] == 2:
        _refuse_crossing_loops(key, vertices, facets, rows)
    depth, may_cross = nesting(vertices, [facets[r] for r in rows])
    if not may_cross:
        used, facets = np.unique(facets, return_inverse=True)
        facets = np.where((depth % 2 == 1)[shell, None], facets[:, ::-1], facets)
        return vertices[used], facets, patch, groups
    parts = []
    for r in (rows[k] for k in np.argsort(depth, kind="stable")):
        used, own = np.unique(facets[r], return_inverse=True)
        normals = unit(area_vectors(vertices, facets[r]))
        parts.append(Surface(vertices[used], own, normals, patch[r], {key: patch[r]}))
    tree: Tree = [("-" if level % 2 else "+", k) for k, level in enumerate(np.sort(depth))]
    names = [{g: np.intersect1d(p, part.patch) for g, p in groups.items()} for part in parts]
    whole = combine(tree, parts, names, bounding_box(vertices[facets.ravel()]))
    if whole is None:
        raise InputError(f"{key}: its shells cancel and enclose nothing; remove the repeated ones")
    return whole.vertices, whole.facets, whole.patch, whole.names


def _refuse_crossing_loops(key: str, vertices: Floats, facets: Ints, loops: list[Ints]) -> None:
    import shapely

    for rows in loops:
        ring = shapely.line_merge(shapely.multilinestrings(vertices[facets[rows]]))
        area = shapely.Polygon(shapely.get_coordinates(ring))
        if not area.is_valid:
            raise InputError(
                f"{key}: the outline crosses itself ({shapely.is_valid_reason(area)}); untangle it"
            )


def _vertices(key: str, vertices: ArrayLike) -> Floats:
    try:
        points = np.array(vertices, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{key}: vertices: expected an array of numbers") from None
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError(f"{key}: vertices: expected shape (V, 2) or (V, 3), got {points.shape}")
    bad = ~(np.abs(points) < 1e60).all(axis=1)
    if bad.any():
        raise InputError(f"{key}: vertex {bad.argmax()} is not finite, or is beyond 1e60; mend it")
    return points


def _numbers(key: str, values: ArrayLike, count: int) -> Ints:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{key}: expected rows of equal length") from None
    if array.size and array.dtype.kind not in "iu":
        raise InputError(f"{key}: expected whole numbers, got {array.dtype.name}")
    wrong = array[(array < 0) | (array >= count)] if array.size else array
    if wrong.size:
        raise InputError(f"{key}: {wrong[0]} is out of range; numbers run from 0 to {count - 1}")
    return array.astype(np.int64)


def _group_patches(
    key: str, groups: Mapping[str, ArrayLike], count: int
) -> tuple[Ints, dict[str, Ints]]:
    """A patch (F,) for each combination of groups that occurs, and each group's patches."""
    if not isinstance(groups, Mapping) or not all(isinstance(g, str) and g for g in groups):
        raise InputError(f"{key}: groups: expected a dict from names to facet numbers")
    rows = {g: _numbers(f"{key}: group {g!r}", groups[g], count).ravel() for g in groups}
    patch, fresh = np.zeros(count, dtype=np.int64), 1
    for chosen in rows.values():
        split, number = np.unique(patch[chosen], return_inverse=True)
        patch[chosen] = fresh + number
        fresh += len(split)
    patch = np.unique(patch, return_inverse=True)[1]
    return patch, {group: np.unique(patch[chosen]) for group, chosen in rows.items()}
