"""The one place where the bytes of a text file become text."""

import codecs
import os
import re
import stat
from typing import NamedTuple

from ..errors import InputError, warn

MAX_BYTES = 2 * 10**9
_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_SNIFFED = 1 << 16  # this much of a file's start tells what it is
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # ZIP, which .xlsx is, and .xls
# Which of every four bytes are zero, in ASCII text of each encoding.
_ZERO_PATTERNS = {
    "x000": "utf-32-le",
    "000x": "utf-32-be",
    "x0x0": "utf-16-le",
    "0x0x": "utf-16-be",
}
# What another code page would read as another letter. Signs in units, such as ° and µ, are not.
_LETTER = re.compile(r"[\x80-\x9fÀ-ÖØ-öø-ÿŒœŠšŽžŸƒ]|[¡-¥³¹¼-¿][a-z]")
_REMARK = re.compile(r"""^([^"'#\n]*(?:(?:"[^"\n]*"|'[^'\n]*')[^"'#\n]*)*)#.*|^\*\*.*""", re.M)


class Decoded(NamedTuple):
    """A file's text. `is_guess` if it is not Unicode, and so was read as Windows-1252."""

    text: str
    is_guess: bool


def check_input(path: str | os.PathLike[str]) -> None:
    """Refuse what is not a readable, regular file within the size limit."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a file name, got {type(path).__name__}")
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "not a regular file"
            raise InputError(f"{path}: this is {kind}; give the name of a file")
        open(path, "rb").close()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the name and the folder") from None
    except OSError as error:
        raise _unreadable(path, error) from None
    if status.st_size > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES / 1e9:g} GB; thin it out")


def read_text(path: str | os.PathLike[str]) -> str:
    """The file's text. Warns if letters outside its comments depend on a guessed code page."""
    text, is_guess = decode_file(path)
    if is_guess and _LETTER.search(text):
        mention_code_page(path, _REMARK.sub(r"\1", text))
    return text


def mention_code_page(path: str | os.PathLike[str], text: str) -> None:
    """Warn if `text`, from a file that is not Unicode, has letters that may have been misread."""
    letter = _LETTER.search(text)
    if letter:
        line_start = text.rfind("\n", 0, letter.start()) + 1
        start = max(line_start, letter.start() - 20)
        excerpt = text[start : start + 60].partition("\n")[0].strip()
        warn(
            f"{path}: is not UTF-8 and was read as Windows-1252 (Western European), which gives "
            f"{excerpt!r}; save the file as UTF-8 to be sure of its letters"
        )


def decode_file(path: str | os.PathLike[str]) -> Decoded:
    """The file's text, with "\\n" line ends, for a reader that knows which of it matters."""
    check_input(path)
    try:
        with open(path, "rb") as file:
            raw = file.read()
    except OSError as error:
        raise _unreadable(path, error) from None

    if raw.startswith(_WORKBOOK_MARKS):
        raise InputError(f"{path}: a workbook or an archive, not text; save it as CSV or text")
    text, is_guess = _decode(raw, path)
    text = text.replace("\ufeff", "").rstrip("\x1a")  # DOS ends files with Ctrl-Z
    if "\0" in text or _CONTROL.search(text, 0, _SNIFFED):
        raise InputError(f"{path}: holds binary data, not text; save it as UTF-8 text")

    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return Decoded(text, is_guess)


def _unreadable(path: str | os.PathLike[str], error: OSError) -> InputError:
    return InputError(f"{path}: cannot be read ({error.strerror}); check the file")


def _decode(raw: bytes, path: str | os.PathLike[str]) -> Decoded:
    wide = _wide_encoding(raw)
    if wide:
        try:
            return Decoded(raw.decode(wide), is_guess=False)
        except UnicodeDecodeError:
            raise InputError(
                f"{path}: binary data, or {wide.upper()} text that is cut short or damaged; "
                "save it again as UTF-8 text"
            ) from None

    raw = raw.removeprefix(codecs.BOM_UTF8)
    for encoding in ("utf-8", "cp1252"):
        try:
            return Decoded(raw.decode(encoding), is_guess=encoding != "utf-8")
        except UnicodeDecodeError:
            continue
    return Decoded(raw.decode("latin-1"), is_guess=True)  # Windows-1252 leaves five bytes undefined


def _wide_encoding(raw: bytes) -> str | None:
    """UTF-16 or UTF-32, told by its mark or else by where the zero bytes fall; None if neither."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    lanes = [raw[start:_SNIFFED:4] for start in range(4)]
    pattern = "".join("0" if 2 * lane.count(0) > len(lane) else "x" for lane in lanes)
    return _ZERO_PATTERNS.get(pattern)
