"""Case files: TOML in, the arguments of a problem out. The keys are in docs/case-file.md."""

import keyword
from dataclasses import dataclass, replace
from pathlib import Path

from ...errors import InputError, positive_number
from ...fields.field import Data
from ...geometry.body import Body
from ...particles.cloud import Cloud
from ...particles.lattice import Lattice
from ...physics.conditions import Condition
from ...physics.material import Material
from ...physics.model import Model
from ...physics.models import MODELS
from ...physics.selection import On
from ...solvers.clock import KEYS_OF_INERTIA, NO_INITIAL_STATE, Time
from ..crack import Crack
from ..text import read_text
from .cracks import CRACK_KEYS, PROBE_KEYS, read_crack, read_probes
from .idle_constants import idle_constants
from .part import BODY_KEYS, PARTICLE_KEYS, read_body_entries, read_placement
from .physics import (
    BOUNDARY_KEYS,
    MATERIAL_KEYS,
    MODEL_KEYS,
    read_condition,
    read_material,
    read_model,
    read_selection,
)
from .section import Coordinates, Section, located
from .toml_text import Overrides, apply_overrides, assignments, dumps, parse

_SECTIONS = (
    "title",
    "constants",
    "body",
    "model",
    "material",
    "particles",
    "boundary",
    "crack",
    "probe",
    "local",
    "exact",
    "time",
    "solver",
)
# A constant may not take these names. Functions added since, such as hypot, give way to it instead.
_VARIABLES = ("x", "y", "z", "t", "pi", "horizon", "nx", "ny", "nz", "free")
_TRIGONOMETRY = ("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh")
_RESERVED = (*_VARIABLES, *_TRIGONOMETRY, "exp", "log", "sqrt", "abs", "min", "max", "where")
_TIME_KEYS = ("end", "step", "initial", "save_every", "saves", "inertia", *KEYS_OF_INERTIA)
_DEFAULT_TOLERANCE = 1e-10


@dataclass(frozen=True, kw_only=True)
class CaseFile:
    """The arguments of `Problem`; the case's `text` as run; and the files that it was read from."""

    title: str
    time: Time | None
    local_spacing: float | None
    local_solution: Data | None
    exact: Data | None
    tolerance: float
    model: Model
    conditions: dict[On, Condition]
    body: Body | None
    particles: Lattice | Cloud
    materials: list[Material]
    cracks: list[Crack]
    probes: dict[str, Coordinates]
    text: str
    inputs: list[Path]
    warnings: list[str]


def read_case_file(path: Path, overrides: Overrides | None) -> CaseFile:
    case, text = _open(path, overrides)
    model = case.table("model", MODEL_KEYS)
    kind = MODELS[model.choice("type", list(MODELS))]
    case.constants["horizon"] = positive_number("model.horizon", model.number("horizon"))

    bodies = case.entries("body", BODY_KEYS)
    boundaries = case.entries("boundary", BOUNDARY_KEYS)
    particles = case.table("particles", PARTICLE_KEYS)
    local = case.table("local", ("spacing", "solution"))
    exact = case.table("exact", ("u",))
    solver = case.table("solver", ("tolerance",))
    time = case.table("time", _TIME_KEYS)
    _require_a_part(bodies, particles)
    if "solution" in local:
        local.refuse(["spacing"], "there is no local grid when local.solution is given")

    return CaseFile(
        title=case.text("title") if "title" in case else "",
        time=_time(time) if "time" in case else None,
        local_spacing=local.number("spacing") if "spacing" in local else None,
        local_solution=local.data("solution") if "solution" in local else None,
        exact=exact.data("u") if "exact" in case else None,
        tolerance=solver.number("tolerance") if "tolerance" in solver else _DEFAULT_TOLERANCE,
        model=read_model(model, kind),
        conditions={read_selection(entry): read_condition(entry, kind) for entry in boundaries},
        body=read_body_entries(bodies),
        particles=read_placement(particles),
        materials=[read_material(entry, kind) for entry in case.entries("material", MATERIAL_KEYS)],
        cracks=[read_crack(entry) for entry in case.entries("crack", CRACK_KEYS)],
        probes=read_probes(case.entries("probe", PROBE_KEYS)),
        text=text,
        inputs=case.inputs,
        warnings=_idle_overrides(case, overrides),  # last, when every expression has been read
    )


def read_case_part(path: Path) -> tuple[Body | None, Lattice | Cloud, list[Path]]:
    """A case's body and particles, and the files that they were read from, whatever the rest is."""
    with located(str(path)):
        case, _ = _open(path, None)
        model = case.table("model")
        if "horizon" in model:
            case.constants["horizon"] = model.number("horizon")
        bodies = case.entries("body", BODY_KEYS)
        particles = case.table("particles", PARTICLE_KEYS)
        _require_a_part(bodies, particles)
        body = read_body_entries(bodies)
        placement = read_placement(particles) if "file" in particles else Lattice()
    return body, placement, case.inputs


def _open(path: Path, overrides: Overrides | None) -> tuple[Section, str]:
    """The whole case with its constants defined, and its text with the overrides applied."""
    text = read_text(path)
    document = parse(text)
    if overrides:
        apply_overrides(document, overrides)
        text = dumps(document)
    case = Section("", document, path.parent, inputs=[path])
    case.allow(_SECTIONS)
    _define_constants(case.table("constants"))
    return case, text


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


def _idle_overrides(case: Section, overrides: Overrides | None) -> list[str]:
    changes: dict[str, object] = {}
    settings = [(key, value) for key, value in assignments(overrides or []) if value is not None]
    apply_overrides(changes, {key: value for key, value in settings if key.startswith("constants")})
    overridden = replace(case, values=changes).table("constants").values
    return idle_constants(overridden, case.table("constants").values, case.formulas)


def _require_a_part(bodies: list[Section], particles: Section) -> None:
    if not bodies and "file" not in particles:
        raise InputError("body: the case has no body; add a [[body]], or give particles.file")


def _time(section: Section) -> Time:
    end = section.number("end")
    step = section.number("step") if "step" in section else None
    initial = section.data("initial") if "initial" in section else 0.0
    save_every = section.integer("save_every") if "save_every" in section else 1
    saves = section.integer("saves") if "saves" in section else None
    inertia = section.values.get("inertia")
    velocity = section.data("initial_velocity") if "initial_velocity" in section else 0.0
    damping = section.number("damping") if "damping" in section else 0.0
    if saves is not None:
        section.refuse(["save_every"], "time.saves already says which steps are saved")
    if inertia is False:
        section.refuse(["initial", *KEYS_OF_INERTIA], NO_INITIAL_STATE)
    with located("time", section.values):
        return Time(
            end,
            step,
            initial,
            save_every,  # type: ignore[arg-type]
            saves=saves,  # type: ignore[arg-type]
            inertia=inertia,  # type: ignore[arg-type]
            initial_velocity=velocity,
            damping=damping,
        )
