"""A case file's `[[body]]` entries and its `[particles]`."""

import operator

from ...errors import InputError, warn
from ...geometry.body import Body, require_shape_count
from ...geometry.shapes import Ball, Box, Cylinder, Polygon
from ...particles.cloud import Cloud
from ...particles.lattice import Lattice
from .section import Section, located

_SHAPES = ("box", "ball", "cylinder", "polygon", "file")
_OPERATIONS = {"add": operator.add, "subtract": operator.sub, "intersect": operator.and_}
_LATTICE_KEYS = ("spacing", "jitter", "seed")

BODY_KEYS = ("name", "op", *_SHAPES, "scale")
PARTICLE_KEYS = (*_LATTICE_KEYS, "file", "sets")


def read_body_entries(entries: list[Section]) -> Body | None:
    """The shapes, combined in order."""
    require_shape_count(len(entries))
    body = None
    for entry in entries:
        operation = entry.choice("op", list(_OPERATIONS))
        if body is None and operation != "add":
            raise InputError(
                f"{entry.key}.op: there is no earlier shape to {operation}; shapes combine in "
                "order, so put the main one first"
            )
        with located(entry.key, ("name", "scale", *_SHAPES)):
            shape = _shape(entry)
            body = shape if body is None else _OPERATIONS[operation](body, shape)
    return body


def read_placement(section: Section) -> Lattice | Cloud:
    if "file" in section:
        from ..tables.particle_file import read_particles

        section.refuse(_LATTICE_KEYS, "particles.file already places the particles")
        sets = section.table("sets")
        path = section.path("file")
        set_paths = {name: sets.path(name) for name in sets.values}
        with located("particles", ["sets"]):
            return read_particles(path, set_paths)

    section.refuse(["sets"], "node sets apply only to particles from particles.file")
    spacing = section.number("spacing") if "spacing" in section else None
    jitter = section.number("jitter") if "jitter" in section else 0.0
    seed = section.integer("seed") if "seed" in section else 0
    if "seed" in section and "jitter" not in section:
        warn("particles.seed has no effect without particles.jitter")
    with located("particles", section.values):
        return Lattice(spacing, jitter, seed)  # type: ignore[arg-type]


def _shape(entry: Section) -> Body:
    kind = entry.one_of(_SHAPES, "shape")
    name = entry.text("name") if "name" in entry else None
    if kind == "file":
        from ..meshes.body_file import read_body

        scale = entry.number("scale") if "scale" in entry else 1.0
        return read_body(entry.path("file"), name, scale)

    entry.refuse(["scale"], "it applies only to a body from a file")
    if kind == "polygon":
        return Polygon(entry.coordinates("polygon", depth=2), name)
    if kind == "box":
        box = entry.table("box", ("min", "max"))
        return Box(box.coordinates("min"), box.coordinates("max"), name)
    if kind == "ball":
        ball = entry.table("ball", ("center", "radius"))
        return Ball(ball.coordinates("center"), ball.number("radius"), name)
    tube = entry.table("cylinder", ("start", "end", "radius"))
    return Cylinder(tube.coordinates("start"), tube.coordinates("end"), tube.number("radius"), name)
