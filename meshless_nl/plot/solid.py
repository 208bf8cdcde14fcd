"""The figure of a 3D result: the field on the body's surface, above three slices."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, Normalize
from matplotlib.figure import Figure

from ..errors import InputError
from ..geometry.from_particles.enclose import enclose_lattice
from ..geometry.surface import bounding_box
from ..particles.adopt import enclose, recognise_lattice
from ..particles.cloud import Cloud
from ..report.result_data import ResultData
from ..runtime.arrays import Floats, Ints
from .axes import LONGEST, colour_bar, frame_flat, image_extent
from .camera import choose_camera
from .quantities import Quantity, Redraw, exaggerated
from .rendering import Rendering
from .rulers import Rulers, coordinate_text, fit_page, round_ticks
from .sampling import Sampler
from .sections import polyline, scan, section, section_level
from .triangles import Triangles

# The page, in inches.
_WIDTH = 9.6
_VIEW = (8.2, 6.0)  # the most that the outside view takes, across and up
_SLICE_HEIGHT = 1.9  # at most
_SLICE_GAP = 0.85  # beside each slice, for its numbers
_HEADING = 0.85

_BENDING_FACETS = 60_000  # the most that are added so that the surface can follow the displacement


class _Skin(NamedTuple):
    """The body's surface as drawn, before and after it has moved.

    parent: (F,) the facet of the body's own surface that each facet is part of.
    normals: (F, 3, 3) at the facets' corners, for shading.
    """

    at_rest: Triangles
    moved: Triangles
    parent: Ints
    normals: Floats


class _Outside:
    """The body's surface, moved by `shift` (N, 3); `size` (2,) is the view's, in inches."""

    def __init__(self, mesh: Triangles, sampler: Sampler, shift: Floats | None, dpi: float) -> None:
        bounds = bounding_box(mesh.vertices)
        camera = choose_camera(mesh.corners)
        if shift is None:
            skin = _Skin(mesh, mesh, np.arange(len(mesh.facets)), mesh.corner_normals)
        else:
            skin = _displaced(mesh, sampler, shift)

        moved = skin.moved
        self._rulers = Rulers(camera, bounds, bounding_box(np.vstack([bounds, moved.vertices])))
        on_page = np.vstack([self._rulers.ends(), camera.project(moved.vertices)[:, :2]])
        self._inch, self._page = fit_page(on_page, *_VIEW)
        self.size = np.ptp(self._page, axis=0) / self._inch

        self._rendering = Rendering(moved, camera, self._inch / dpi, corner_normals=skin.normals)
        points = self._rendering.blend(skin.at_rest.corners)
        self.samples = sampler.on_surface(mesh, points, skin.parent[self._rendering.facet])

    def show(self, axes: Axes, shown: Quantity) -> None:
        self._image = self._rendering.show(axes, self._colours(shown))
        self._rulers.draw(axes, self._page, self._inch)

    def recolour(self, shown: Quantity) -> None:
        self._image.set_data(self._rendering.image(self._colours(shown)))

    def _colours(self, shown: Quantity) -> Floats:
        return shown.colours(shown.scale(self.samples.of(shown)))[:, :3]


class _Slice:
    """A cut through the undeformed body, across `axis`; `aspect` is its width over its height."""

    def __init__(self, result: ResultData, mesh: Triangles, sampler: Sampler, axis: int) -> None:
        level = section_level(mesh, axis, result.position[:, axis], result.spacing)
        self._title = f"{'xyz'[axis]} = {coordinate_text(level, result.spacing / 1000)}"
        segments = section(mesh, axis, level)
        self._bounds = bounding_box(segments.reshape(-1, 3) if len(segments) else mesh.vertices)

        # A tall cut is laid on its side.
        extent = np.ptp(self._bounds, axis=0)
        in_plane = np.delete(np.arange(3), axis)
        if extent[in_plane[1]] > 2.5 * extent[in_plane[0]]:
            in_plane = in_plane[::-1]
        self._names = "".join("xyz"[k] for k in in_plane)
        self._segments = segments[..., in_plane]
        self._bounds = self._bounds[:, in_plane]

        self.aspect = float(extent[in_plane[0]] / extent[in_plane[1]])
        if self.aspect > 1.001 * LONGEST:
            self._title += ", not to scale"
        self.aspect = min(self.aspect, LONGEST)

        pixels = np.ceil(260 * np.sqrt([self.aspect, 1 / self.aspect])).astype(int)
        self._inside, zone = scan(self._segments, self._bounds, pixels)
        shares = (np.argwhere(self._inside)[:, ::-1] + 0.5) / pixels
        points = np.full((len(shares), 3), level)
        points[:, in_plane] = self._bounds[0] + shares * extent[in_plane]
        self.samples = sampler.inside(points, zone[self._inside])

    def show(self, axes: Axes, shown: Quantity) -> None:
        self._image = axes.imshow(
            self._painted(shown),
            cmap=shown.colours,
            norm=shown.scale,
            extent=image_extent(self._bounds),
            origin="lower",
            interpolation="nearest",
        )
        outline = polyline(self._segments).T
        axes.plot(
            *outline, color="0.15", linewidth=0.7, solid_capstyle="round", clip_on=False, snap=False
        )

        frame_flat(axes, self._bounds, self._names)
        lengths = 72 * np.array(axes.bbox.size) / axes.figure.dpi
        for axis, (low, high), length in zip(
            (axes.xaxis, axes.yaxis), self._bounds.T, lengths, strict=True
        ):
            axis.set_ticks(*round_ticks(low, high, length))
        axes.set_title(self._title, fontsize="small")

    def recolour(self, shown: Quantity) -> None:
        self._image.set_data(self._painted(shown))

    def _painted(self, shown: Quantity) -> Floats:
        """(rows, columns) the values, masked outside the material."""
        painted = np.ma.array(np.zeros(self._inside.shape), mask=True)
        painted[self._inside] = self.samples.of(shown)
        return painted


def draw_solid(
    figure: Figure, result: ResultData, shown: Quantity, frames: Iterable[Floats]
) -> Redraw:
    """Fill `figure`. The colours will also serve for the values (N,) of an animation's `frames`."""
    mesh = Triangles(*result.surface) if result.surface else _rebuilt_surface(result)
    sampler = Sampler(result.position, result.volume, mesh)
    shift, note = exaggerated(result)
    outside = _Outside(mesh, sampler, shift, figure.dpi)
    slices = [_Slice(result, mesh, sampler, axis) for axis in (2, 1, 0)]
    panels: list[_Outside | _Slice] = [outside, *slices]

    scale = _widened(shown.scale, [panel.samples.of(shown) for panel in panels])
    for values in frames:
        frame = replace(shown, values=values)
        scale = _widened(scale, [panel.samples.of(frame) for panel in panels])
    shown = replace(shown, scale=scale)

    *places, bar = _lay_out(figure, outside.size, np.array([cut.aspect for cut in slices]))
    for panel, axes in zip(panels, places, strict=True):
        panel.show(axes, shown)
    places[0].set_title(shown.label + note, fontsize="medium", pad=5)
    caption = places[0].text(0.5, 1, "", transform=places[0].transAxes, ha="center", va="top")
    caption.set(text=_caption(result, shown), fontsize="small", color="0.35")
    colour_bar(bar, shown)

    def redraw(values: Floats) -> None:
        frame = replace(shown, values=values)
        caption.set_text(_caption(result, frame))
        for panel in panels:
            panel.recolour(frame)

    return redraw


