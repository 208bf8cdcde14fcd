"""A case file's TOML: parsing it, overriding its keys, and writing it back."""

import datetime
import json
import numbers
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

from ...errors import InputError, unknown_name

Overrides = Mapping[str, Any] | Sequence[str]

_BARE = re.compile(r"[A-Za-z0-9_-]+")
_PART = r'"([^"]+)"|\[(\d+)\]|([^.\[\]"]+)'
_KEY = re.compile(rf"(?:{_PART})(?:\.(?:{_PART})|\[\d+\])*")


def parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("not valid TOML: its lists or tables nest too deeply") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip()[:80] if place else ""
        mend = "correct that line"
        if "\\" in line:
            mend = "write paths with /, or in single quotes"
        elif re.search(r"[“”‘’]", line):
            mend = 'use straight quotes (")'
        elif "twice" in str(error) or "overwrite" in str(error):
            mend = "give each key once, and start each entry with [[body]] or [[boundary]]"
        elif "=" in line:
            mend = "put text and expressions in quotes, and write numbers as 0.5 or 1e-3"
        shown = f" in `{line}`" if line else ""
        raise InputError(f"not valid TOML: {error}{shown}; {mend}") from None


def apply_overrides(document: dict[str, Any], overrides: Overrides) -> None:
    """Set each dotted key; in a mapping, the value None removes the key."""
    if isinstance(overrides, Mapping):
        pairs = list(overrides.items())
    else:
        pairs = [
            _split(text) for text in ([overrides] if isinstance(overrides, str) else overrides)
        ]
    for key, value in pairs:
        if not isinstance(key, str) or not _KEY.fullmatch(key):
            raise InputError(f"--set {key}: not a key; write it like model.horizon or body.0.op")
        parts = ["".join(groups).strip() for groups in re.findall(_PART, key)]
        _set(document, parts, None if value is None else _plain(key, value), key)


def _split(assignment: str) -> tuple[str, Any]:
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
    textual = key == "title" and not isinstance(value, str)
    return key, text if textual or isinstance(value, datetime.date | datetime.time) else value


def _plain(key: str, value: Any) -> Any:
    """A Python value as TOML would have given it."""
    value = value.tolist() if hasattr(value, "tolist") else value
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


def _set(holder: Any, parts: list[str], value: Any, key: str) -> None:
    place: Any  # an index in a list, a name in a table
    if isinstance(holder, list):
        place, rest = _entry(holder, parts, key)
        if place == len(holder):
            holder.append({})
    else:
        place, rest = parts[0], parts[1:]
        if rest and place not in holder:
            if value is None:
                return
            holder[place] = [] if key.startswith(place) and place in ("body", "boundary") else {}
    if rest:
        if not isinstance(holder[place], dict | list):
            if rest[0].isdecimal():
                raise InputError(f"--set {key}: {parts[0]} is not a list; set the whole of it")
            holder[place] = {}  # as in model.kernel.fractional over kernel = "constant"
        _set(holder[place], rest, value, key)
    elif value is not None:
        holder[place] = value
    elif isinstance(holder, list) or place in holder:
        del holder[place]


def _entry(entries: list[Any], parts: list[str], key: str) -> tuple[int, list[str]]:
    """The index that `parts` begins with, given as a number or a name, and the remaining parts."""
    if parts[0].isdecimal() and len(parts[0]) < 10 and int(parts[0]) <= len(entries):
        return int(parts[0]), parts[1:]
    names = [e.get("name", e.get("on")) if isinstance(e, dict) else None for e in entries]
    for length in range(len(parts), 0, -1):  # names such as plate.xmin hold dots
        name = ".".join(parts[:length])
        if names.count(name) > 1:
            raise InputError(f"--set {key}: several entries are called {name!r}; use a number")
        if name in names:
            return names.index(name), parts[length:]
    valid = [*map(str, range(len(entries))), *(name for name in names if isinstance(name, str))]
    raise unknown_name(f"--set {key}", "entry", parts[0], valid)


def dumps(document: Mapping[str, Any]) -> str:
    """TOML text for a valid case."""
    top, sections = [], []
    for name, content in document.items():
        if isinstance(content, dict):
            sections.append(f"[{name}]\n{_lines(content)}")
        elif isinstance(content, list) and content:
            sections += [f"[[{name}]]\n{_lines(entry)}" for entry in content]
        else:
            top.append(_lines({name: content}))
    return "\n".join(top + sections)


def _lines(table: Mapping[str, Any]) -> str:
    return "".join(f"{_pair(name, value)}\n" for name, value in table.items())


def _pair(name: str, value: Any) -> str:
    return f"{name if _BARE.fullmatch(name) else _inline(name)} = {_inline(value)}"


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_pair(name, item) for name, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
