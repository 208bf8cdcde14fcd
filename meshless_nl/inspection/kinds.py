"""What kind of face each one is, in an engineer's words."""

from typing import NamedTuple

import numpy as np

from ..geometry.curved_shapes import Sphere, Tube
from ..geometry.faces.round_fits import Facets, cone_axis
from ..geometry.faces.smooth_faces import SmoothFaces
from ..geometry.surface import dot, unit
from ..runtime.arrays import Floats, Ints
from .digits import amount, point_text

_HALF_TURN = 170  # degrees: less of a cylinder is a fillet, not a bore or a shaft
_DIRECTION = 1e-4  # the precision to which unit vectors are written


class Kind(NamedTuple):
    """A word or two for a face, and its dimensions."""

    name: str
    details: str = ""


def kind_of(faces: SmoothFaces, face: int) -> Kind:
    d = faces.surface.vertices.shape[1]
    if faces.is_flat[face]:
        name = {1: "end", 2: "line", 3: "plane"}[d]
        return Kind(name, f"normal {point_text(faces.normals[face], _DIRECTION)}")
    shape = faces.true_shape(face)
    facets = faces.facets(face)
    if isinstance(shape, Sphere | Tube):
        return _round_kind(shape, facets)
    axis = cone_axis(facets) if d == 3 else None
    if axis is None:
        return Kind("curved")
    axis = axis * np.sign(axis[np.abs(axis).argmax()])
    return Kind("cone", f"axis along {point_text(axis, _DIRECTION)}")


def bores(faces: SmoothFaces) -> Ints:
    """The faces that are bores."""
    surface = faces.surface
    face = faces.of_facet
    areas = surface.areas

    # Fitting is slow, so first pick the faces that wrap half way round and face their centroid.
    arms = surface.vertices[surface.facets[:, 0]] - faces.centres[face]
    hollow = np.bincount(face, areas * dot(arms, surface.normals)) < 0
    one_way = np.bincount(face, areas * dot(surface.normals, faces.normals[face])) / faces.areas
    likely = np.flatnonzero(hollow & (one_way < 0.75) & ~faces.is_flat)
    return likely[[kind_of(faces, number).name == "bore" for number in likely.tolist()]]


def _round_kind(shape: Sphere | Tube, facets: Facets) -> Kind:
    vertices = facets.corners.reshape(-1, facets.normals.shape[1])
    outward = shape.foot(facets.corners.mean(axis=1))[1]
    convex = facets.areas @ dot(outward, facets.normals) > 0
    precision = max(1e-3 * shape.radius, facets.noise)
    radius = f"radius {amount(shape.radius)}"

    if isinstance(shape, Sphere):
        details = f"{radius}, centre {point_text(shape.center, precision)}"
        if vertices.shape[1] == 3:
            return Kind("sphere" if convex else "concave sphere", details)
        degrees = _degrees_covered(facets.corners - shape.center)
        whole = "circle" if convex else "bore"
        partial = "arc"
    else:
        height = (vertices - shape.start) @ shape.axis
        start = point_text(shape.start + height.min() * shape.axis, precision)
        end = point_text(shape.start + height.max() * shape.axis, precision)
        details = f"{radius}, axis {start} to {end}"
        degrees = _degrees_covered((facets.corners - shape.start) @ shape.across().T)
        whole = "shaft" if convex else "bore"
        partial = "cylinder"

    if degrees < 360:
        details += f", {degrees}° of it"
    if degrees >= _HALF_TURN:
        return Kind(whole, details)
    return Kind(partial if convex else f"concave {partial}", details)


def _degrees_covered(corners: Floats) -> int:
    """How much of a full turn about the origin the facets (F, k, 2) cover."""
    directions = unit(corners[:, :, :2]) @ np.array([1, 1j])
    first = np.angle(directions[:, 0])
    relative = np.angle(directions / directions[:, :1])
    start = (first + relative.min(axis=1)) % (2 * np.pi)

    # Sweep round in order of start, and add up the gaps before each next facet.
    order = np.argsort(start)
    start = start[order]
    reached = np.maximum.accumulate(start + np.ptp(relative, axis=1)[order])
    reached = np.maximum(reached, reached[-1] - 2 * np.pi)
    gaps = np.append(start[1:], start[0] + 2 * np.pi) - reached
    return round(360 - np.degrees(gaps.clip(0).sum()))
