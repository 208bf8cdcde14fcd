"""A case file's `[model]`, `[[material]]` and `[[boundary]]`, read as each model describes them."""

from ...errors import InputError
from ...fields.grammar import UnknownVariableError
from ...physics.conditions import STRATEGIES, Condition, ConvertedLoad
from ...physics.material import Material
from ...physics.model import KeyKind, Model
from ...physics.models import MODELS
from ...physics.selection import On
from ...quadrature.kernels import Fractional
from .section import Section, located

_OWN_KEYS = tuple(dict.fromkeys(key for model in MODELS.values() for key in model.case_keys))
_SELECTORS = ("on", "at", "where")
_CONDITIONS = {kind.key: kind for model in MODELS.values() for kind in model.conditions}

MODEL_KEYS = ("type", "horizon", "kernel", "source", *_OWN_KEYS)
_PROPERTIES = dict.fromkeys(key for model in MODELS.values() for key in model.material_keys)
MATERIAL_KEYS = ("on", "where", "source", *_PROPERTIES)
BOUNDARY_KEYS = (*_SELECTORS, *_CONDITIONS, "convert")


def read_model(section: Section, kind: type[Model]) -> Model:
    arguments: dict[str, object] = {}
    if "source" in section:
        arguments["source"] = section.data("source")
    if isinstance(section.values.get("kernel"), dict):
        order = section.table("kernel", ("fractional",)).number("fractional")
        with located("model"):
            arguments["kernel"] = Fractional(order)
    elif "kernel" in section:
        arguments["kernel"] = section.text("kernel")

    with located("model", MODEL_KEYS):
        _refuse_other_models_keys(section, kind)
        for key, key_kind in kind.case_keys.items():
            if key in section or key_kind == "required data":
                arguments[key] = _model_value(section, key, kind)
        return kind(section.constants["horizon"], **arguments)  # type: ignore[arg-type]


def _model_value(section: Section, key: str, kind: type[Model]) -> object:
    try:
        return _value(section, key, kind.case_keys[key])
    except UnknownVariableError as error:
        if key not in kind.material_keys:
            raise
        mend = f"A shape or a mesh's group takes its own {key} from a [[material]]"
        raise InputError(f"{error}. {mend}") from None


def read_material(entry: Section, kind: type[Model]) -> Material:
    _refuse_other_models_keys(entry, kind)
    names = _names(entry) if "on" in entry else []
    where = entry.expression("where") if "where" in entry else None
    if not names and where is None:
        raise InputError(f"{entry.key}: it selects no volume; add `on` or `where`")
    kinds = {**kind.case_keys, "source": "data"}
    given = [key for key in entry.values if key in kinds]
    properties = {key: _value(entry, key, kinds[key]) for key in given}  # type: ignore[arg-type]
    return Material(*names, where=where, **properties)  # type: ignore[arg-type]


def read_selection(entry: Section) -> On:
    if not any(key in entry for key in _SELECTORS):
        raise InputError(f"{entry.key}: it selects no surface; add `on`, `at` or `where`")
    names = _names(entry) if "on" in entry else []
    where = entry.expression("where") if "where" in entry else None
    at = entry.coordinates("at", depth=2) if "at" in entry else None
    with located(entry.key, _SELECTORS):
        on = On(*names, where=where, at=at)
    on.key = entry.key
    return on


def read_condition(entry: Section, model: type[Model]) -> Condition:
    valid = [kind.key for kind in model.conditions]
    for key in entry.values:
        if key in _CONDITIONS and key not in valid:
            raise InputError(
                f"{entry.key}.{key}: it does not apply to {model.name}; change model.type, or give "
                f"one of {', '.join(valid)}"
            )
    kind = model.conditions[valid.index(entry.one_of(valid, "condition"))]

    options = {}
    if issubclass(kind, ConvertedLoad):
        options["convert"] = entry.choice("convert", STRATEGIES)
    else:
        entry.refuse(["convert"], f"`{kind.key}` has no choice of conversion")
    if kind.parts:
        table = entry.table(kind.key, kind.parts)
        data = [table.data(part) for part in kind.parts]
    else:
        data = [entry.data(kind.key, free=kind.may_be_free and model.has_displacement)]
    with located(entry.key, entry.values):
        return kind(*data, **options)


def _refuse_other_models_keys(section: Section, kind: type[Model]) -> None:
    default = next(iter(MODELS))
    for name, other in MODELS.items():
        foreign = [key for key in other.case_keys if key not in kind.case_keys]
        use = f"to {name}" if name == default else f'with type = "{name}"'
        section.refuse(foreign, f"it applies only {use}")


def _value(section: Section, key: str, kind: KeyKind) -> object:
    if isinstance(kind, tuple):
        return section.choice(key, kind)
    return section.number(key) if kind == "number" else section.data(key)


def _names(entry: Section) -> list[str]:
    given = entry.get("on")
    listed = given if isinstance(given, list) else [given]
    names = [name for name in listed if isinstance(name, str) and name]
    if not names or len(names) < len(listed):
        raise InputError(f"{entry.key}.on: expected a name or a list of names, got {given!r}")
    return names
