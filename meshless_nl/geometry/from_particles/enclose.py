"""Bodies rebuilt around particles that came without a surface.

A scattered cloud's surface is the level set of its smoothed fill fraction, cut by the planes of
its flat outer sides, which keeps their edges sharp, and moved until it holds the cloud's volume.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Floats, Ints
from ..body import Body
from ..booleans.overlay import enclosed_area, outline
from ..intervals import Intervals
from ..mesh import Faceted, side_groups
from ..shapes import Box
from ..surface import area_vectors, dot, unit
from .density import GridFunction, fill_fraction, grid_step
from .flat_sides import FlatSide, flat_sides
from .voxels import Voxels

_BLURS = (0.7, 1.0, 1.4, 2.0, 2.8)  # smoothing lengths to try, in particle spacings
_CLEARANCE = 0.05  # between a particle and a flat side, in spacings
_VOLUME_TOLERANCE = 2e-4  # relative; how closely the body must hold the particles' volume
_MOST_TRIALS = 4  # of the surface's position
_SMOOTH_PEAK = 1.17  # a fill fraction that peaks below this hides the particles' disorder
_JUST_INSIDE = 0.03  # of the fill fraction, above the surface's level
_MOST_NODES = 3e6  # bounds the grid that is contoured, and so the number of facets


class _SmoothFill(NamedTuple):
    """A fill fraction, its smoothing length in spacings, and the volumes (N,) that give it."""

    fill: GridFunction
    blur: float
    volume: Floats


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
    position = np.asarray(position, dtype=float)
    volume = np.asarray(volume, dtype=float)
    count, d = position.shape
    if count < 2**d or not np.ptp(position, axis=0).any():
        raise InputError(f"{name}: {count} particles are too few to outline; give the body too")
    if d == 1:
        return _enclose_line(position[:, 0], volume, name)

    origin = position.min(axis=0)
    scale = np.ptp(position, axis=0).max()
    points = (position - origin) / scale
    volume = _plausible_volumes(points, volume / scale**d)
    size = _spacings(points, volume)

    fill, blur, volume = _smooth_fill(points, volume, size)
    flats = flat_sides(points, volume, size, fill, blur)
    solid = _fill_behind(flats, fill, blur, points, float(np.quantile(size, 0.1)))

    vertices, facets = _outline_of_volume(
        solid, flats, points, blur, volume.sum(), float(np.median(size))
    )
    patch, groups = side_groups(vertices, facets, unit(area_vectors(vertices, facets)))
    return Faceted(origin + scale * vertices, facets, patch, groups, name)


def _outline_of_volume(
    solid: GridFunction,
    flats: list[FlatSide],
    points: Floats,
    blur: float,
    volume: float,
    spacing: float,
) -> tuple[Floats, Ints]:
    """Vertices and facets of the surface, moved in or out until it holds `volume`."""
    d = points.shape[1]
    shifts = [0.0]  # in spacings
    misses = []
    while True:
        vertices, facets = _outline(solid, flats, points, blur, shifts[-1])
        areas = area_vectors(vertices, facets)
        enclosed = dot(areas, vertices[facets[:, 0]]).sum() / d
        misses.append(enclosed - volume)

        # The first step goes by the surface's area, and later ones by the secant.
        rate = np.linalg.norm(areas, axis=1).sum() * spacing
        if len(shifts) > 1:
            secant = (misses[-1] - misses[-2]) / (shifts[-1] - shifts[-2])
            rate = max(secant, rate / 10)
        shift = float(np.clip(shifts[-1] - misses[-1] / rate, -0.7 * blur, 0.7 * blur))

        close_enough = abs(misses[-1]) < _VOLUME_TOLERANCE * volume
        if close_enough or shift == shifts[-1] or len(shifts) == _MOST_TRIALS:
            return vertices, facets
        shifts.append(shift)


def _enclose_line(x: Floats, volume: Floats, name: str) -> Body:
    """The intervals around particles at `x` (N,) in 1D."""
    order = np.argsort(x)
    x = x[order]
    volume = volume[order]
    stretch = np.diff(x) / (volume[1:] + volume[:-1]) * 2
    typical, wide = np.quantile(stretch, [0.5, 0.85], method="lower")
    if not 0.5 < typical < 2:  # volumes that include a cross-section
        volume = volume * typical

    # A gap is a void if it stands out from the scatter of the others.
    void = stretch > max(1.75, (wide / typical) ** 3) * typical
    first = np.flatnonzero(np.r_[True, void])
    last = np.flatnonzero(np.r_[void, True])

    # The volume not between an interval's outer particles is shared out beyond them.
    reach = np.column_stack([-volume[first], volume[last]])
    spare = np.add.reduceat(volume, first) - (x[last] - x[first])
    share = (spare / np.abs(reach).sum(axis=1)).clip(_CLEARANCE, 0.8)
    return Intervals(x[np.column_stack([first, last])] + share[:, None] * reach, name)


def _plausible_volumes(points: Floats, volume: Floats) -> Floats:
    """The volumes, rescaled if far from what the positions imply, as with a thickness in 2D."""
    from scipy.spatial import KDTree

    count, d = points.shape
    neighbours = min(count - 1, 8 * d)
    sample = points[:: count // 2000 + 1]
    distance, index = KDTree(points).query(sample, neighbours + 1)
    ball = (np.pi if d == 2 else 4 / 3 * np.pi) * distance[:, -1] ** d
    filled = np.quantile(volume[index[:, 1:]].sum(axis=1) / ball, 0.75)
    return volume if 0.3 < filled < 2 else volume / filled


def _spacings(points: Floats, volume: Floats) -> Floats:
    """(N,) local spacings. A mesh's surface nodes have small volumes but not small spacings."""
    from scipy.spatial import KDTree

    d = points.shape[1]
    if volume.max() > 1.2 * volume.min():
        _, nearby = KDTree(points).query(points, min(2**d + 1, len(points)))
        largest = volume[nearby].max(axis=1)
        volume = np.where(volume < 0.7 * largest, largest, volume)
    return volume ** (1 / d)


