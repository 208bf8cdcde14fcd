"""A body with the parts of its surface coloured and labelled: faces, or boundary conditions."""

import math
import os
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, hsv_to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..geometry.surface import bounding_box
from ..runtime.arrays import Floats, Ints
from .axes import LONGEST, image_extent, style_flat
from .camera import Camera, choose_camera
from .files import DPI, image_format, printable, save_figure, title_text
from .labels import Label, draw_labels
from .marks import Marks
from .rendering import SUBPIXELS, Rendering
from .rulers import Rulers, fit_page
from .sections import polyline, scan
from .triangles import Triangles

_UNLABELLED = (0.8, 0.81, 0.83)
_BODY = "0.93"
_MOST_DOTS = 4000  # of one part
_GLIMPSE = 0.08  # inches: a part with less room than this round its anchor is hardly seen


@dataclass(frozen=True)
class _Parts:
    """The arguments of `draw_parts`, with a colour (P, 3) for each label."""

    corners: Floats
    part: Ints
    labels: list[str]
    colours: Floats
    points: dict[int, Floats]
    marks: Marks | None

    def label(self, number: int, anchor: Floats, room: float = 0, hidden: bool = False) -> Label:
        return Label(self.labels[number], self.colours[number], anchor, room, hidden)

    def named(self) -> list[int]:
        """The parts that have facets and a label."""
        return [number for number in np.unique(self.part).tolist() if self.labels[number]]


def draw_parts(
    path: str | os.PathLike[str],
    corners: Floats,
    part: Ints,
    labels: Sequence[str],
    *,
    title: str = "",
    legend: Sequence[str] | None = None,
    points: Mapping[int, Floats] | None = None,
    marks: Marks | None = None,
) -> Figure:
    """Draw a closed surface into `path`, each part in its own colour.

    corners: (F, d, d) the facets' corners. Triangles are anticlockwise from outside, segments have
        the body on their left, and in 1D the facets are end points.
    part: (F,) indexes `labels`.
    labels: short texts, written on the parts or pointing at them. A part with "" is grey.
    legend: a longer text for each label; "" leaves one out.
    points: a part's index -> (n, d) particles of that part, drawn as dots through the body.
    marks: the cracks and probes to draw over it.
    """
    image_format(path)
    parts = _Parts(
        np.asarray(corners, float),
        np.asarray(part, np.int64),
        [printable(label) for label in labels],
        _colours(labels),
        {number: np.asarray(dots, float) for number, dots in (points or {}).items() if len(dots)},
        marks,
    )

    figure = Figure(dpi=DPI)
    draw = {1: _draw_rod, 2: _draw_outline, 3: _draw_solid}[parts.corners.shape[2]]
    draw(figure, parts)
    if title:
        figure.suptitle(title_text(figure, title), y=1, va="bottom", parse_math=False, usetex=False)
    if legend is not None:
        _draw_legend(figure, parts, legend)
    save_figure(figure, path)
    return figure


def _colours(labels: Sequence[str]) -> Floats:
    named = np.flatnonzero([bool(label) for label in labels])
    colours = np.tile(_UNLABELLED, (len(labels), 1))
    distinct = np.delete(colormaps["tab10"](np.arange(10))[:, :3], 7, axis=0)  # without its grey
    if len(named) <= len(distinct):
        colours[named] = 0.2 + 0.8 * distinct[: len(named)]
    else:  # steps of the golden ratio keep consecutive hues far apart
        count = np.arange(len(named))
        hue = (0.58 + 0.618034 * count) % 1
        saturation = 0.35 + 0.15 * (count % 3)
        colours[named] = hsv_to_rgb(np.column_stack([hue, saturation, 0.95 - 0.1 * (count % 2)]))
    return colours


