"""A case file's TOML: parsing it, overriding its keys, and writing it back."""

import datetime
import json
import numbers
import os
import re
import tomllib
from collections.abc import Mapping, Sequence

from ...errors import InputError, unknown_name

Overrides = Mapping[str, object] | Sequence[str]
"""Values by dotted key, or assignments such as "model.horizon=0.05"."""

_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
_PART = r'"([^"]+)"|\[(\d+)\]|([^.\[\]"]+)'  # of a dotted key: "quoted", [index] or bare
_KEY = re.compile(rf"(?:{_PART})(?:\.(?:{_PART})|\[\d+\])*")
_LISTS_OF_TABLES = ("body", "boundary")


def parse(text: str) -> dict[str, object]:
    """The document in `text`. An error shows the line at fault and its likely mend."""
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("not valid TOML: its lists or tables nest too deeply") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip()[:80] if place else ""
        shown = f" in `{line}`" if line else ""
        raise InputError(f"not valid TOML: {error}{shown}; {_mend(line, str(error))}") from None


def _mend(line: str, complaint: str) -> str:
    if "\\" in line:
        return "a backslash is special in double quotes, so write paths with /, or in single quotes"
    if re.search(r"[“”‘’]", line):
        return 'use straight quotes (")'
    if "twice" in complaint or "overwrite" in complaint:
        return "give each key once, and start each entry with [[body]] or [[boundary]]"
    if "=" in line:
        return "put text and expressions in quotes, and write numbers as 0.5 or 1e-3"
    return "correct that line"


def assignments(overrides: Overrides) -> list[tuple[str, object]]:
    """Each dotted key with its value."""
    if isinstance(overrides, Mapping):
        return list(overrides.items())
    texts = [overrides] if isinstance(overrides, str) else overrides
    return [_parse_assignment(text) for text in texts]


def apply_overrides(document: dict[str, object], overrides: Overrides) -> None:
    """Set each dotted key; in a mapping, the value None removes the key."""
    for key, value in assignments(overrides):
        if not isinstance(key, str) or not _KEY.fullmatch(key):
            raise InputError(f"--set {key}: not a key; write it like model.horizon or body.0.op")
        parts = ["".join(groups).strip() for groups in re.findall(_PART, key)]
        _set(document, parts, None if value is None else _plain(key, value), key)


def _parse_assignment(assignment: str) -> tuple[str, object]:
    """The key and value of KEY=VALUE. A value that is not TOML is taken as text."""
    key, _, text = (part.strip() for part in str(assignment).partition("="))
    if not text:
        raise InputError(f"--set {assignment}: expected KEY=VALUE, as in model.horizon=0.05")
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        if text[0] in "[{":
            raise InputError(
                f"--set {key}: {text[:80]} is not a TOML list or table; quote the text inside it, "
                f"""as in --set 'boundary.0.value=[0, "free"]'"""
            ) from None
        return key, text  # the shell has taken the quotes off

    # No key takes a date, so 2024-01-05 is a name or an expression; and a title is always text.
    is_date = isinstance(value, datetime.date | datetime.time)
    if is_date or (key == "title" and not isinstance(value, str)):
        return key, text
    return key, value


def _plain(key: str, value: object) -> object:
    """A Python value as TOML would have given it."""
    if hasattr(value, "tolist"):  # NumPy's arrays and numbers
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(name): _plain(key, item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(key, item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, str | int):
        return value
    if isinstance(value, numbers.Real):
        return float(value)
    raise InputError(f"{key}: a case file cannot hold {value!r}; give a number, text or a list")


def _set(
    holder: dict[str, object] | list[object], parts: list[str], value: object, key: str
) -> None:
    """Set the place that `parts` names within `holder`, or remove it if `value` is None."""
    if isinstance(holder, list):
        _set_in_list(holder, parts, value, key)
    else:
        _set_in_table(holder, parts, value, key)


def _set_in_list(entries: list[object], parts: list[str], value: object, key: str) -> None:
    index, rest = _entry(entries, parts, key)
    if index == len(entries):
        entries.append({})

    if rest:
        entries[index] = _set_within(entries[index], parts[0], rest, value, key)
    elif value is None:
        del entries[index]
    else:
        entries[index] = value


def _set_in_table(table: dict[str, object], parts: list[str], value: object, key: str) -> None:
    name, *rest = parts
    if value is None and name not in table:
        return

    if rest:
        is_list = name in _LISTS_OF_TABLES and key.startswith(name)
        inner = table.get(name, [] if is_list else {})
        table[name] = _set_within(inner, name, rest, value, key)
    elif value is None:
        del table[name]
    else:
        table[name] = value


def _set_within(inner: object, name: str, parts: list[str], value: object, key: str) -> object:
    """`inner`, which is called `name`, with a place in it set. A plain value becomes a table."""
    if not isinstance(inner, dict | list):
        if parts[0].isdecimal():
            raise InputError(f"--set {key}: {name} is not a list; set the whole of it")
        inner = {}  # as in model.kernel.fractional over kernel = "constant"
    _set(inner, parts, value, key)
    return inner


def _entry(entries: list[object], parts: list[str], key: str) -> tuple[int, list[str]]:
    """The index that `parts` begins with, given as a number or a name, and the remaining parts."""
    if parts[0].isdecimal() and len(parts[0]) < 10 and int(parts[0]) <= len(entries):
        return int(parts[0]), parts[1:]

    names = [
        entry.get("name", entry.get("on")) if isinstance(entry, dict) else None for entry in entries
    ]
    for length in range(len(parts), 0, -1):  # names such as plate.xmin hold dots
        name = ".".join(parts[:length])
        if names.count(name) > 1:
            raise InputError(f"--set {key}: several entries are called {name!r}; use a number")
        if name in names:
            return names.index(name), parts[length:]

    valid = [*map(str, range(len(entries))), *(name for name in names if isinstance(name, str))]
    raise unknown_name(f"--set {key}", "entry", parts[0], valid)


def dumps(document: Mapping[str, object]) -> str:
    """TOML text for a valid case."""
    top = []  # plain keys must come before the first table
    sections = []
    for name, content in document.items():
        if isinstance(content, dict):
            sections.append(f"[{name}]\n{_lines(content)}")
        elif isinstance(content, list) and content:
            sections += [f"[[{name}]]\n{_lines(entry)}" for entry in content]
        else:
            top.append(_lines({name: content}))
    return "\n".join(top + sections)


def _lines(table: Mapping[str, object]) -> str:
    return "".join(f"{_pair(name, value)}\n" for name, value in table.items())


def _pair(name: str, value: object) -> str:
    return f"{name if _BARE_KEY.fullmatch(name) else _inline(name)} = {_inline(value)}"


def _inline(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_pair(name, item) for name, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
