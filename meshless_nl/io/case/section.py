"""One table of a case file, read key by key with every mistake named."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from ...errors import InputError, finite_number, unknown_name
from ...fields.expression import Expression, evaluate_number

if TYPE_CHECKING:
    from ...fields.field import Data, Datum

Coordinates: TypeAlias = "float | list[Coordinates]"

# No valid expression ends in a point and then a word, except for an exponent such as that of 1.e3.
_FILE_NAME = re.compile(r"[^\"]+\.(?![eEdD][0-9]+$)[A-Za-z][A-Za-z0-9]{1,4}")
_ESCAPES = {"\t": "t", "\n": "n", "\r": "r", "\b": "b", "\f": "f"}


@contextmanager
def located(place: str, keys: Iterable[str] = ()) -> Iterator[None]:
    """Put `place` before any InputError's message; one about a key in `keys` gets `place.key`."""
    try:
        yield
    except InputError as error:
        message = str(error)
        has_place = re.match(rf"{re.escape(place)}[.:\[,]", message)
        if not has_place:
            subject = re.split(r"[.:\[]", message)[0]
            joint = "." if subject in keys else ": "
            error.args = (f"{place}{joint}{message}",)
        raise


@dataclass
class Section:
    """The `values` found at the dotted `key`, in a case file that lies in `folder`.

    All sections of a case share `constants`; `inputs`, the files that it names; and `formulas`,
    the text of each expression by its key.
    """

    key: str
    values: dict[str, object]
    folder: Path
    constants: dict[str, float] = field(default_factory=dict)
    inputs: list[Path] = field(default_factory=list)
    formulas: dict[str, str] = field(default_factory=dict)

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def key_of(self, name: str) -> str:
        return f"{self.key}.{name}" if self.key else name

    def allow(self, names: Sequence[str]) -> None:
        """Refuse any key but `names`."""
        for name in self.values:
            if name not in names:
                raise unknown_name(self.key_of(name), "key", name, names)

    def refuse(self, names: Iterable[str], reason: str) -> None:
        """Refuse any of the keys `names`."""
        for name in names:
            if name in self:
                raise InputError(f"{self.key_of(name)}: {reason}; remove it")

    def one_of(self, names: Sequence[str], kind: str) -> str:
        """Which of the keys `names` is given; exactly one must be."""
        given = [name for name in names if name in self]
        if len(given) != 1:
            cause = f"{' and '.join(given)} conflict" if given else f"it has no {kind}"
            raise InputError(f"{self.key}: {cause}; give exactly one of {', '.join(names)}")
        return given[0]

    def get(self, name: str) -> object:
        """The unchecked value of a required key."""
        if name not in self:
            raise InputError(f"{self.key_of(name)}: required, but missing; add `{name} = ...`")
        return self.values[name]

    def table(self, name: str, keys: Sequence[str] | None = None) -> "Section":
        """The table `name`, empty if absent, which may hold only `keys`."""
        return self._within(self.key_of(name), self.values.get(name, {}), keys)

    def entries(self, name: str, keys: Sequence[str]) -> list["Section"]:
        """The tables [[name]], each of which may hold only `keys`."""
        entries = self.values.get(name, [])
        if not isinstance(entries, list):
            raise InputError(f"{name}: expected a list; start each entry with [[{name}]]")
        return [self._within(f"{name}[{k}]", entry, keys) for k, entry in enumerate(entries)]

    def text(self, name: str) -> str:
        value = self.get(name)
        if not isinstance(value, str):
            raise InputError(f"{self.key_of(name)}: expected text in quotes, got {_brief(value)}")
        return value

    def choice(self, name: str, options: Sequence[str]) -> str:
        """One of `options`; the first is the default."""
        value = self.text(name) if name in self else options[0]
        if value not in options:
            raise unknown_name(self.key_of(name), name, value, options)
        return value

    def number(self, name: str) -> float:
        """A finite number, given as such or as an expression of the constants."""
        return self._number(self.key_of(name), self.get(name))

    def integer(self, name: str) -> int | float:
        """A whole number as an int; any other is left for its user to refuse."""
        value = self.get(name)
        number = (
            value if isinstance(value, int) and not isinstance(value, bool) else self.number(name)
        )
        return int(number) if number == int(number) else number

    def coordinates(self, name: str, depth: int = 1) -> Coordinates:
        """Numbers in lists nested up to `depth` deep."""

        def read(key: str, value: object, depth: int) -> Coordinates:
            if isinstance(value, list) and depth:
                return [read(f"{key}[{k}]", item, depth - 1) for k, item in enumerate(value)]
            return self._number(key, value)

        return read(self.key_of(name), self.get(name), depth)

    def path(self, name: str) -> Path:
        """A file, relative to the case's folder. It is noted among the `inputs`."""
        text = self.text(name)
        if not text.strip() or "\0" in text:
            raise InputError(f"{self.key_of(name)}: expected a file name, got {text!r}")
        path = self.folder / text
        if not os.path.lexists(path):
            _refuse_escapes(self.key_of(name), text)
            path = self.folder / text.replace("\\", "/")  # as written on Windows
        self.inputs.append(path)
        return path

    def expression(self, name: str) -> Expression:
        return self._expression(self.key_of(name), self.text(name))

    def data(self, name: str, free: bool = False) -> "Data":
        """A number, expression or file, or a list of those; with `free`, also "free" in a list."""
        key = self.key_of(name)
        value = self.get(name)
        if not isinstance(value, list):
            return self._datum(key, value)
        return [
            item if free and item == "free" else self._datum(f"{key}[{k}]", item)
            for k, item in enumerate(value)
        ]

    def _within(self, key: str, values: object, keys: Sequence[str] | None) -> "Section":
        if not isinstance(values, dict):
            wanted = f" with the keys {', '.join(keys)}" if keys else ""
            raise InputError(f"{key}: expected one table{wanted}, got {_brief(values)}")
        section = replace(self, key=key, values=values)
        if keys is not None:
            section.allow(keys)
        return section

    def _number(self, key: str, value: object) -> float:
        if isinstance(value, str):
            self.formulas[key] = value
            return evaluate_number(value, self.constants, key)
        return finite_number(key, value)

    def _datum(self, key: str, value: object) -> "Datum":
        if isinstance(value, dict):
            from ..tables.field_file import read_field

            source = self._within(key, value, ("file", "column", "sheet"))
            path = source.path("file")
            sheet = source.text("sheet") if "sheet" in source else None
            with located(key, ["column", "sheet"]):
                return read_field(path, value.get("column"), sheet=sheet)

        if value == "free":
            raise InputError(f'{key}: "free" belongs in the list of an elastic `value`; give data')
        if isinstance(value, str):
            self.formulas[key] = value
            self._refuse_file_name(key, value)
            with suppress(InputError):  # uniform data take faster paths as plain numbers
                return evaluate_number(value, self._without_horizon(), key)
            return self._expression(key, value)

        if isinstance(value, bool) or not isinstance(value, int | float):
            raise InputError(
                f'{key}: expected a number, an expression in quotes or {{ file = "..." }}, '
                f"got {_brief(value)}"
            )
        return finite_number(key, value)

    def _refuse_file_name(self, key: str, text: str) -> None:
        name = text.strip().replace("\\", "/")
        if _FILE_NAME.fullmatch(name):
            raise InputError(
                f"{key}: text in quotes is read as an expression, but this looks like a file's "
                f'name; to read the file, write {{ file = "{name}" }}'
            )

    def _expression(self, key: str, text: str) -> Expression:
        self.formulas[key] = text
        return Expression(text, self._without_horizon(), key)

    def _without_horizon(self) -> dict[str, float]:
        """In data the solver binds `horizon`, so that a problem can be rerun at another."""
        return {name: value for name, value in self.constants.items() if name != "horizon"}


def _refuse_escapes(key: str, text: str) -> None:
    """In double quotes, TOML reads a backslash and the letter after it as one character."""
    found = next((letter for escape, letter in _ESCAPES.items() if escape in text), None)
    if found:
        meant = text.translate({ord(escape): f"/{letter}" for escape, letter in _ESCAPES.items()})
        meant = meant.replace("\\", "/")
        raise InputError(
            f"{key}: in double quotes the backslash makes \\{found} one special character; write "
            f'the path with /, as in "{meant}"'
        )


def _brief(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