def _draw_legend(figure: Figure, parts: _Parts, legend: Sequence[str]) -> None:
    handles = []
    texts = []
    for label, colour, text in zip(parts.labels, parts.colours, legend, strict=True):
        if text:
            whole = text if not label or text.startswith(f"{label}:") else f"{label}: {text}"
            handles.append(Patch(facecolor=colour, edgecolor="0.3", linewidth=0.5))
            texts.append(textwrap.fill(printable(whole), 110, max_lines=3))
    if not texts:
        return

    columns_that_fit = int(15 * figure.get_figwidth() / (max(map(len, texts)) + 8))
    columns_of_four = math.ceil(len(texts) / 4)
    box = figure.legend(
        handles,
        texts,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=max(1, min(columns_that_fit, columns_of_four)),
        fontsize=8.5,
        frameon=False,
    )
    for entry in box.get_texts():
        entry.set(parse_math=False, usetex=False)


def _most_central(points: Floats) -> Floats:
    """The one of `points` (n, d) that is nearest to their mean."""
    return points[np.argmin(np.linalg.norm(points - points.mean(axis=0), axis=1))]


def _draw_dots(axes: Axes, parts: _Parts, on_page: Mapping[int, Floats]) -> list[Label]:
    """Draw each part's particles, given as (n, 2); returns a label for each part."""
    labels = []
    for number, dots in on_page.items():
        dots = dots[np.random.default_rng(0).permutation(len(dots))[:_MOST_DOTS]]
        area = float(np.clip(3000 / len(dots), 4, 16))
        colour = parts.colours[number]
        x, y = dots.T
        axes.scatter(x, y, s=area, color=colour, edgecolors=0.5 * colour, lw=0.3, zorder=3)
        if parts.labels[number]:
            labels.append(parts.label(number, _most_central(dots)))
    return labels


def _flat_axes(figure: Figure, page: Floats, inches: Floats) -> Axes:
    """Axes of exactly so many `inches` (2,), which show `page` (2, 2)."""
    size = inches + np.array([1.0, 0.75])
    figure.set_size_inches(*size)
    axes = figure.add_axes((0.8 / size[0], 0.55 / size[1], *(inches / size)))
    axes.set(xlim=page[:, 0], ylim=page[:, 1], xlabel="x", aspect="auto")
    style_flat(axes)
    return axes


def _draw_rod(figure: Figure, parts: _Parts) -> None:
    ends = parts.corners[:, 0, 0]
    margin = 0.08 * np.ptp(ends)
    page = np.array([[ends.min() - margin, -1], [ends.max() + margin, 1]])
    inches = np.array([7.5, 1.3])
    axes = _flat_axes(figure, page, inches)
    axes.spines["left"].set_visible(False)
    axes.set_yticks([])

    starts, stops = np.sort(ends).reshape(-1, 2).T
    axes.barh(0, stops - starts, 0.3, starts, color=_BODY, edgecolor="0.6")
    axes.vlines(ends, -0.25, 0.25, colors=parts.colours[parts.part].tolist(), linewidth=4)

    dots = {number: np.pad(x, ((0, 0), (0, 1))) for number, x in parts.points.items()}
    labels = _draw_dots(axes, parts, dots)
    for end, number in zip(ends, parts.part, strict=True):
        if parts.labels[number]:
            labels.append(parts.label(number, np.array([end, 0.25])))
    if parts.marks is not None:
        labels += parts.marks.draw_flat(axes)
    draw_labels(axes, labels, np.ptp(page, axis=0) / inches, np.array([ends.mean(), -1e3]))


def _draw_outline(figure: Figure, parts: _Parts) -> None:
    bounds = bounding_box(parts.corners.reshape(-1, 2))
    extent = bounds[1] - bounds[0]
    shape = np.maximum(extent, extent.max() / LONGEST)
    body_inches = shape / (shape / [7.5, 5]).max()
    inch = extent / body_inches
    page = bounds + 0.55 * np.array([-inch, inch])
    axes = _flat_axes(figure, page, np.ptp(page, axis=0) / inch)
    axes.set_ylabel("y")

    inside = scan(parts.corners, bounds, np.ceil(DPI * body_inches).astype(int)).inside
    axes.imshow(
        np.ma.masked_equal(inside, False),
        cmap=ListedColormap([_BODY]),
        extent=image_extent(bounds),
        origin="lower",
        aspect="auto",
    )

    labels = _draw_dots(axes, parts, parts.points)
    for number in np.unique(parts.part).tolist():
        segments = parts.corners[parts.part == number]
        broken = polyline(segments)
        if not parts.labels[number]:
            axes.plot(*broken.T, color="0.55", linewidth=1.2, solid_capstyle="round", zorder=1)
            continue
        axes.plot(*broken.T, color=parts.colours[number], linewidth=3, solid_capstyle="round")
        if number not in parts.points:
            middles = segments.mean(axis=1)
            labels.append(parts.label(number, _most_central(middles)))
    if parts.marks is not None:
        labels += parts.marks.draw_flat(axes)
    draw_labels(axes, labels, inch, bounds.mean(axis=0))


