"""Case files: TOML in, a Problem out. The keys are listed in docs/case-file.md."""

from __future__ import annotations

import keyword
import operator
import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...errors import InputError, positive_number, warn
from ...geometry.shapes import Ball, Box, Cylinder, Polygon
from ...particles.lattice import Lattice
from ...physics import conditions, models
from ...problem import Problem
from ...quadrature.kernels import Fractional
from ...solvers.bdf2 import Time
from ..text import read_text
from .section import Section, located
from .toml_text import Overrides, apply_overrides, dumps, parse

if TYPE_CHECKING:
    from ...geometry.body import Body
    from ...particles.cloud import Cloud


_SECTIONS = (
    "title", "constants", "body", "model", "particles", "boundary", "local", "exact", "time",
    "solver",
)  # fmt: skip
_SHAPES = ("box", "ball", "cylinder", "polygon", "file")
_OPERATIONS = {"add": operator.add, "subtract": operator.sub, "intersect": operator.and_}
_DIFFUSION = ("conductivity", "capacity")
_ELASTICITY = ("young", "poisson", "plane")
_CONDITIONS = {
    "diffusion": ("flux", "heat", "robin", "value", "volume_value", "volume_flux"),
    "elasticity": ("traction", "pressure", "force", "value", "volume_value", "volume_flux"),
}
_ANY_CONDITION = tuple(dict.fromkeys(_CONDITIONS["diffusion"] + _CONDITIONS["elasticity"]))
_RESERVED = [
    "x",
    "y",
    "z",
    "t",
    "pi",
    "horizon",
    "nx",
    "ny",
    "nz",
    "free",
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "atan2",
    "sinh",
    "cosh",
    "tanh",
    "exp",
    "log",
    "sqrt",
    "abs",
    "min",
    "max",
    "where",
]


def read_case(path: str | os.PathLike[str], overrides: Overrides | None = None) -> Problem:
    """The problem in a case file.

    `overrides` is {"model.horizon": 0.05}, where None removes a key, or ["model.horizon=0.05"].
    """
    return read_case_and_inputs(Path(path), overrides)[0]


def read_case_and_inputs(path: Path, overrides: Overrides | None) -> tuple[Problem, list[Path]]:
    """The problem, and every file it was read from."""
    with located(str(path)):
        text = read_text(path)
        document = parse(text)
        if overrides:
            apply_overrides(document, overrides)
        case = Section("", document, path.parent, inputs=[path])
        problem = _problem(case)
    problem.case = dumps(document) if overrides else text
    return problem, case.inputs + [data for file in case.inputs for data in _heavy_data(file)]


def _problem(case: Section) -> Problem:
    case.allow(_SECTIONS)
    _define_constants(case.table("constants"))
    model = case.table("model", ("type", "horizon", "kernel", "source", *_DIFFUSION, *_ELASTICITY))
    kind = model.choice("type", list(_CONDITIONS))
    case.constants["horizon"] = positive_number("model.horizon", model.number("horizon"))
    bodies = case.entries("body", ("name", "op", *_SHAPES, "scale"))
    boundaries = case.entries("boundary", ("on", "at", "where", *_ANY_CONDITION, "convert"))
    particles = case.table("particles", ("spacing", "jitter", "seed", "file", "sets"))
    local = case.table("local", ("spacing", "solution"))
    exact = case.table("exact", ("u",))
    solver = case.table("solver", ("tolerance",))
    time = case.table("time", ("end", "step", "initial", "save_every"))

    if not bodies and "file" not in particles:
        raise InputError("body: the case has no body; add a [[body]], or give particles.file")
    if "solution" in local:
        local.refuse(["spacing"], "there is no local grid when local.solution is given")
    if kind == "elasticity":
        case.refuse(["time"], "transient runs are for diffusion only, and elasticity is static")

    options: dict[str, Any] = {
        "title": case.text("title") if "title" in case else "",
        "time": _time(time) if "time" in case else None,
        "local_spacing": local.number("spacing") if "spacing" in local else None,
        "local_solution": local.data("solution") if "solution" in local else None,
        "exact": exact.data("u") if "exact" in case else None,
    }
    if "tolerance" in solver:
        options["tolerance"] = solver.number("tolerance")
    physics = _model(model, kind)
    chosen: dict[Any, Any] = {_selection(entry): _condition(entry, kind) for entry in boundaries}
    return Problem(_body(bodies), physics, chosen, particles=_particles(particles), **options)


