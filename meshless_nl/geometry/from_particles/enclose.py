"""Bodies rebuilt around particles that came without a surface.

A scattered cloud's surface is the level set of its smoothed fill fraction, cut by the planes of
its flat outer sides, which keeps their edges sharp, and moved until it holds the cloud's volume.
"""

import math

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Floats, Ints
from ..body import Body
from ..booleans.overlay import enclosed_area, outline
from ..intervals import Intervals
from ..mesh import Faceted, side_groups
from ..shapes import Box
from ..surface import area_vectors, dot, unit
from .density import Field, fill_fraction, grid_step
from .flat_sides import Flat, flat_sides
from .voxels import Voxels

_BLURS = (0.7, 1.0, 1.4, 2.0, 2.8)  # smoothing lengths to try, in particle spacings
_CLEARANCE = 0.05  # between a particle and a flat side, in spacings


def enclose_lattice(index: Ints, origin: Floats, spacing: Floats, name: str = "particles") -> Body:
    """The union of distinct cells `index` (N, d); cell 0 has its centre at `origin` (d,)."""
    index = np.asarray(index, dtype=np.int64)
    spacing = np.broadcast_to(np.asarray(spacing, dtype=float), index.shape[1:])
    low = np.asarray(origin) + (index.min(axis=0) - 0.5) * spacing
    low[np.abs(low) < 1e-12 * spacing] = 0
    index = index - index.min(axis=0)
    shape = index.max(axis=0) + 1
    if math.prod(shape.tolist()) == len(index):
        return Box(low, low + shape * spacing, name)
    if index.shape[1] == 1:
        return Intervals(low + (index + np.array([0, 1])) * spacing, name)
    return Voxels(index, low, spacing, name)


def enclose_cloud(position: Floats, volume: Floats, name: str = "particles") -> Body:
    """A body around scattered particles (N, d) that has about the sum of their volumes (N,)."""
    position, volume = np.asarray(position, dtype=float), np.asarray(volume, dtype=float)
    count, d = position.shape
    if count < 2**d or not np.ptp(position, axis=0).any():
        raise InputError(f"{name}: {count} particles are too few to outline; give the body too")
    if d == 1:
        return _enclose_line(position[:, 0], volume, name)
    origin, scale = position.min(axis=0), np.ptp(position, axis=0).max()
    points = (position - origin) / scale
    volume = _plausible(points, volume / scale**d)
    size = _spacings(points, volume)
    fill, blur, volume = _smooth_fill(points, volume, size)
    flats = flat_sides(points, volume, size, fill, blur)
    solid = _fill_behind(flats, fill, blur, points, float(np.quantile(size, 0.1)))

    # A first trial, a step by the surface's area, then secant steps; the shift is in spacings.
    shifts, misses = [0.0], []
    while True:
        vertices, facets = _outline(solid, flats, points, blur, shifts[-1])
        areas = area_vectors(vertices, facets)
        misses.append(dot(areas, vertices[facets[:, 0]]).sum() / d - volume.sum())
        rate = np.linalg.norm(areas, axis=1).sum() * np.median(size)
        if len(shifts) > 1:
            rate = max((misses[-1] - misses[-2]) / (shifts[-1] - shifts[-2]), rate / 10)
        shift = float(np.clip(shifts[-1] - misses[-1] / rate, -0.7 * blur, 0.7 * blur))
        if abs(misses[-1]) < 2e-4 * volume.sum() or shift == shifts[-1] or len(shifts) == 4:
            break
        shifts.append(shift)
    patch, groups = side_groups(vertices, facets, unit(areas))
    return Faceted(origin + scale * vertices, facets, patch, groups, name)


def _enclose_line(x: Floats, volume: Floats, name: str) -> Body:
    order = np.argsort(x)
    x, volume = x[order], volume[order]
    stretch = np.diff(x) / (volume[1:] + volume[:-1]) * 2
    typical, wide = np.quantile(stretch, [0.5, 0.85], method="lower")
    if not 0.5 < typical < 2:  # volumes that include a cross-section
        volume = volume * typical
    # A gap is a void if it stands out from the scatter of the others.
    void = stretch > max(1.75, (wide / typical) ** 3) * typical
    first, last = np.flatnonzero(np.r_[True, void]), np.flatnonzero(np.r_[void, True])
    ends = np.column_stack([-volume[first], volume[last]])
    spare = (np.add.reduceat(volume, first) - (x[last] - x[first])) / np.abs(ends).sum(axis=1)
    return Intervals(
        x[np.column_stack([first, last])] + spare.clip(_CLEARANCE, 0.8)[:, None] * ends, name
    )


