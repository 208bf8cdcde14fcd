"""Lines and arrays taken in turn from a mesh file, whether its numbers are text or binary."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...runtime.arrays import Floats, Ints
from ..text import read_text
from .numbers import CUT_SHORT, plain_exponents

Numbers = NDArray[np.float64] | NDArray[np.int64]

_CHUNK = 1 << 22  # bytes of text that are split into words at a time
_WORD = re.compile(rb"\S+")
_SPACE = re.compile(rb"\s|\Z")
_LINE_END = re.compile(rb"\n|\Z")


def decoded(name: bytes) -> str:
    """A name from a binary file. What is not UTF-8 is read as Windows-1252."""
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("cp1252", "replace")


class Cursor:
    """A place in a file. Every count is checked against what is left before memory is taken.

    A `code` is NumPy's name for a binary number, such as "i4" or "f8".
    """

    def __init__(self, path: Path, data: bytes, binary: bool = False, order: str = "<") -> None:
        self.path = path
        self.data = data
        self.binary = binary
        self.order = order
        self.at = 0
        self.first_line = 1

    @classmethod
    def of_text(cls, path: Path) -> "Cursor":
        return cls(path, read_text(path).encode())

    def error(self, cause: str, at: int | None = None) -> InputError:
        """An error at the offset `at`, or else just before the cursor."""
        at = max(self.at - 1, 0) if at is None else at
        line = self.first_line + self.data.count(b"\n", 0, at)
        place = f"byte {at:,}" if self.binary else f"line {line}"
        return InputError(f"{self.path}, {place}: {cause}")

    def unexpected(self, wanted: str, found: str, at: int | None = None) -> InputError:
        cause = f"cannot be read (expected {wanted}, got {found[:60]!r})"
        return self.error(f"{cause}; mend it, or export it again", at)

    def raw_line(self) -> str:
        """The rest of the present line, which may be blank."""
        end = self._search(_LINE_END, self.at)
        line = self.data[self.at : end]
        self.at = min(end + 1, len(self.data))
        return decoded(line).strip()

    def line(self) -> str:
        """The next line that is not blank; "" at the file's end."""
        while word := _WORD.search(self.data, self.at):
            self.at = word.start()
            if line := self.raw_line():
                return line
        self.at = len(self.data)
        return ""

    def peek(self) -> str:
        """What `line` would give."""
        start = self.at
        line = self.line()
        self.at = start
        return line

    def count(self, word: str) -> int:
        """A word of a heading, as a count."""
        if not re.fullmatch(r"\+?[0-9]{1,18}", word):
            raise self.unexpected("a count", word)
        return int(word)

    def integer(self, code: str) -> int:
        return int(self.ints(code, 1)[0])

    def ints(self, code: str, count: int) -> Ints:
        return np.asarray(self.numbers(code, count), np.int64)

    def floats(self, code: str, count: int) -> Floats:
        return np.asarray(self.numbers(code, count), np.float64)

    def numbers(self, code: str, count: int) -> Numbers:
        """The next `count` numbers, widened to 64 bits."""
        kind = np.dtype(self.order + code)
        wide = np.dtype(float if kind.kind == "f" else np.int64)
        least = count * (kind.itemsize if self.binary else 1)
        if not 0 <= least <= len(self.data) - self.at:
            raise self._too_few(count)
        if self.binary:
            values = np.frombuffer(self.data, kind, count, self.at)
            self.at += least
            return values.astype(wide)

        values = self._words(code, count, len(self.data))
        if len(values) < count:
            raise self._too_few(count)
        return values

    def numbers_before(self, code: str, stop: int) -> Numbers:
        """All the numbers of a text file from here to the offset `stop`."""
        return self._words(code, stop - self.at, stop)

    def word_offset(self, start: int, index: int) -> int:
        """The offset of the word that is `index` words after the offset `start`."""
        for number, word in enumerate(_WORD.finditer(self.data, start)):
            if number == index:
                return word.start()
        return len(self.data.rstrip())

    def _too_few(self, count: int) -> InputError:
        return self.error(f"{count:,} numbers should follow: a count is wrong, or {CUT_SHORT}")

    def _search(self, pattern: re.Pattern[bytes], start: int) -> int:
        found = pattern.search(self.data, start)
        return found.start() if found else len(self.data)

    def _words(self, code: str, most: int, stop: int) -> Numbers:
        kind = np.dtype(float if code.startswith("f") else np.int64)
        parts = [np.empty(0, kind)]
        while most > 0 and self.at < stop:
            end = self._search(_SPACE, self.at + min(_CHUNK, 32 * most))
            chunk = self.data[self.at : min(end, stop)]
            words = chunk.split(None, most)
            unread = words.pop() if len(words) > most else b""
            parts.append(self._converted(words, code))
            self.at += len(chunk) - len(unread)
            most -= len(words)
        return np.concatenate(parts)

    def _converted(self, words: list[bytes], code: str) -> Numbers:
        values = _convert(words, code)
        if values is None:
            plain = plain_exponents(b" ".join(words).decode("latin-1"))
            words = plain.encode("latin-1").split()
            values = _convert(words, code)
        if values is not None:
            return values

        # Go word by word, only to name the culprit.
        index = next(k for k, word in enumerate(words) if _convert([word], code) is None)
        wanted = "a number, with a decimal point" if code.startswith("f") else "a whole number"
        raise self.unexpected(wanted, decoded(words[index]), self.word_offset(self.at, index))


def _convert(words: list[bytes], code: str) -> Numbers | None:
    parse = float if code.startswith("f") else int
    try:
        return np.fromiter(map(parse, words), parse, len(words))
    except ValueError:
        return None
    except OverflowError:
        is_unsigned = code == "u8" and all(word.isdigit() and len(word) < 21 for word in words)
        return np.array([int(word) % 2**63 for word in words]) if is_unsigned else None
