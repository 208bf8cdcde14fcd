"""Numbers in the text of mesh files."""

import re
from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Floats, Ints

_FORTRAN = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)")


def plain_exponents(text: str) -> str:
    """`text` with Fortran's 1.0D-3 written 1.0e-3."""
    return _FORTRAN.sub("e", text)


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def numbers(key: str, rows: Sequence[Sequence[str]], lines: Sequence[int], kind: type) -> Floats:
    """The words of all `rows` as one flat array of finite floats or ints; `lines` places them."""
    words = [word for row in rows for word in row]
    values = _convert(words, kind)
    if values is None:
        values = _convert(plain_exponents(" ".join(words)).split(" "), kind)
    if values is not None and len(values) == len(words):
        return values
    for row, line in zip(rows, lines, strict=True):
        for word in row:
            if _convert([plain_exponents(word)], kind) is None:
                wanted = "finite number, with a decimal point" if kind is float else "whole number"
                raise InputError(f"{key}, line {line}: {word[:40]!r} is not a {wanted}; mend it")
    raise InputError(f"{key}, line {lines[0]}: expected one number to each field")


def _convert(words: list[str], kind: type) -> Floats | Ints | None:
    try:
        values: Floats = np.array(words, dtype=kind)
    except (ValueError, OverflowError):
        return None
    return values if np.isfinite(values).all() else None
