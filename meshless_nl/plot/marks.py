"""A case's cracks and probes, drawn over the picture of its body."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from ..assembly.domain import Domain
from ..runtime.arrays import Floats
from .axes import image_extent
from .camera import Camera
from .files import printable
from .labels import Label
from .raster import rasterise

_CRACK = np.array([0.65, 0.05, 0.1])
_PROBE = np.full(3, 0.1)
_POINTS_ACROSS = 1000  # the body, where a line is tested for being inside it
_MOST_POINTS = 100_000  # on one segment
_PIXELS_ACROSS = 700


class Marks:
    """Each method draws on `axes`, and returns the labels. Cracks are cut off at the surface."""

    def __init__(self, domain: Domain) -> None:
        self._domain = domain

    def draw_flat(self, axes: Axes) -> list[Label]:
        """On a 1D or 2D body."""
        labels = []
        for crack in self._domain.cracks:
            points = self._along(crack.vertices[crack.facets])
            is_inside = np.isfinite(points[:, 0])
            is_inside[is_inside] = self._domain.body.contains(points[is_inside])
            points[~is_inside] = np.nan
            axes.plot(*points.T, color=_CRACK, linewidth=1.8, scalex=False, scaley=False)
            labels += _label(crack.name, points[is_inside])
        return labels + self._draw_probes(axes, lambda point: np.append(point, 0.0)[:2])

    def draw_in_view(self, axes: Axes, camera: Camera, page: Floats) -> list[Label]:
        """Through a 3D body, of which the axes show `page` (2, 2)."""
        pixel = np.ptp(page, axis=0).max() / _PIXELS_ACROSS
        columns, rows = np.ceil(np.ptp(page, axis=0) / pixel).astype(int)
        extent = image_extent(np.array([page[0], page[0] + pixel * np.array([columns, rows])]))

        labels = []
        for crack in self._domain.cracks:
            one_side = crack.vertices[crack.facets]
            corners = np.concatenate([one_side, one_side[:, ::-1]])
            in_pixels = (camera.project(corners) - np.append(page[0], 0.0)) / pixel
            facet, weights = rasterise(in_pixels, (int(rows), int(columns)))

            is_seen = facet >= 0
            points = np.einsum("nk,nkc->nc", weights[is_seen], corners[facet[is_seen]])
            is_inside = self._domain.body.contains(points)
            is_seen[is_seen] = is_inside
            axes.imshow(
                np.ma.masked_equal(is_seen, False),
                cmap=ListedColormap([_CRACK]),
                alpha=0.6,
                extent=extent,
                origin="lower",
            )
            labels += _label(crack.name, camera.project(points[is_inside])[:, :2])
        return labels + self._draw_probes(axes, lambda point: camera.project(point)[:2])

    def _along(self, segments: Floats) -> Floats:
        """(n, 2) points close together on `segments` (F, 2, 2), with NaN after each."""
        step = np.ptp(self._domain.bounds, axis=0).max() / _POINTS_ACROSS
        lines = []
        for start, end in segments:
            count = min(int(np.linalg.norm(end - start) / step) + 2, _MOST_POINTS)
            lines += [np.linspace(start, end, count), np.full((1, 2), np.nan)]
        return np.vstack(lines)

    def _draw_probes(self, axes: Axes, to_page: Callable[[Floats], Floats]) -> list[Label]:
        labels = []
        for name, point in self._domain.probes.items():
            place = to_page(point)
            axes.scatter(
                place[0], place[1], s=30, marker="D", c="white", edgecolors="0.1", zorder=3
            )
            labels.append(Label(printable(name), _PROBE, place))
        return labels


def _label(name: str, points: Floats) -> list[Label]:
    """At the most central of a crack's `points` (n, 2), unless none is seen."""
    if not len(points):
        return []
    middle = np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()
    return [Label(printable(name), _CRACK, points[middle])]
