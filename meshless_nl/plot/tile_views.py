"""Views of tiles: flat, from outside a solid, and through a solid to its cracks."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from ..geometry.surface import bounding_box, unit
from ..runtime.arrays import Floats, Ints, Mask
from .axes import LONGEST, frame_flat, image_extent
from .camera import choose_camera
from .raster import rasterise
from .rendering import SUBPIXELS, brightness
from .rulers import Rulers, fit_page, round_ticks
from .tiles import Pose, Tiles, triangles_of

_AT_REST_GREY = 0.88
_GLASS_EDGE = 0.8  # what an edge of the body lets through


class _Canvas:
    """An image on `axes` that covers `page` (2, 2), and is a little finer than the figure."""

    def __init__(self, axes: Axes, page: Floats) -> None:
        self._page = page
        self._pixels = np.ceil(SUBPIXELS * np.array(axes.bbox.size)).astype(int)
        columns, rows = self._pixels
        self._image: AxesImage = axes.imshow(
            np.ones((rows, columns, 3)), extent=image_extent(page), origin="lower"
        )

    def nearest(self, corners: Floats) -> Ints:
        """(rows, columns) which of the triangles (F, 3, 3), given on the page, is seen, or -1."""
        in_pixels = corners.copy()
        in_pixels[..., :2] -= self._page[0]
        in_pixels[..., :2] *= self._pixels / np.ptp(self._page, axis=0)
        columns, rows = self._pixels
        return rasterise(in_pixels, (int(rows), int(columns)))[0]

    def show(self, colours: Floats) -> None:
        self._image.set_data(np.rint(255 * colours).astype(np.uint8))


def _painted(seen: Ints, colours: Floats, background: Floats | float) -> Floats:
    """(rows, columns, 3) the `colours` (F, 3) of the triangles that are `seen`."""
    painted = np.empty((*seen.shape, 3), np.float32)
    painted[:] = background
    painted[seen >= 0] = colours[seen[seen >= 0]]
    return painted


class FlatView:
    """The tiles `rows`, along two `directions`, over the grey body at rest.

    box     (2, d) holds all that will be drawn
    aspect  the view's width over its height
    """

    def __init__(self, tiles: Tiles, rows: Ints, directions: list[int], box: Floats) -> None:
        self._tiles = tiles
        self._rows = rows
        self._directions = directions
        self.page = box[:, directions]
        width, height = np.ptp(self.page, axis=0)
        self.aspect = float(np.clip(width / height, 1 / LONGEST, LONGEST))

    def open(self, axes: Axes) -> None:
        self._canvas = _Canvas(axes, self.page)
        is_body = self._seen(self._tiles.at_rest()) >= 0
        self._background = np.where(is_body, _AT_REST_GREY, 1.0)[..., None]

        frame_flat(axes, self.page, "".join("xyz"[axis] for axis in self._directions))
        lengths = 72 * np.array(axes.bbox.size) / axes.figure.dpi
        for axis, span, length in zip((axes.xaxis, axes.yaxis), self.page.T, lengths, strict=True):
            axis.set_ticks(*round_ticks(span[0], span[1], length))

    def show(self, pose: Pose, colours: Floats) -> None:
        """`colours` is (N, 3)."""
        of_triangles = np.repeat(colours[self._rows], 2, axis=0)
        self._canvas.show(_painted(self._seen(pose), of_triangles, self._background))

    def _seen(self, pose: Pose) -> Ints:
        centres = pose.centres[self._rows][:, self._directions]
        first, second = (pose.sides[self._rows, k][:, self._directions] for k in self._directions)
        corners = triangles_of(centres, first, second)
        # Where tiles overlap, the damaged one lies on top.
        height = np.repeat(pose.damage[self._rows], 6).reshape(-1, 3, 1)
        return self._canvas.nearest(np.concatenate([corners, height], axis=2))


class _Faces(NamedTuple):
    """Triangles `corners` (F, 3, 3), each on the face number `side` (F,) of a `particle` (F,)."""

    corners: Floats
    particle: Ints
    side: Ints


def _faces(pose: Pose, is_shown: Mask) -> _Faces:
    """The faces that `is_shown` (2, 3, N) picks, anticlockwise seen from outside their cubes."""
    corners = []
    particles = []
    for side, axis in np.ndindex(2, 3):
        rows = np.flatnonzero(is_shown[side, axis])
        sign = 2 * side - 1
        across, first, second = (pose.sides[rows, (axis + k) % 3] for k in range(3))
        corners.append(triangles_of(pose.centres[rows] + sign * across / 2, sign * first, second))
        particles.append(np.repeat(rows, 2))
    sides = np.repeat(np.arange(6), [len(each) for each in particles])
    return _Faces(np.concatenate(corners), np.concatenate(particles), sides)


class SolidView:
    """The cubes from outside, within `box` (2, 3). `size` (2,) is at most `room`, in inches."""

    def __init__(self, tiles: Tiles, box: Floats, room: tuple[float, float]) -> None:
        self._tiles = tiles
        self._is_outer = tiles.neighbours < 0
        self.camera = choose_camera(_faces(tiles.at_rest(), self._is_outer).corners)

        half_width = tiles.width[:, None] / 2
        bounds = bounding_box(np.vstack([tiles.position - half_width, tiles.position + half_width]))
        self._rulers = Rulers(self.camera, bounds, box)
        box_corners = np.stack(np.meshgrid(*box.T), axis=-1).reshape(-1, 3)
        self.inch, self._page = fit_page(self.camera.project(box_corners)[:, :2], *room)
        self.size = np.ptp(self._page, axis=0) / self.inch

    def open(self, axes: Axes) -> None:
        self._canvas = _Canvas(axes, self._page)
        self._rulers.draw(axes, self._page, self.inch)

    def show(self, pose: Pose, colours: Floats) -> None:
        """`colours` is (N, 3). A face between damaged particles is seen if the crack opens."""
        is_damaged = pose.damage > 0
        may_be_open = is_damaged & is_damaged[self._tiles.neighbours]
        faces = _faces(pose, self._is_outer | may_be_open)
        lit = colours[faces.particle] * self._brightness(faces)
        self._canvas.show(_painted(self._seen(faces), lit, 1.0))

    def show_through(self, pose: Pose, colours: Floats, is_cracked: Mask) -> None:
        """Only the particles that are cracked (N,), in a body of glass."""
        skin = _faces(pose, self._is_outer)
        seen = self._seen(skin)
        glass = _painted(seen, 0.7 + 0.27 * self._brightness(skin), 1.0)

        has_cracked_neighbour = ~self._is_outer & is_cracked[self._tiles.neighbours]
        distance = np.linalg.norm(pose.centres[self._tiles.neighbours] - pose.centres, axis=-1)
        is_hidden = has_cracked_neighbour & (distance <= self._tiles.width)
        faces = _faces(pose, is_cracked & ~is_hidden)
        lit = colours[faces.particle] * self._brightness(faces)
        painted = _painted(self._seen(faces), lit, glass)

        side = np.append(skin.side, -1)[seen]
        is_edge = (side != np.roll(side, 1, axis=0)) | (side != np.roll(side, 1, axis=1))
        painted[is_edge] *= _GLASS_EDGE
        self._canvas.show(painted)

    def _seen(self, faces: _Faces) -> Ints:
        return self._canvas.nearest(self.camera.project(faces.corners))

    def _brightness(self, faces: _Faces) -> Floats:
        """(F, 1)"""
        corners = faces.corners
        normals = unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
        return brightness(normals, self.camera)[:, None]
