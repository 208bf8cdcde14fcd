"""The shapes that a user may give a crack, checked and turned into facets."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...errors import InputError, format_point, positive_number, unknown_name
from ...runtime.arrays import Floats, Ints
from ..curved_shapes import Tube, circle
from ..cut_cells.clip import clip
from ..grid import Grid
from ..shapes import checked_items, checked_point
from ..surface import Surface, area_vectors, bounding_box, dot, rounding, unit

DISC_KEYS = ("center", "normal", "radius")

_FLAT = 1e-4  # of a polygon's size: what typing its corners to a few digits leaves
_RIM_SEGMENTS = (128, 4096)  # the fewest and the most round a disc


@dataclass(frozen=True, eq=False)
class Sheet:
    """vertices (V, d), and facets (F, d): segments or triangles, consistently oriented."""

    vertices: Floats
    facets: Ints

    @property
    def dimension(self) -> int:
        return self.vertices.shape[1]

    @property
    def normals(self) -> Floats:
        """(F, d) unit. In 2D they point to the right of the line."""
        return unit(area_vectors(self.vertices, self.facets))

    def faceted(self, spacing: float) -> "Sheet":
        return self

    def cells_in(self, grid: Grid) -> Ints:
        """The grid's cells that it passes through, with repeats."""
        patch = np.zeros(len(self.facets), np.int64)
        return clip(Surface(self.vertices, self.facets, self.normals, patch, {}), grid).cell


@dataclass(frozen=True, eq=False)
class Disc:
    center: Floats
    normal: Floats
    radius: float

    dimension = 3

    def faceted(self, spacing: float) -> Sheet:
        """A polygon with sides under half the spacing."""
        wanted = np.clip(4 * math.pi * self.radius / spacing, *_RIM_SEGMENTS)
        levels = math.ceil(math.log2(wanted))
        count = 2**levels
        across = Tube(self.center, self.normal, self.radius).across()
        rim = self.center + self.radius * circle(count) @ across

        # Ever smaller triangles on the sides of a square, whose boxes overlap less than a fan's.
        strides = 2 ** np.arange(levels - 1)
        rows = [np.arange(0, count, 2 * step)[:, None] + step * np.arange(3) for step in strides]
        return Sheet(rim, np.vstack(rows) % count)


CrackShape = Sheet | Disc


def line_sheet(line: object) -> Sheet:
    """A line through two or more points in 2D. It is a loop if it ends where it began."""
    import shapely

    points = _points("line", line, 2, "a crack in 3D is a polygon, a disc or a file")
    if len(points) < 2:
        raise InputError(f"line: needs two points or more, got {len(points)}")
    _require_distinct("line", points)
    if not shapely.LineString(points).is_simple:
        raise InputError("line: it crosses or touches itself; give each branch as its own crack")

    numbers = np.arange(len(points))
    if (points[0] == points[-1]).all():
        points = points[:-1]
    return Sheet(points, np.column_stack([numbers[:-1], numbers[1:]]) % len(points))


def polygon_sheet(polygon: object) -> Sheet:
    """A flat polygon in 3D. Its normal follows its corners by the right-hand rule."""
    import shapely
    from scipy.spatial import KDTree

    points = _points("polygon", polygon, 3, "a crack in 2D is a line")
    if len(points) > 1 and (points[0] == points[-1]).all():
        points = points[:-1]
    if len(points) < 3:
        raise InputError(f"polygon: needs three corners or more, got {len(points)}")
    _require_distinct("polygon", points)

    arms = points - points.mean(axis=0)
    in_axes = arms @ np.linalg.svd(arms, full_matrices=False)[2].T
    length, width, depth = np.ptp(in_axes, axis=0)
    if width <= max(1e-9 * length, rounding(bounding_box(points))):
        raise InputError("polygon: its corners lie on one line, so it has no area; move one")
    if depth > _FLAT * length:
        raise InputError(
            f"polygon: its corners are up to {depth:.3g} out of one plane; move them into it, or "
            "give a curved crack as a file"
        )
    outline = shapely.Polygon(in_axes[:, :2])
    if not outline.is_valid:
        raise InputError(
            "polygon: its outline crosses or touches itself; list the corners in order around it"
        )

    corners = shapely.get_coordinates(shapely.constrained_delaunay_triangles(outline))
    facets = KDTree(in_axes[:, :2]).query(corners)[1].reshape(-1, 4)[:, :3]
    normal = np.cross(arms, np.roll(arms, -1, axis=0)).sum(axis=0)
    is_reversed = dot(area_vectors(points, facets), normal) < 0
    return Sheet(points, np.where(is_reversed[:, None], facets[:, ::-1], facets))


def checked_disc(disc: object) -> Disc:
    if not isinstance(disc, Mapping):
        raise InputError(f"disc: expected a mapping of center, normal and radius, got {disc!r}")
    for key in disc:
        if key not in DISC_KEYS:
            raise unknown_name(f"disc.{key}", "key", key, DISC_KEYS)
    for key in DISC_KEYS:
        if key not in disc:
            raise InputError(f"disc.{key}: required, but missing; add it")

    center = checked_point("disc.center", disc["center"], (3,))
    normal = checked_point("disc.normal", disc["normal"], (3,))
    if not normal.any():
        raise InputError("disc.normal: is zero; give the direction across the crack")
    radius = positive_number("disc.radius", disc["radius"])
    return Disc(center, unit(normal / np.abs(normal).max()), radius)


def triangle_sheet(key: str, corners: Floats) -> Sheet:
    """Loose triangles (F, 3, 3), joined at their corners and turned to face one way."""
    import igl

    vertices, numbers = np.unique(corners.reshape(-1, 3) + 0.0, axis=0, return_inverse=True)
    facets = numbers.reshape(-1, 3)
    facets = facets[np.sort(np.unique(np.sort(facets), axis=0, return_index=True)[1])]
    facets = facets[area_vectors(vertices, facets).any(axis=1)]
    if not len(facets):
        raise InputError(f"{key}: its facets have no area; export the crack's surface again")

    used, numbers = np.unique(facets, return_inverse=True)
    oriented = igl.bfs_orient(numbers.reshape(-1, 3).astype(np.int64))[0]
    return Sheet(vertices[used], np.asarray(oriented, np.int64))


def _points(key: str, value: object, dimension: int, otherwise: str) -> Floats:
    rows = checked_items(key, value, "a list of points")
    points = [checked_point(f"{key}[{k}]", row, (2, 3)) for k, row in enumerate(rows)]
    for k, point in enumerate(points):
        if len(point) != dimension:
            raise InputError(
                f"{key}[{k}]: expected {dimension} coordinates, got {len(point)}; {otherwise}"
            )
    return np.array(points)


def _require_distinct(key: str, points: Floats) -> None:
    lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
    if lengths.min() <= rounding(bounding_box(points)):
        k = lengths.argmin()
        raise InputError(
            f"{key}[{k}]: the next point is also at {format_point(points[k])}; remove one"
        )