def _smooth_fill(points: Floats, volume: Floats, size: Floats) -> _SmoothFill:
    """The fill fraction with the least blur that hides the particles' disorder."""
    previous: _SmoothFill | None = None
    previous_peak = math.inf
    for blur in _BLURS:
        step = 0.5 * max(blur, 1) * float(np.quantile(size, 0.1))
        fill = fill_fraction(points, volume, blur * size, step)
        peak = float(np.quantile(fill(points), 0.9))

        # If more blur does not lower the peak, the cause is not disorder: the volumes overlap.
        if previous is not None and peak > 0.97 * previous_peak:
            scaled = replace(previous.fill, values=previous.fill.values / previous_peak)
            return _SmoothFill(scaled, previous.blur, volume / previous_peak)
        if peak < _SMOOTH_PEAK:
            break
        previous = _SmoothFill(fill, blur, volume)
        previous_peak = peak
    return _SmoothFill(fill, blur, volume)


def _fill_behind(
    flats: list[FlatSide], fill: GridFunction, blur: float, points: Floats, size: float
) -> GridFunction:
    """The fill fraction as it would be if the cloud went on through its flat sides."""
    from scipy.special import ndtr

    d = points.shape[1]
    extent = fill.step * (np.array(fill.values.shape) - 1)
    wanted = (0.5 if d == 2 else 0.9) * size * blur / 0.7
    step = grid_step(extent, max(wanted, fill.step), _MOST_NODES)
    shape = np.ceil(extent / step).astype(int) + 1
    nodes = fill.low + step * np.indices(tuple(shape)).reshape(d, -1).T

    beyond = np.zeros(len(nodes), dtype=bool)
    for flat in flats:
        beyond |= nodes @ flat.normal > flat.offset + flat.spacing * blur + step

    # Nodes near or past a flat side read the fill from a little way behind it.
    for flat in flats:
        excess = nodes @ flat.normal - (flat.offset - 0.7 * blur * flat.spacing)
        nodes[excess > 0] -= excess[excess > 0, None] * flat.normal
    values = fill(nodes)

    # Make up the share of each Gaussian that a flat side cuts off.
    for flat in flats:
        depth = (flat.offset - nodes @ flat.normal) / (blur * flat.spacing)
        values[depth < 4] /= ndtr(depth[depth < 4]).clip(0.5)

    # A border of zeros closes the level set.
    values[beyond] = 0
    inner = values.reshape(shape)[(slice(1, -1),) * d]
    return GridFunction(fill.low, step, np.pad(inner, 1))


def _outline(
    solid: GridFunction, flats: list[FlatSide], points: Floats, blur: float, shift: float
) -> tuple[Floats, Ints]:
    """Vertices and facets of the surface, moved outward by `shift` spacings."""
    from scipy.ndimage import label

    level = math.erfc(shift / blur / math.sqrt(2)) / 2
    field = replace(solid, values=solid.values - np.float32(level))
    values = field.values.ravel()

    # Raise the field wherever it would leave a particle outside.
    nodes, weights = field.simplex(points)
    lack = _JUST_INSIDE - dot(values[nodes], weights)
    rise = np.zeros_like(values)
    np.maximum.at(rise, nodes[lack > 0], lack[lack > 0, None])
    values += rise

    # Pockets smaller than the smoothing can resolve are chance gaps between particles.
    pocket = label(field.values <= 0)[0].ravel()
    small = np.bincount(pocket) < (1.5 * blur / 0.7) ** points.shape[1]
    values[small[pocket] & (values <= 0)] = _JUST_INSIDE

    vertices, facets = field.contour()
    planes = []
    for flat in flats:
        shifted = flat.offset + shift * flat.spacing
        clear_of_particles = flat.outermost + _CLEARANCE * flat.spacing
        planes.append((flat.normal, max(shifted, clear_of_particles)))
    cut = _cut_area if points.shape[1] == 2 else _cut_solid
    return cut(vertices, facets, planes)


def _cut_area(
    vertices: Floats, facets: Ints, planes: list[tuple[Floats, float]]
) -> tuple[Floats, Ints]:
    """An outline of about unit size, cut back to x . normal <= offset for each of `planes`."""
    import shapely

    area = enclosed_area(vertices, facets)
    for normal, offset in planes:
        frame = np.array([normal, [-normal[1], normal[0]]])
        area &= shapely.Polygon([(offset, -9), (offset, 9), (-9, 9), (-9, -9)] @ frame)
    return outline(area.simplify(1e-12))


def _cut_solid(
    vertices: Floats, facets: Ints, planes: list[tuple[Floats, float]]
) -> tuple[Floats, Ints]:
    """As `_cut_area`, in 3D."""
    import manifold3d

    corners = np.ascontiguousarray(facets, dtype=np.uint64)
    solid = manifold3d.Manifold(manifold3d.Mesh64(np.ascontiguousarray(vertices), corners))
    for normal, offset in planes:
        solid = solid.trim_by_plane(tuple(-normal), -offset)
    mesh = solid.simplify(1e-10).to_mesh64()
    return np.array(mesh.vert_properties)[:, :3], np.array(mesh.tri_verts, dtype=np.int64)