def _define_constants(section: Section) -> None:
    for name in section.values:
        if name in _RESERVED:
            raise InputError(f"constants.{name}: expressions already use this name; choose another")
        if not name.isidentifier() or keyword.iskeyword(name):
            raise InputError(
                f"constants.{name}: not a name that expressions can use; choose another, of "
                "letters, digits and _"
            )
        section.constants[name] = section.number(name)


def _model(section: Section, kind: str) -> models.Diffusion | models.Elasticity:
    options = {name: section.data(name) for name in ("source", *_DIFFUSION) if name in section}
    if isinstance(section.values.get("kernel"), dict):
        order = section.table("kernel", ("fractional",)).number("fractional")
        with located("model"):
            options["kernel"] = Fractional(order)
    elif "kernel" in section:
        options["kernel"] = section.text("kernel")
    horizon = section.constants["horizon"]
    with located("model", ("horizon", *section.values, *_ELASTICITY)):
        if kind == "diffusion":
            section.refuse(_ELASTICITY, 'it applies only with type = "elasticity"')
            return models.Diffusion(horizon, **options)
        section.refuse(_DIFFUSION, "it applies only to diffusion")
        options["young"] = section.number("young")
        if "poisson" in section:
            options["poisson"] = section.number("poisson")
        if "plane" in section:
            options["plane"] = section.choice("plane", ("strain", "stress"))
        return models.Elasticity(horizon, **options)


def _body(entries: list[Section]) -> Body | None:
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


def _particles(section: Section) -> Lattice | Cloud:
    if "file" in section:
        from ..tables.particle_file import read_particles

        section.refuse(("spacing", "jitter", "seed"), "particles.file already places the particles")
        sets = section.table("sets")
        path, set_paths = section.path("file"), {name: sets.path(name) for name in sets.values}
        with located("particles", ["sets"]):
            return read_particles(path, set_paths)
    section.refuse(["sets"], "node sets apply only to particles from particles.file")
    options: dict[str, Any] = {k: section.number(k) for k in ("spacing", "jitter") if k in section}
    if "seed" in section:
        options["seed"] = section.integer("seed")
        if "jitter" not in section:
            warn("particles.seed has no effect without particles.jitter")
    with located("particles", section.values):
        return Lattice(**options)


def _selection(entry: Section) -> conditions.On:
    if not any(key in entry for key in ("on", "at", "where")):
        raise InputError(f"{entry.key}: it selects no surface; add `on`, `at` or `where`")
    names = []
    if "on" in entry:
        on = entry.get("on")
        names = on if isinstance(on, list) else [on]
        if not names or not all(isinstance(name, str) and name for name in names):
            raise InputError(f"{entry.key}.on: expected a name or a list of names, got {on!r}")
    where = entry.expression("where") if "where" in entry else None
    at = entry.coordinates("at", depth=2) if "at" in entry else None
    with located(entry.key, ("on", "at", "where")):
        on = conditions.On(*names, where=where, at=at)
        on._key = entry.key
        return on


def _condition(entry: Section, model: str) -> Any:
    valid = _CONDITIONS[model]
    for name in entry.values:
        if name in _ANY_CONDITION and name not in valid:
            raise InputError(
                f"{entry.key}.{name}: it does not apply to {model}; change model.type, or give one "
                f"of {', '.join(valid)}"
            )
    kind = entry.one_of(valid, "condition")
    options = {}
    if kind in ("value", "volume_value", "volume_flux"):
        entry.refuse(["convert"], f"`{kind}` has no choice of conversion")
    else:
        options["convert"] = entry.choice("convert", ("neumann", "dirichlet"))
    if kind == "robin":
        robin = entry.table("robin", ("coefficient", "ambient"))
        data = [robin.data("coefficient"), robin.data("ambient")]
    else:
        may_be_free = kind in ("value", "volume_value") and model == "elasticity"
        data = [entry.data(kind, free=may_be_free)]
    condition = getattr(conditions, kind.title().replace("_", ""))
    with located(entry.key, entry.values):
        return condition(*data, **options)


def _time(section: Section) -> Time:
    options: dict[str, Any] = {name: section.number(name) for name in ("end", "step")}
    if "initial" in section:
        options["initial"] = section.data("initial")
    if "save_every" in section:
        options["save_every"] = section.integer("save_every")
    with located("time", section.values):
        return Time(**options)


def _heavy_data(path: Path) -> list[Path]:
    """The files in which an XDMF file keeps its arrays."""
    if path.suffix.lower() in (".xdmf", ".xmf"):
        from xml.etree import ElementTree

        with suppress(ElementTree.ParseError):
            return [
                path.parent / (item.text or "").strip().rsplit(":", 1)[0]
                for item in ElementTree.parse(path).iter("DataItem")
                if item.get("Format") in ("HDF", "Binary")
            ]
    return []
