"""A lit picture of a triangle mesh, with its outline and sharp edges, ready to be coloured."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from scipy.ndimage import binary_erosion

from ..geometry.surface import bounding_box, dot, unit
from ..runtime.arrays import Floats, Ints, Mask
from .camera import Camera
from .raster import rasterise
from .triangles import SHARP, Triangles

SUBPIXELS = 2  # along each side of an image's pixel, for antialiasing
_MARGIN = 4  # subpixels left round the body for its outline
_LIGHT = unit(np.array([-0.22, 0.38, 0.9]))  # from the viewer's upper left
_INK = np.array([0.05, 0.06, 0.08, 1])
_PALE_INK = np.array([0.5, 0.5, 0.58, 1])  # for edges where the colour is too dark for ink to show
_LUMINANCE = np.array([0.3, 0.59, 0.11])
_DARK = 0.22  # the luminance below which ink does not show


def brightness(normals: Floats, camera: Camera) -> Floats:
    """(n,) up to 1, of a surface with these unit `normals` (n, 3)."""
    lit = np.clip(normals @ (_LIGHT @ camera.basis), 0, 1)
    return (0.66 + 0.42 * lit).clip(max=1)


class Rendering:
    """What `camera` sees of `mesh`, in an image whose pixels are `pixel` wide in the body's units.

    Lines are also drawn between facets that differ in `part` (F,). `corner_normals` (F, 3, 3)
    are lit in place of the mesh's own.

    facets: (rows, columns) the facet seen at each subpixel, or -1, from the lower left.
    facet: (n,) the facet of each spot. A spot is what one pixel shows of one facet, and has one
        colour, which spares most of the work for subpixels.
    """

    def __init__(
        self,
        mesh: Triangles,
        camera: Camera,
        pixel: float,
        part: Ints | None = None,
        corner_normals: Floats | None = None,
    ) -> None:
        self._mesh = mesh
        self._step = pixel / SUBPIXELS
        projected = camera.project(mesh.vertices)
        low, high = bounding_box(projected)
        self._low = low - _MARGIN * self._step
        columns, rows = SUBPIXELS * np.ceil((high - low + 2 * _MARGIN * self._step)[:2] / pixel)
        in_subpixels = (projected - self._low) / self._step
        self.facets, weights = rasterise(in_subpixels[mesh.facets], (int(rows), int(columns)))
        self._covered = self.facets >= 0

        # Gather the subpixels into spots.
        row, column = np.nonzero(self._covered)
        in_pixel = (row // SUBPIXELS) * int(columns) + column // SUBPIXELS
        keys = in_pixel * len(mesh.facets) + self.facets[row, column]
        _, first, self._spot = np.unique(keys, return_index=True, return_inverse=True)
        self.facet: Ints = self.facets[row[first], column[first]]
        self._weights = weights[row[first], column[first]]

        normals = unit(
            self.blend(mesh.corner_normals if corner_normals is None else corner_normals)
        )
        self._light = brightness(normals, camera).astype(np.float32)

        self._ink = self._lines(self.facets, weights, part)
        self._outline = ~binary_erosion(self._covered)[self._ink]

    def blend(self, at_corners: Floats) -> Floats:
        """(n, c) at the spots, from values (F, 3, c) at the facets' corners."""
        return np.einsum("nk,nkc->nc", self._weights, at_corners[self.facet])

    def place(self, rows: Ints, columns: Ints) -> Floats:
        """(n, 2) where subpixels lie on the page."""
        return self._low[:2] + self._step * (np.column_stack([columns, rows]) + 0.5)

    def image(self, colours: Floats) -> Ints:
        """RGBA bytes, from the colours (n, 3) of the spots."""
        layers = np.zeros((*self._covered.shape, 4), np.float32)
        layers[self._covered, :3] = (colours * self._light[:, None])[self._spot]
        layers[..., 3] = self._covered

        dark = np.zeros_like(self._covered)
        dark[self._covered] = (colours @ _LUMINANCE < _DARK)[self._spot]
        ink = np.where((dark[self._ink] & ~self._outline)[:, None], _PALE_INK, _INK)
        layers[self._ink] = 0.3 * layers[self._ink] + 0.7 * ink

        # Average each pixel's subpixels.
        total = np.zeros_like(layers[::SUBPIXELS, ::SUBPIXELS])
        for row, column in np.ndindex(SUBPIXELS, SUBPIXELS):
            total += layers[row::SUBPIXELS, column::SUBPIXELS]
        total[..., :3] /= np.maximum(total[..., 3:], 1e-6)
        total[..., 3] /= SUBPIXELS**2
        return np.rint(255 * total).astype(np.uint8)

    def show(self, axes: Axes, colours: Floats) -> AxesImage:
        """Put the image on `axes`, whose data coordinates are the camera's right and up."""
        left, bottom = self._low[:2]
        height, width = self._step * np.array(self._covered.shape)
        extent = (left, left + width, bottom, bottom + height)
        return axes.imshow(
            self.image(colours), extent=extent, origin="lower", interpolation="hanning"
        )

    def _lines(self, facets: Ints, weights: Floats, part: Ints | None) -> Mask:
        """The subpixels on either side of an outline, a sharp edge or a border between parts."""
        mesh = self._mesh
        ink = np.zeros(facets.shape, bool)
        for down, across in ((0, 1), (1, 0)):
            rows = facets.shape[0] - down
            columns = facets.shape[1] - across
            here = np.nonzero(facets[:rows, :columns] != facets[down:, across:])
            there = here[0] + down, here[1] + across
            first = facets[here]
            second = facets[there]

            step = np.einsum("nk,nkc->nc", weights[there], mesh.corners[second])
            step -= np.einsum("nk,nkc->nc", weights[here], mesh.corners[first])
            # Where one surface passes behind another, each lies well off the other's plane.
            gap = np.minimum(
                np.abs(dot(step, mesh.normals[first])), np.abs(dot(step, mesh.normals[second]))
            )
            line = (first < 0) | (second < 0) | (gap > 1.5 * self._step)
            line |= dot(mesh.normals[first], mesh.normals[second]) < SHARP
            if part is not None:
                line |= part[first] != part[second]
            ink[here] |= line
            ink[there] |= line
        return ink
