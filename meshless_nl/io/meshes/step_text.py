"""What the text of a STEP file tells without a CAD kernel: whether it is whole, and its unit."""

import re
from pathlib import Path

from ...errors import InputError, warn
from .numbers import CUT_SHORT, line_at

_STRING_OR_COMMENT = re.compile(r"'[^']*(?:'|\Z)|/\*.*?(?:\*/|\Z)", re.DOTALL)
_PREFIXES = {"$": 1, ".KILO.": 1e3, ".DECI.": 0.1, ".CENTI.": 1e-2, ".MILLI.": 1e-3}
_PREFIXES |= {".MICRO.": 1e-6, ".NANO.": 1e-9}
_MILLIMETRE = 1e-3


def length_unit(path: Path, text: str) -> float:
    """The file's unit of length, in metres. A file that is not whole is refused."""
    entities = _entities(path, text)
    used = {
        number
        for entity in entities.values()
        for listed in re.findall(r"GLOBAL_UNIT_ASSIGNED_CONTEXT\(\(([^()]*)", entity)
        for number in re.findall(r"#(\d+)", listed)
        if "LENGTH_UNIT" in entities.get(number, "")
    }
    units = {_metres(path, entities, number) for number in used}
    if len(units) > 1:
        warn(f"{path}: its parts have different units, so all are read in millimetres")
    return units.pop() if len(units) == 1 else _MILLIMETRE  # which the kernel assumes too


def _entities(path: Path, text: str) -> dict[str, str]:
    """Each entity's text by its number, without strings and spaces."""
    text = _STRING_OR_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)
    if not text.lstrip().startswith("ISO-10303-21"):
        raise InputError(f"{path}: does not begin with ISO-10303-21; export it again as STEP")
    if "END-ISO-10303-21" not in text:
        line = line_at(text, len(text.rstrip()))
        raise InputError(f"{path}, line {line}: the STEP data do not end: {CUT_SHORT}")

    entities = {
        number: "".join(body.split()) for number, body in re.findall(r"#(\d+)\s*=([^;]*)", text)
    }
    for reference in re.finditer(r"#(\d+)", text):  # the kernel would leave such a shape out
        if reference[1] not in entities and int(reference[1][:18]):
            raise InputError(
                f"{path}, line {line_at(text, reference.start())}: STEP entity {reference[0][:20]} "
                "is used but not defined; export it again"
            )
    if any(entity.startswith("DOCUMENT_FILE(") for entity in entities.values()):
        warn(f"{path}: refers to other files; any parts that are in them are left out")
    return entities


def _metres(path: Path, entities: dict[str, str], number: str) -> float:
    """The size of a unit, which may be a multiple of another."""
    factor = 1.0
    for _ in range(10):
        entity = entities.get(number, "")
        metric = re.search(r"SI_UNIT\(([^,]*),\.METRE\.", entity)
        if metric and metric[1] in _PREFIXES:
            return float(f"{factor * _PREFIXES[metric[1]]:.12g}")
        converted = re.search(r"CONVERSION_BASED_UNIT\(,#(\d+)", entity)
        measure = converted and re.search(
            r"\((\d+\.?\d*(?:[eE][-+]?\d{1,2})?)\)?,#(\d+)", entities.get(converted[1], "")
        )
        if not measure or not float(measure[1]):
            break
        factor *= float(measure[1])
        number = measure[2]
    raise InputError(f"{path}: the STEP unit #{number} is not understood; export it in millimetres")
