"""The files that an input pulls in: Abaqus includes, and the arrays of an XDMF file."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ..errors import InputError
from .text import read_text

# Any keyword's INPUT=NAME, on the keyword's line or on one that continues it.
_ABAQUS_INPUT = re.compile(
    r'^[ \t]*\*(?!\*)(?:[^,\n]*,\s*)+?input[ \t]*=[ \t]*("[^"\n]*"|[^,\n]*)',
    re.IGNORECASE | re.MULTILINE,
)


def with_linked_files(paths: Iterable[Path]) -> list[Path]:
    """Those of the `paths` that exist, and the files that they pull in at any depth."""
    found: dict[Path, Path] = {}  # by real path, so that a circle of includes ends
    waiting = [(path, path.suffix.lower() == ".inp", path.parent) for path in paths]
    while waiting:
        path, is_abaqus, main_folder = waiting.pop(0)
        with suppress(OSError, ValueError, InputError):  # what cannot be read pulls nothing in
            if path.is_file() and path.resolve() not in found:
                found[path.resolve()] = path
                names = _abaqus_includes(path) if is_abaqus else _heavy_data(path)
                for folder in (path.parent, main_folder):
                    waiting += [(folder / name, is_abaqus, main_folder) for name in names]
    return list(found.values())


def _abaqus_includes(path: Path) -> list[str]:
    names = [name.strip().strip('"') for name in _ABAQUS_INPUT.findall(read_text(path))]
    return names + [name.replace("\\", "/") for name in names if "\\" in name]


def _heavy_data(path: Path) -> list[str]:
    if path.suffix.lower() not in (".xdmf", ".xmf"):
        return []
    from xml.etree import ElementTree

    try:
        items = ElementTree.parse(path).iter("DataItem")
    except (ElementTree.ParseError, LookupError):
        return []
    return [
        (item.text or "").strip().rsplit(":", 1)[0]
        for item in items
        if item.get("Format") in ("HDF", "Binary")
    ]
