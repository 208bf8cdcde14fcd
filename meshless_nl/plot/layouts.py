"""The panels of a figure in one, two and three dimensions."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from ..report.result_data import ResultData
from ..runtime.arrays import Floats
from .axes import LONGEST, colour_bar, frame_flat
from .pixels import Pixels, pixels_of
from .quantities import REGIONS, Quantity, Redraw, exaggerated
from .solid import draw_solid


def draw(
    figure: Figure,
    result: ResultData,
    shown: list[Quantity],
    final: bool,
    frames: Iterable[Floats] = (),
) -> list[Redraw]:
    """Fill `figure`. `final` says that the values are the result's own, not an earlier step's.

    `frames` are the values (N,) that an animation will go on to show.
    """
    if result.dimension == 1:
        return _curves(figure, result, shown, final)
    if result.dimension == 2:
        return _maps(figure, result, shown, isolines=final)
    return [draw_solid(figure, result, shown[0], frames)]


def _curves(figure: Figure, result: ResultData, shown: list[Quantity], final: bool) -> list[Redraw]:
    figure.set_size_inches(7.5, 1.6 + 2.2 * len(shown))
    order = np.argsort(result.position[:, 0])
    x, half, region = result.position[order, 0], result.volume[order] / 2, result.region[order]
    apart = np.diff(x) > 1.9 * (half[1:] + half[:-1])
    starts = np.flatnonzero(np.r_[True, apart | (np.diff(region) != 0)])
    ends = np.r_[starts[1:], len(x)] - 1
    left, right = (x - half)[starts], (x + half)[ends]

    def broken(values: Floats) -> Floats:
        return np.insert(values[order].astype(float), np.flatnonzero(apart) + 1, np.nan)

    panels = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
    along, lines = broken(result.position[:, 0]), []
    for axes, item in zip(panels, shown, strict=True):
        lines += axes.plot(along, broken(item.values), color="#1b2a49", label=item.label)
        if item.name == "u" and final and not result.has_displacement:
            axes.plot(along, broken(result.u_local), "--", color="#d1495b", label="u_local")
        for code, (name, colour) in enumerate(REGIONS.items()):
            spans = np.column_stack([left, right - left])[region[starts] == code]
            if code and len(spans):
                style = {"color": colour, "alpha": 0.25, "linewidth": 0, "label": name}
                axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), **style)
        low, high = np.array([item.scale.vmin, item.scale.vmax], float)
        axes.update_datalim([(x[0], low), (x[-1], high)])
        axes.set(ylabel=item.label, xlim=(left[0], right[-1]))
        axes.grid(alpha=0.25)
    panels[-1].set_xlabel("x")
    handles, _ = panels[0].get_legend_handles_labels()
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    return [lambda values: lines[0].set_ydata(broken(values))]


def _maps(
    figure: Figure, result: ResultData, shown: list[Quantity], isolines: bool
) -> list[Redraw]:
    cells = pixels_of(result)
    shift, note = exaggerated(result)
    nodes = np.moveaxis(np.indices([n + 1 for n in cells.particle.shape]), 0, -1)
    corners = cells.corners(nodes, shift)
    extent = np.ptp(corners, axis=(0, 1))
    aspect = float(np.clip(extent[0] / extent[1], 1 / LONGEST, LONGEST))
    stacked = aspect > 2.4
    rows, columns = (len(shown), 1) if stacked else (1, len(shown))
    width = min(8.0 if stacked else 6.5 if columns == 1 else 4.6, 4.6 * aspect)
    figure.set_size_inches(
        max(columns * (width + 1.7), 4.5), rows * (max(width / aspect, 1) + 0.9) + 0.4
    )
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    redraws = []
    for axes, item in zip(panels, shown, strict=True):
        if shift is None:
            redraws.append(_draw_flat(axes, cells, item))
        else:
            style = {"cmap": ListedColormap(["0.88"]), "extent": _extent(cells), "origin": "lower"}
            axes.imshow(cells.paint(result.volume).T, **style)
            axes.pcolormesh(
                *np.moveaxis(corners, -1, 0),
                cells.paint(item.values),
                cmap=item.colours,
                norm=item.scale,
                rasterized=True,
            )
            undeformed = np.reshape(_extent(cells), (2, 2)).T
            frame_flat(axes, np.vstack([corners.reshape(-1, 2), undeformed]), "xy")
        if isolines and shift is None and item.name in ("u", "u_local"):
            _draw_isolines(axes, cells, item)
        axes.set_title(item.label + note, fontsize="medium")
        gap, thickness = 0.12 / max(width, 0.4), 0.14 / max(width, 0.4)
        colour_bar(axes.inset_axes((1 + gap, 0, thickness, 1)), item)
    return redraws[:1]


def _extent(cells: Pixels) -> tuple[float, float, float, float]:
    x, y = cells.edges(0), cells.edges(1)
    return x[0], x[-1], y[0], y[-1]


def _draw_flat(axes: Axes, cells: Pixels, shown: Quantity) -> Redraw:
    image = axes.imshow(
        cells.paint(shown.values).T,
        cmap=shown.colours,
        norm=shown.scale,
        extent=_extent(cells),
        origin="lower",
        interpolation="nearest",
    )
    frame_flat(axes, np.reshape(_extent(cells), (2, 2)).T, "xy")
    return lambda values: image.set_data(cells.paint(values).T)


def _draw_isolines(axes: Axes, cells: Pixels, shown: Quantity) -> None:
    painted = cells.paint(shown.values)
    # Resampled cells repeat their particle's value, and isolines of that would be staircases.
    if min(painted.shape) > 1 and painted.count() <= len(shown.values):
        levels = shown.scale.inverse(np.arange(1, 13) / 13)
        x, y = (cells.edges(axis)[1:] - cells.size / 2 for axis in (0, 1))
        axes.contour(
            x, y, painted.T, levels, colors="white", linewidths=0.5, alpha=0.45, linestyles="solid"
        )
