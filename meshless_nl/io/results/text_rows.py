"""Formatting a large table of numbers as text, quickly and in little memory."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...runtime.arrays import Floats, Ints

_ROWS_AT_ONCE = 20_000  # one % for many rows is quick, and this many keeps the text small


def text_rows(header: str, row_format: str, columns: Sequence[Floats | Ints]) -> Iterator[str]:
    """The `header`, then a line in the %-style `row_format` for each row of the (n, ...) arrays."""
    yield header
    for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
        parts = [values[start : start + _ROWS_AT_ONCE] for values in columns]
        block = np.hstack([part.reshape(len(part), -1) for part in parts])
        block_format = f"{row_format}\n" * len(block)
        yield block_format % tuple(block.ravel().tolist())
