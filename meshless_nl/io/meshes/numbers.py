"""Numbers as mesh files hold them."""

import re
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...runtime.arrays import Floats, Ints

CUT_SHORT = "the file is cut short; export it again"

_Number = TypeVar("_Number", np.float64, np.int64)
_FORTRAN = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)")


def plain_exponents(text: str) -> str:
    """`text` with Fortran's 1.0D-3 written 1.0e-3."""
    return _FORTRAN.sub("e", text)


def line_at(text: str, offset: int) -> int:
    """The number, from 1, of the line that holds text[offset]."""
    return text.count("\n", 0, offset) + 1


def as_drawn(single: Floats) -> Floats:
    """Single-precision numbers as the short decimals they stand for: 0.3, not 0.30000001."""
    exact = single.astype(float)
    magnitude = np.log10(np.abs(exact), out=np.zeros_like(exact), where=exact != 0)
    places = 5 - np.floor(magnitude)  # six significant digits survive single precision
    short = np.round(exact * 10**places) / 10**places
    return np.where(short.astype(np.float32) == single, short, exact)


def parse_floats(key: str, rows: Sequence[Sequence[str]], lines: Sequence[int]) -> Floats:
    """The words of all `rows` as one flat array of finite numbers. `lines` numbers the rows."""
    return _parse(key, rows, lines, np.float64, "finite number, with a decimal point")


def parse_ints(key: str, rows: Sequence[Sequence[str]], lines: Sequence[int]) -> Ints:
    """The words of all `rows` as one flat array of whole numbers. `lines` numbers the rows."""
    return _parse(key, rows, lines, np.int64, "whole number")


def _parse(
    key: str, rows: Sequence[Sequence[str]], lines: Sequence[int], kind: type[_Number], wanted: str
) -> NDArray[_Number]:
    words = [word for row in rows for word in row]
    values = _convert(words, kind)
    if values is None:
        values = _convert(plain_exponents(" ".join(words)).split(" "), kind)
    if values is not None and len(values) == len(words):
        return values

    # Go word by word, only to name the culprit.
    for row, line in zip(rows, lines, strict=True):
        for word in row:
            if _convert([plain_exponents(word)], kind) is None:
                raise InputError(f"{key}, line {line}: {word[:40]!r} is not a {wanted}; mend it")
    raise InputError(f"{key}, line {lines[0]}: expected one number to each field")


def _convert(words: list[str], kind: type[_Number]) -> NDArray[_Number] | None:
    try:
        values = np.array(words, dtype=kind)
    except (ValueError, OverflowError):
        return None
    return values if np.isfinite(values).all() else None