def _draw_solid(figure: Figure, parts: _Parts) -> None:
    """Two opposite views, side by side, or one above the other if the body is long."""
    mesh = Triangles.from_corners(parts.corners)
    bounds = bounding_box(mesh.vertices)
    front = choose_camera(parts.corners)
    cameras = [front, front.opposite()]
    ends = [Rulers(camera, bounds, bounds).ends() for camera in cameras]
    outlines = [camera.project(mesh.vertices)[:, :2] for camera in cameras]
    drawn = np.vstack([*ends, *outlines])

    if np.ptp(drawn[:, 0]) > 1.9 * np.ptp(drawn[:, 1]):
        inch, page = fit_page(drawn, width=10, height=4.6)
        rows = 2
    else:
        inch, page = fit_page(drawn, width=6.4, height=6.4)
        rows = 1
    columns = len(cameras) // rows
    figure.set_size_inches(*(np.ptp(page, axis=0) / inch * [columns, rows]))
    edge_to_edge = {"left": 0, "right": 1, "bottom": 0, "top": 1, "wspace": 0, "hspace": 0}
    panels = figure.subplots(rows, columns, gridspec_kw=edge_to_edge)

    seen = []
    for axes, camera in zip(panels, cameras, strict=True):
        rendering = Rendering(mesh, camera, inch / DPI, parts.part)
        rendering.show(axes, parts.colours[parts.part[rendering.facet]])
        Rulers(camera, bounds, bounds).draw(axes, page, inch)
        seen.append(_visible_labels(parts, rendering, inch / DPI))

    for axes, camera, here, there in zip(panels, cameras, seen, seen[::-1], strict=True):
        dots = {number: camera.project(x)[:, :2] for number, x in parts.points.items()}
        labels = _draw_dots(axes, parts, dots)
        for number in parts.named():
            if number in parts.points:
                continue
            if number in here:
                # A glimpse is not labelled if the other view shows the part better.
                rival = there[number].room if number in there else 0
                if here[number].room >= min(rival, _GLIMPSE * inch):
                    labels.append(here[number])
            elif number not in there and camera is front:
                labels.append(_hidden_label(parts, number, camera))
        if parts.marks is not None:
            labels += parts.marks.draw_in_view(axes, camera, page)
        draw_labels(axes, labels, inch, np.zeros(2))


def _visible_labels(parts: _Parts, rendering: Rendering, pixel: float) -> dict[int, Label]:
    """A label for each part that is seen, anchored where most of it is to be seen."""
    from scipy.ndimage import distance_transform_edt, maximum_filter, minimum_filter

    facets = rendering.facets[::SUBPIXELS, ::SUBPIXELS]
    shown = np.where(facets >= 0, parts.part[facets], -1)
    room = distance_transform_edt(maximum_filter(shown, 3) == minimum_filter(shown, 3))
    labels = {}
    for number in parts.named():
        rows, columns = np.nonzero(shown == number)
        if len(rows):
            rooms = room[rows, columns]
            places = rendering.place(SUBPIXELS * rows, SUBPIXELS * columns)
            places = places[rooms >= 0.9 * rooms.max()]
            labels[number] = parts.label(number, _most_central(places), pixel * rooms.max())
    return labels


def _hidden_label(parts: _Parts, number: int, camera: Camera) -> Label:
    """For a part that neither view shows, such as the wall of a cavity."""
    middles = parts.corners[parts.part == number].mean(axis=1)
    return parts.label(number, camera.project(_most_central(middles))[:2], hidden=True)