def _caption(result: ResultData, shown: Quantity) -> str:
    """Says what is drawn beyond what the result holds."""
    remarks = []
    finite = shown.values[np.isfinite(shown.values)]
    if shown.smooth and len(finite):
        span = f"{finite.min():.4g} to {finite.max():.4g}"
        remarks.append(f"{span} at the particles, extrapolated to the surface")
    if result.surface is None:
        remarks.append("surface rebuilt from the particles")
    return "; ".join(remarks)


def _rebuilt_surface(result: ResultData) -> Triangles:
    """For a result file that has no /surface."""
    cloud = Cloud(result.position, result.volume)
    try:
        body = enclose(cloud, recognise_lattice(cloud))
    except InputError:  # too few to outline: a cube for each
        origin = result.position.min(axis=0)
        cells = np.unique(np.rint((result.position - origin) / result.spacing), axis=0)
        body = enclose_lattice(cells, origin, np.full(3, result.spacing))
    surface = body.surface(np.inf)
    return Triangles(surface.vertices, surface.facets)


def _displaced(mesh: Triangles, sampler: Sampler, shift: Floats) -> _Skin:
    longest = np.ptp(mesh.vertices, axis=0).max() / 50
    fine, parent = mesh.refined(longest, len(mesh.facets) + _BENDING_FACETS)
    used, corner = np.unique(fine.facets, return_index=True)
    vertices = fine.vertices.copy()
    vertices[used] += sampler.on_surface(mesh, vertices[used], parent[corner // 3]).weights @ shift
    moved = Triangles(vertices, fine.facets)

    # Cut small, a fillet's facets would show as flats: keep its smooth normals, and turn them.
    normals = mesh.smooth_normals(fine.corners.reshape(-1, 3), np.repeat(parent, 3))
    turn = moved.corner_normals - fine.corner_normals
    return _Skin(fine, moved, parent, normals.reshape(-1, 3, 3) + turn)


def _widened(scale: Normalize, drawn: list[Floats]) -> Normalize:
    """A scale that also holds the values `drawn`: the surface lies beyond the last particles."""
    values = np.concatenate([*drawn, np.array([scale.vmin, scale.vmax], float)])
    values = values[np.isfinite(values)]
    if isinstance(scale, CenteredNorm):
        return CenteredNorm(halfrange=np.abs(values).max())
    return Normalize(values.min(), values.max())


def _lay_out(figure: Figure, view: Floats, aspects: Floats) -> list[Axes]:
    """Axes for a `view` (2,) of so many inches, slices of these `aspects` (3,), a colour bar."""
    free = _WIDTH - 3 * _SLICE_GAP - 0.4
    shares = aspects**0.3 / (aspects**0.3).sum()
    widths = np.minimum(free * shares, _SLICE_HEIGHT * aspects)
    heights = widths / aspects
    lefts = np.cumsum(widths + _SLICE_GAP) - widths + (free - widths.sum()) / 2

    slice_bottom = 0.65
    view_bottom = slice_bottom + heights.max() + 0.45
    view_height = max(view[1], 2.5)
    bar_height = min(0.75 * view_height, 4)

    def centred(size: float) -> float:
        return view_bottom + (view_height - size) / 2

    view_left = (_VIEW[0] - view[0]) / 2 + 0.15
    boxes = [(view_left, centred(view[1]), view[0], view[1])]
    boxes += zip(lefts, slice_bottom + (heights.max() - heights) / 2, widths, heights, strict=True)
    boxes += [(view_left + view[0] + 0.15, centred(bar_height), 0.16, bar_height)]

    page = np.array([_WIDTH, view_bottom + view_height + _HEADING])
    figure.set_layout_engine("none")
    figure.set_size_inches(*page)
    return [figure.add_axes(tuple(box / np.tile(page, 2))) for box in boxes]
