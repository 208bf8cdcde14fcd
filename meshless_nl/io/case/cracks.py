"""A case file's `[[crack]]` and `[[probe]]` entries."""

from ...errors import InputError
from ...geometry.cracks.shapes import DISC_KEYS
from ..crack import Crack, checked_name
from .section import Coordinates, Section, located

_SHAPES = ("line", "polygon", "disc", "file")

CRACK_KEYS = ("name", *_SHAPES)
PROBE_KEYS = ("name", "at")


def read_crack(entry: Section) -> Crack:
    kind = entry.one_of(_SHAPES, "shape")
    name = entry.text("name") if "name" in entry else None
    with located(entry.key, CRACK_KEYS):
        if kind == "line":
            return Crack(entry.coordinates("line", depth=2), name=name)
        if kind == "polygon":
            return Crack(polygon=entry.coordinates("polygon", depth=2), name=name)
        if kind == "file":
            return Crack(file=entry.path("file"), name=name)
        disc = entry.table("disc", DISC_KEYS)
        return Crack(disc={key: disc.coordinates(key) for key in DISC_KEYS}, name=name)


def read_probes(entries: list[Section]) -> dict[str, Coordinates]:
    probes: dict[str, Coordinates] = {}
    for entry in entries:
        name = checked_name(entry.key_of("name"), entry.text("name"))
        if name in probes:
            raise InputError(f"{entry.key}.name: {name!r} is used twice; give each probe its own")
        probes[name] = entry.coordinates("at")
    return probes
