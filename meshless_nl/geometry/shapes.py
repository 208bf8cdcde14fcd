"""The primitives: box, ball, cylinder and polygon."""

import re
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, finite_number, positive_number
from ..runtime.arrays import Floats, Ints, Mask
from .body import Shape, probes
from .curved_shapes import Sphere, Tube, circle, segment_count, unit_sphere
from .surface import Surface, area_vectors, bounding_box, dot, rounding, unit

SIDES = ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")
# Corner k of a box has the high coordinate on axis a where bit a of k is set. In SIDES' order:
_BOX_FACETS = {
    1: [[0], [1]],
    2: [[2, 0], [1, 3], [0, 1], [3, 2]],
    3: [[0, 4, 6], [0, 6, 2], [1, 3, 7], [1, 7, 5], [0, 1, 5], [0, 5, 4],
        [2, 6, 7], [2, 7, 3], [0, 2, 3], [0, 3, 1], [4, 5, 7], [4, 7, 6]],
}  # fmt: skip


class Box(Shape):
    """An interval, rectangle or block. Names: NAME, NAME.xmin, NAME.xmax, NAME.ymin, ..."""

    def __init__(self, min: ArrayLike, max: ArrayLike, name: str | None = None) -> None:
        self.min = _point("box.min", min, (1, 2, 3))
        self.max = _point("box.max", max, (len(self.min),))
        for axis, low, high in zip("xyz", self.min, self.max, strict=False):
            if high <= low:
                raise InputError(
                    f"box.max: {axis} = {high:g} is not above box.min's {low:g}, so the box is "
                    "empty; give the lowest corner as min and the highest as max"
                )
        super().__init__(np.array([self.min, self.max]), name)

    def _patches(self, name: str) -> dict[str, Ints]:
        return _part_names(name, SIDES[: 2 * self.dimension])

    def _side(self, points: Floats, reach: float) -> Ints:
        level = np.full(len(points), -np.inf)
        for x, low, high in zip(points.T, self.min, self.max, strict=True):
            level = np.maximum(level, np.maximum(low - x, x - high))
        return sides(level, reach)

    def _build(self, resolution: float) -> Surface:
        d = self.dimension
        high = np.arange(2**d)[:, None] >> np.arange(d) & 1
        facets = np.array(_BOX_FACETS[d])
        patch = np.arange(len(facets)) // (2 if d == 3 else 1)
        normals = np.eye(d)[patch // 2] * (2 * (patch % 2) - 1)[:, None]
        return self._surface(np.where(high, self.max, self.min), facets, normals, patch)

    def __repr__(self) -> str:
        return _call(self, self.min.tolist(), self.max.tolist())


class Ball(Shape):
    """An interval, disc or ball. Its surface has the name NAME."""

    def __init__(self, center: ArrayLike, radius: float, name: str | None = None) -> None:
        self.center = _point("ball.center", center, (1, 2, 3))
        self.radius = positive_number("ball.radius", radius)
        super().__init__(np.array([self.center - self.radius, self.center + self.radius]), name)

    def _patches(self, name: str) -> dict[str, Ints]:
        return {name: np.array([0])}

    def _side(self, points: Floats, reach: float) -> Ints:
        squared = sum((x - c) ** 2 for x, c in zip(points.T, self.center, strict=True))
        return sides(np.sqrt(squared) - self.radius, reach)

    def _segments(self, resolution: float) -> int:
        if self.dimension == 2:
            return segment_count(self.radius, resolution / 8, 256, 1 << 17)
        return segment_count(self.radius, resolution, 96, 1024) if self.dimension == 3 else 0

    def _build(self, resolution: float) -> Surface:
        count = self._segments(resolution)
        if self.dimension == 1:
            normals = np.array([[-1.0], [1.0]])
            return self._surface(self.bounds, np.array([[0], [1]]), normals, np.zeros(2, int))
        if self.dimension == 2:
            points, facets = circle(count), _loop(count)
        else:
            points, facets = unit_sphere(count // 4)
        return self._surface(
            self.center + self.radius * points,
            facets,
            unit(area_vectors(points, facets)),
            np.zeros(len(facets), int),
            {0: Sphere(self.center, self.radius)},
        )

    def __repr__(self) -> str:
        return _call(self, self.center.tolist(), self.radius)


class Cylinder(Shape):
    """A solid cylinder in 3D. Names: NAME, NAME.side, NAME.start, NAME.end."""

    def __init__(
        self, start: ArrayLike, end: ArrayLike, radius: float, name: str | None = None
    ) -> None:
        self.start = _point("cylinder.start", start, (3,))
        self.end = _point("cylinder.end", end, (3,))
        self.radius = positive_number("cylinder.radius", radius)
        ends = bounding_box(np.array([self.start, self.end]))
        span = self.end - self.start
        span[np.abs(span) <= rounding(ends)] = 0
        if not span.any():
            raise InputError("cylinder.end: it is the same point as cylinder.start; move one")
        self._length = float(np.linalg.norm(span))
        self._tube = Tube(self.start, span / self._length, self.radius)
        rim = self.radius * np.linalg.norm(self._tube.across(), axis=0)
        super().__init__(ends + np.array([-rim, rim]), name)

    def _patches(self, name: str) -> dict[str, Ints]:
        return _part_names(name, ("side", "start", "end"))

    def _side(self, points: Floats, reach: float) -> Ints:
        frame = np.vstack([self._tube.across(), self._tube.axis])
        u, v, along = frame @ (points - self.start).T
        beyond = np.maximum(-along, along - self._length)
        return sides(np.maximum(np.sqrt(u * u + v * v) - self.radius, beyond), reach)

    def _segments(self, resolution: float) -> int:
        return segment_count(self.radius, resolution / 4, 96, 8192)

    def _build(self, resolution: float) -> Surface:
        n, axis = self._segments(resolution), self._tube.axis
        ring = circle(n) @ self._tube.across()
        rim = self.radius * ring
        vertices = np.vstack([self.start + rim, self.end + rim, self.start, self.end])
        a, b = _loop(n).T
        hub = np.full(n, 2 * n)
        corners = [(a, b, b + n), (a, b + n, a + n), (hub, b, a), (hub + 1, a + n, b + n)]
        radial = unit(ring[a] + ring[b])
        return self._surface(
            vertices,
            np.vstack([np.column_stack(triangle) for triangle in corners]),
            np.vstack([radial, radial, np.tile(-axis, (n, 1)), np.tile(axis, (n, 1))]),
            np.repeat([0, 0, 1, 2], n),
            {0: self._tube},
        )

    def __repr__(self) -> str:
        return _call(self, self.start.tolist(), self.end.tolist(), self.radius)


class Polygon(Shape):
    """A simple polygon, either way round. NAME.edgeK runs from vertex K to the next."""

    def __init__(self, vertices: ArrayLike, name: str | None = None) -> None:
        import shapely

        rows = _items("polygon", vertices, "a list of [x, y] vertices")
        points = np.array([_point(f"polygon[{k}]", row, (2,)) for k, row in enumerate(rows)])
        if len(points) > 1 and (points[0] == points[-1]).all():
            points = points[:-1]
        if len(points) < 3:
            raise InputError(f"polygon: needs three vertices or more, got {len(points)}")
        self.vertices = points
        hull = bounding_box(points)
        lengths = np.linalg.norm(np.roll(points, -1, axis=0) - points, axis=1)
        if lengths.min() <= rounding(hull):
            raise InputError(
                f"polygon[{lengths.argmin()}]: the next vertex is at the same place; remove one"
            )
        if not self._outline.is_valid:
            place = re.findall(r"\[(.*)\]", shapely.is_valid_reason(self._outline))
            raise InputError(
                f"polygon: the outline crosses or touches itself at ({place[0].replace(' ', ', ')})"
                "; list the vertices in order around it, and subtract holes as separate shapes"
            )
        super().__init__(hull, name)

    @cached_property
    def _outline(self) -> Any:
        import shapely

        return shapely.Polygon(self.vertices)

    def _patches(self, name: str) -> dict[str, Ints]:
        return _part_names(name, tuple(f"edge{k}" for k in range(len(self.vertices))))

    def _side(self, points: Floats, reach: float) -> Ints:
        return outline_sides(self._outline, points, reach)

    def _build(self, resolution: float) -> Surface:
        facets = _loop(len(self.vertices))
        if dot(area_vectors(self.vertices, facets), self.vertices - self.vertices[0]).sum() < 0:
            facets = facets[:, ::-1]
        normals = unit(area_vectors(self.vertices, facets))
        return self._surface(self.vertices, facets, normals, np.arange(len(facets)))

    def __repr__(self) -> str:
        few = len(self.vertices) <= 8
        return _call(self, self.vertices.tolist() if few else f"<{len(self.vertices)} vertices>")


def sides(level: Floats, reach: float) -> Ints:
    """The sign of a signed distance, zero within `reach`."""
    return (level > reach).view(np.int8) - (level < -reach).view(np.int8)


def outline_sides(outline: Any, points: Floats, reach: float) -> Ints:
    """-1 inside a shapely area, 1 outside, 0 where probes `reach` away disagree."""
    import shapely

    shapely.prepare(outline)
    steps = reach * probes(2) if reach else np.zeros((1, 2))
    inside = np.array([shapely.contains_xy(outline, points + step) for step in steps])
    return agreed_sides(inside)


def agreed_sides(inside: Mask) -> Ints:
    """(n,) -1 where all probes (k, n) are inside, 1 where none is, otherwise 0."""
    return np.subtract(~inside.any(axis=0), inside.all(axis=0), dtype=np.int8)


def _items(key: str, value: Any, expected: str) -> list[Any]:
    if not isinstance(value, str | bytes | dict | set):
        try:
            return list(value)
        except TypeError:
            pass
    raise InputError(f"{key}: expected {expected}, got {value!r}")


def _point(key: str, value: Any, lengths: tuple[int, ...]) -> Floats:
    if np.isscalar(value) and 1 in lengths:
        value = [value]
    coordinates = _items(key, value, "a list of coordinates")
    if len(coordinates) not in lengths:
        wanted = " or ".join(map(str, lengths))
        raise InputError(f"{key}: expected {wanted} coordinates, got {len(coordinates)}")
    return np.array([finite_number(key, x) for x in coordinates])


def _loop(count: int) -> Ints:
    return np.column_stack([np.arange(count), (np.arange(count) + 1) % count])


def _part_names(name: str, parts: tuple[str, ...]) -> dict[str, Ints]:
    each = {f"{name}.{part}": np.array([k]) for k, part in enumerate(parts)}
    return {name: np.arange(len(parts)), **each}


def _call(shape: Shape, *arguments: object) -> str:
    name = f", name={shape.name!r}" if shape._named else ""
    return f"{type(shape).__name__}({', '.join(map(str, arguments))}{name})"
