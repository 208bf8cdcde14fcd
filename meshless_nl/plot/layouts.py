"""The panels of a figure in one, two and three dimensions."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._types import Floats
from ..result import Result
from .cells import Cells, cells_of
from .quantities import REGIONS, Quantity
from .solid import draw_solid

Redraw = Callable[[Floats], object]  # shows other values (N,) of the first quantity

_LONGEST = 15  # a body more slender than this is not drawn to scale


def draw(figure: Figure, result: Result, shown: list[Quantity], final: bool) -> list[Redraw]:
    """Fill `figure`. `final` says that the values are the result's own, not an earlier step's."""
    if result.dimension == 1:
        return _curves(figure, result, shown, final)
    if result.dimension == 2:
        return _maps(figure, result, shown, isolines=final)
    return _views(figure, result, shown[0])


def _curves(figure: Figure, result: Result, shown: list[Quantity], final: bool) -> list[Redraw]:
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
        if item.name == "u" and final and result.model == "diffusion":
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


def _maps(figure: Figure, result: Result, shown: list[Quantity], isolines: bool) -> list[Redraw]:
    cells = cells_of(result)
    shift, note = _exaggerated(result)
    nodes = np.moveaxis(np.indices([n + 1 for n in cells.particle.shape]), 0, -1)
    corners = cells.corners(nodes, shift)
    extent = np.ptp(corners, axis=(0, 1))
    aspect = float(np.clip(extent[0] / extent[1], 1 / _LONGEST, _LONGEST))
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
            redraws.append(_draw_flat(axes, cells, item, "xy"))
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
            _frame(axes, corners.reshape(-1, 2), "xy", _extent(cells))
        if isolines and shift is None and item.name in ("u", "u_local"):
            _draw_isolines(axes, cells, item)
        axes.set_title(item.label + note, fontsize="medium")
        gap, thickness = 0.12 / max(width, 0.4), 0.14 / max(width, 0.4)
        _colour_bar(figure, item, cax=axes.inset_axes((1 + gap, 0, thickness, 1)))
    return redraws[:1]


def _views(figure: Figure, result: Result, shown: Quantity) -> list[Redraw]:
    cells = cells_of(result)
    shift, note = _exaggerated(result)
    figure.set_size_inches(10.5, 6.2)
    panels = figure.subplot_mosaic([["outside", a] for a in "zyx"], width_ratios=(2.3, 1))  # type: ignore[misc]
    redraws: list[Redraw] = [draw_solid(panels["outside"], cells, shown, shift)]
    panels["outside"].set_title(shown.label + note, fontsize="medium")
    for axis, name in enumerate("xyz"):
        occupied = np.flatnonzero(np.moveaxis(cells.particle >= 0, axis, 0).any(axis=(1, 2)))
        layer = occupied[len(occupied) // 2]
        plane = Cells(cells.particle.take(layer, axis), np.delete(cells.origin, axis), cells.size)
        redraws.append(_draw_flat(panels[name], plane, shown, "xyz".replace(name, "")))
        level = cells.edges(axis)[layer] + cells.size / 2
        panels[name].set_title(f"{name} = {level:.4g}", fontsize="small")
    _colour_bar(figure, shown, ax=list(panels.values()), shrink=0.75, aspect=30, pad=0.03)
    return redraws


def _exaggerated(result: Result) -> tuple[Floats | None, str]:
    """The displacement, scaled by a round factor to be seen, and the words that say so."""
    largest = np.abs(result.u).max()
    if result.model != "elasticity" or not 0 < largest < np.inf:
        return None, ""
    wanted = 0.08 * (np.ptp(result.position, axis=0).max() + result.spacing) / largest
    if result.strain is not None:  # a thin wall must not be turned inside out
        wanted = min(wanted, 0.4 / (np.quantile(np.abs(result.strain), 0.999) or 1e-300))
    decade = 10.0 ** np.floor(np.log10(wanted))
    factor = decade * max(step for step in (1, 2, 5) if step <= 1.001 * wanted / decade)
    return factor * result.u, f", displacement × {factor:g}"


def _extent(cells: Cells) -> tuple[float, float, float, float]:
    x, y = cells.edges(0), cells.edges(1)
    return x[0], x[-1], y[0], y[-1]


def _draw_flat(axes: Axes, cells: Cells, shown: Quantity, names: str) -> Redraw:
    image = axes.imshow(
        cells.paint(shown.values).T,
        cmap=shown.colours,
        norm=shown.scale,
        extent=_extent(cells),
        origin="lower",
        interpolation="nearest",
    )
    _frame(axes, np.empty((0, 2)), names, _extent(cells))
    return lambda values: image.set_data(cells.paint(values).T)


def _draw_isolines(axes: Axes, cells: Cells, shown: Quantity) -> None:
    painted = cells.paint(shown.values)
    # Resampled cells repeat their particle's value, and isolines of that would be staircases.
    if min(painted.shape) > 1 and painted.count() <= len(shown.values):
        levels = shown.scale.inverse(np.arange(1, 13) / 13)
        x, y = (cells.edges(axis)[1:] - cells.size / 2 for axis in (0, 1))
        axes.contour(
            x, y, painted.T, levels, colors="white", linewidths=0.5, alpha=0.45, linestyles="solid"
        )


def _frame(axes: Axes, points: Floats, names: str, extent: tuple[float, ...]) -> None:
    points = np.vstack([points, np.reshape(extent, (2, 2)).T])
    low, high = points.min(axis=0), points.max(axis=0)
    width, height = high - low
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel=names[0], ylabel=names[1])
    axes.set_aspect(np.clip(height / width, 1 / _LONGEST, _LONGEST) * width / height)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set(position=("outward", 5), color="0.5")
    axes.tick_params(labelsize="small", color="0.5")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))


def _colour_bar(figure: Figure, shown: Quantity, **place: object) -> None:
    bar = figure.colorbar(ScalarMappable(shown.scale, shown.colours), **place)  # type: ignore[arg-type]
    bar.ax.spines[:].set_visible(False)
    bar.ax.tick_params(labelsize="small", color="0.5")
    if shown.name == "region":
        bar.set_ticks([0, 1, 2], labels=list(REGIONS))
    else:
        bar.ax.ticklabel_format(axis="y", scilimits=(-3, 4))
        bar.ax.yaxis.get_offset_text().set(fontsize="small", horizontalalignment="left")