def _plausible(points: Floats, volume: Floats) -> Floats:
    """The volumes, rescaled if far from what the positions imply, as with a thickness in 2D."""
    from scipy.spatial import KDTree

    count, d = points.shape
    k = min(count - 1, 8 * d)
    distance, index = KDTree(points).query(points[:: count // 2000 + 1], k + 1)
    ball = (np.pi if d == 2 else 4 / 3 * np.pi) * distance[:, -1] ** d
    filled = np.quantile(volume[index[:, 1:]].sum(axis=1) / ball, 0.75)
    return volume if 0.3 < filled < 2 else volume / filled


def _spacings(points: Floats, volume: Floats) -> Floats:
    """(N,) local spacings. A mesh's surface nodes have small volumes but not small spacings."""
    from scipy.spatial import KDTree

    d = points.shape[1]
    if volume.max() > 1.2 * volume.min():
        around = volume[KDTree(points).query(points, min(2**d + 1, len(points)))[1]]
        volume = np.where(volume < 0.7 * around.max(axis=1), around.max(axis=1), volume)
    return volume ** (1 / d)


def _smooth_fill(points: Floats, volume: Floats, size: Floats) -> tuple[Field, float, Floats]:
    """The fill fraction with the least blur that hides the particles' disorder; the volumes."""
    tried: list[tuple[Field, float, float]] = []
    for blur in _BLURS:
        step = 0.5 * max(blur, 1) * float(np.quantile(size, 0.1))
        fill = fill_fraction(points, volume, blur * size, step)
        peak = float(np.quantile(fill(points), 0.9))
        if tried and peak > 0.97 * tried[-1][2]:  # no disorder: the volumes overlap
            fill, blur, peak = tried[-1]
            return Field(fill.low, fill.step, fill.values / peak), blur, volume / peak
        if peak < 1.17:
            break
        tried.append((fill, blur, peak))
    return fill, blur, volume


def _fill_behind(flats: list[Flat], fill: Field, blur: float, points: Floats, size: float) -> Field:
    """The fill fraction as it would be if the cloud went on through its flat sides."""
    from scipy.special import ndtr

    d = points.shape[1]
    extent = fill.step * (np.array(fill.values.shape) - 1)
    step = grid_step(extent, max((0.5 if d == 2 else 0.9) * size * blur / 0.7, fill.step), 3e6)
    shape = np.ceil(extent / step).astype(int) + 1
    nodes = fill.low + step * np.indices(tuple(shape)).reshape(d, -1).T
    beyond = np.zeros(len(nodes), dtype=bool)
    for flat in flats:
        beyond |= nodes @ flat.normal > flat.offset + flat.spacing * blur + step
    for flat in flats:
        excess = nodes @ flat.normal - (flat.offset - 0.7 * blur * flat.spacing)
        nodes[excess > 0] -= excess[excess > 0, None] * flat.normal
    values = fill(nodes)
    for flat in flats:
        depth = (flat.offset - nodes @ flat.normal) / (blur * flat.spacing)
        values[depth < 4] /= ndtr(depth[depth < 4]).clip(0.5)
    values[beyond] = 0
    inner = values.reshape(shape)[(slice(1, -1),) * d]
    return Field(fill.low, step, np.pad(inner, 1))


def _outline(
    solid: Field, flats: list[Flat], points: Floats, blur: float, shift: float
) -> tuple[Floats, Ints]:
    """Vertices and facets of the surface, moved outward by `shift` spacings."""
    from scipy.ndimage import label

    level = math.erfc(shift / blur / math.sqrt(2)) / 2
    field = Field(solid.low, solid.step, solid.values - np.float32(level))
    values = field.values.ravel()
    # Raise the field wherever it would leave a particle outside.
    nodes, weights = field.simplex(points)
    lack = 0.03 - dot(values[nodes], weights)
    rise = np.zeros_like(values)
    np.maximum.at(rise, nodes[lack > 0], lack[lack > 0, None])
    values += rise
    # Pockets smaller than the smoothing can resolve are chance gaps between particles.
    pocket = label(field.values <= 0)[0].ravel()
    small = np.bincount(pocket) < (1.5 * blur / 0.7) ** points.shape[1]
    values[small[pocket] & (values <= 0)] = 0.03
    vertices, facets = field.contour()
    planes = [
        (f.normal, max(f.offset + shift * f.spacing, f.outermost + _CLEARANCE * f.spacing))
        for f in flats
    ]
    return (_cut_area if points.shape[1] == 2 else _cut_solid)(vertices, facets, planes)


def _cut_area(
    vertices: Floats, facets: Ints, planes: list[tuple[Floats, float]]
) -> tuple[Floats, Ints]:
    import shapely

    area = enclosed_area(vertices, facets)
    for normal, offset in planes:
        frame = np.array([normal, [-normal[1], normal[0]]])
        area &= shapely.Polygon([(offset, -9), (offset, 9), (-9, 9), (-9, -9)] @ frame)
    return outline(area.simplify(1e-12))


def _cut_solid(
    vertices: Floats, facets: Ints, planes: list[tuple[Floats, float]]
) -> tuple[Floats, Ints]:
    import manifold3d

    corners = np.ascontiguousarray(facets, dtype=np.uint64)
    solid = manifold3d.Manifold(manifold3d.Mesh64(np.ascontiguousarray(vertices), corners))
    for normal, offset in planes:
        solid = solid.trim_by_plane(tuple(-normal), -offset)
    mesh = solid.simplify(1e-10).to_mesh64()
    return np.array(mesh.vert_properties)[:, :3], np.array(mesh.tri_verts, dtype=np.int64)
