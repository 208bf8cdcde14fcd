"""Parallel projection of a 3D body onto the page, and the choice of a side to look from."""

from dataclasses import dataclass

import numpy as np

from ..geometry.surface import bounding_box, unit
from ..runtime.arrays import Floats
from .raster import rasterise


@dataclass(frozen=True)
class Camera:
    """The rows of `basis` (3, 3) point right, up and at the eye, from `centre` (3,)."""

    basis: Floats
    centre: Floats

    @property
    def eye(self) -> Floats:
        return self.basis[2]

    def project(self, points: Floats) -> Floats:
        """(..., 3) right, up and height towards the eye, in the body's units."""
        flat = (points.reshape(-1, 3) - self.centre) @ self.basis.T
        return flat.reshape(points.shape)

    def opposite(self) -> "Camera":
        """The view from behind and below, the same way up."""
        return Camera(self.basis * [[-1], [1], [-1]], self.centre)


def choose_camera(corners: Floats) -> Camera:
    """The view from above, of four, that shows most of the triangles `corners` (F, 3, 3)."""
    bounds = bounding_box(corners.reshape(-1, 3))
    extent = bounds[1] - bounds[0]
    upright = 1 if extent[2] > 2.5 * extent[:2].max() else 2  # a long part lies along the page
    along = (upright + 1) % 3
    across = (upright + 2) % 3

    # A slender body is turned less, and a flat one is seen from higher up.
    longer, shorter = np.sort(extent[[along, across]])[::-1]
    turn = np.radians(24 if longer > 3 * shorter else 32)
    if extent[across] > 1.2 * extent[along]:
        turn = np.pi / 2 - turn
    tilt = np.radians(40 if extent[upright] < 0.35 * shorter else 27)

    cameras = []
    for signs in ((1, -1), (1, 1), (-1, -1), (-1, 1)):
        eye = np.full(3, np.sin(tilt))
        eye[[along, across]] = np.cos(tilt) * np.array([np.sin(turn), np.cos(turn)]) * signs
        right = unit(np.cross(np.eye(3)[upright], eye))
        up = np.cross(eye, right)
        cameras.append(Camera(np.array([right, up, eye]), bounds.mean(axis=0)))

    normals = unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    size = float(np.linalg.norm(extent))
    areas = np.array([_visible_area(camera, corners, normals, size) for camera in cameras])
    return cameras[np.argmax(areas >= 0.96 * areas.max())]  # the usual view, if it is as good


def _visible_area(camera: Camera, corners: Floats, normals: Floats, size: float) -> float:
    """The area that is seen, in pixels of a small picture that is `size` wide."""
    pixels = 300
    facet, _ = rasterise((camera.project(corners) / size + 0.5) * pixels, (pixels, pixels))
    slant = normals[facet[facet >= 0]] @ camera.eye
    return float((1 / np.maximum(slant, 0.2)).sum())
